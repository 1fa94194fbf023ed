"""An edit is accepted exactly if its outcome would be loaded, and what is accepted is not lost."""

import random

import pytest

from faultrank.formats.models import write_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build, reapply
from faultrank.model.errors import Reason, Refusal
from faultrank.model.parts import Formula, GateKind
from faultrank.model.records import checks
from faultrank.model.records.kinds import CommonCauseGroup, FactorModel, Scenario
from faultrank.rpc.wire import model as wire_model
from faultrank.store.encoding import decode_changes, encode_changes
from faultrank_client import Client, FaultRankError
from tests.model.edits import START, random_edit
from tests.support.models import gate, model_of, read

LONG = "n" * 500
NESTED = Formula(GateKind.OR, ("s", Formula(GateKind.NOT, ("t",))))


@pytest.mark.parametrize(
    ("batch", "reason", "item"),
    [
        ([ch.Drop("Scenario", "s"), ch.AddComponent("s", 0.1)], Reason.INVALID_RECORD, "seen"),
        ([ch.SetTopEvents(("f",))], Reason.INVALID_GATE, "f"),
        (
            [ch.Put(Scenario(LONG, "one", NESTED)), ch.UpdateGate(f"{LONG[:480]}.1", GateKind.OR)],
            Reason.INVALID_RECORD,
            LONG,
        ),
    ],
)
def test_an_edit_that_a_snapshot_could_not_hold_is_refused(batch, reason, item):
    with pytest.raises(Refusal) as caught:
        apply(START, batch)
    assert (caught.value.reason, caught.value.item) == (reason, item)


@pytest.mark.parametrize("seed", range(20))
def test_what_is_accepted_survives_a_snapshot_and_every_export(seed):
    rng = random.Random(seed)
    model = START
    accepted = 0
    for _ in range(400):
        batch = random_edit(rng, model)
        try:
            edited, delta = apply(model, batch, 1.0)
        except Refusal:
            continue
        assert reapply(model, batch, 1.0) == (edited, delta)
        loaded = build(decode_changes(encode_changes(edited.definitions())))
        assert loaded == edited
        assert (loaded.mentions, loaded.entangling) == (edited.mentions, edited.entangling)
        assert loaded.parameters.values == edited.parameters.values
        assert wire_model.model(wire_model.model_message(edited)) == edited
        kind = rng.choice(["yaml", "json"])
        assert read(write_model(edited, kind), f"m.{kind}") == edited
        model = edited
        accepted += 1
    assert accepted > 30


@pytest.mark.parametrize("seed", range(20))
def test_a_refused_outcome_would_not_be_loaded_either(seed):
    rng = random.Random(seed)
    model = START
    refused = 0
    for _ in range(400):
        batch = random_edit(rng, model)
        try:
            model, _ = apply(model, batch)
        except Refusal as error:
            if "change that instead" in str(error):
                continue  # This is a rule for edits only.
            with pytest.raises(Refusal):
                outcome, _ = reapply(model, batch, 0.0)
                # A load without top events would take the journeys, which an edit does not.
                again = build(outcome.definitions())
                apply(again, [ch.SetTopEvents(outcome.top_events)])
            refused += 1
    assert refused > 30


def test_what_a_server_accepts_survives_a_crash_and_a_shutdown(start_server):
    server = start_server("--snapshot-every", 2, "--metric-models", 0)
    rng = random.Random(0)
    with Client(server.address) as client:
        names = [f"m{at}" for at in range(2)]
        for name in names:
            client.load(name, wire_model.model_message(START))
        for stop in (lambda: server.process.kill(), lambda: server.process.terminate()):
            for name in names:
                model = read(client.export(name, "json"))
                for _ in range(100):
                    try:
                        client.update(name, wire_model.change_messages(random_edit(rng, model)))
                    except FaultRankError as refused:
                        assert refused.reason != "INTERNAL"
                    else:
                        model = read(client.export(name, "json"))
            before = [client.export(name, "json") for name in names]
            stop()
            server.process.wait()
            server.start()
            assert [client.export(name, "json") for name in names] == before
        assert min(info.revision for info in client.models()) > 10


def test_an_edit_checks_only_the_records_that_it_reaches(monkeypatch):
    pairs = [(f"a{at}", f"b{at}") for at in range(200)]
    names = [name for pair in pairs for name in pair]
    model = model_of(dict.fromkeys(names, 0.1), {"top": gate("or", *names)})
    groups = [CommonCauseGroup(f"of {pair[0]}", pair, FactorModel.BETA, (0.1,)) for pair in pairs]
    model, _ = apply(model, [*map(ch.Put, groups)])
    checked = []
    monkeypatch.setattr(checks, "shares", lambda group, _values: checked.append(group.name))
    apply(model, [ch.RemoveComponent("a7"), ch.AddComponent("a7", 0.2), ch.AddParameter("p", 1.0)])
    assert checked == ["of a7"]
