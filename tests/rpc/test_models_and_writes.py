import grpc
import pytest
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status

from faultrank.rpc.wire import model as wire_model
from faultrank_client import (
    AlreadyExists,
    Client,
    Conflict,
    InvalidInput,
    NotFound,
    Unavailable,
    changes,
    laws,
)
from faultrank_client.v1 import service_pb2 as pb
from tests.support.checks import close
from tests.support.models import read, read_file
from tests.support.running import SHOP, SMALL, stub


def test_a_model_goes_in_and_out_as_messages_and_as_files(client, name):
    client.load(name, wire_model.model_message(read_file(SHOP)), replace=False)
    assert wire_model.model(client.definition(name)) == read_file(SHOP)
    for kind in ("yaml", "json", "xml"):
        assert read(client.export(name, kind), f"m.{kind}") == read_file(SHOP)
    with pytest.raises(AlreadyExists):
        client.load(name, SMALL, replace=False)
    with pytest.raises(Conflict):
        client.load(name, SMALL, expected_revision=7)
    assert client.load(name, SMALL, expected_revision=1).revision == 2


def test_every_kind_of_change_is_applied_and_comes_back_in_the_history(client, name):
    client.load(name, SMALL)
    batch = [
        changes.set_probabilities({"a": 0.0}),
        changes.set_reliability("b", 0.75),
        changes.set_chance("c", laws.repairable(100, "hours")),
        changes.add_parameter("hours", 1),
        changes.set_parameter("hours", 25),
        changes.add_parameter("spare", 1),
        changes.remove_parameter("spare"),
        changes.set_mission_time(1e6),
        changes.set_state("a", "unknown"),
        changes.describe_component("a", label="", element="edge"),
        changes.add_component("d", 0.5, label="D"),
        changes.remove_component("d"),
        changes.add_house_event("on"),
        changes.set_house_event("on", True),
        changes.add_house_event("off"),
        changes.remove_house_event("off"),
        changes.add_gate("vote", "at_least", ["on", "b", "c"], minimum=3),
        changes.update_gate(
            "top", kind="xor", inputs=["a", "pair"], add_inputs=["vote"], remove_inputs=["pair"]
        ),
        changes.remove_gate("pair"),
        changes.set_top_events("top", "vote"),
    ]
    assert client.update(name, batch, request_id="all") == 2
    assert client.ranking(name).top_probability == close(0.05)
    last, first = client.history(name)
    assert (list(last.changes), last.request_id, last.author) == (batch, "all", "127.0.0.1")
    assert (first.whole_model, first.time <= last.time) == (True, True)


def test_a_refused_batch_changes_nothing_and_does_not_end_a_stream(client, name):
    client.load(name, SMALL)
    acks = list(
        client.stream(name, [{"a": 0.5, "b": 2.0}, {"c": 0.5}, [changes.remove_component("a")], {}])
    )
    assert [(ack.revision, ack.error and (ack.error.reason, ack.error.item)) for ack in acks] == [
        (None, ("INVALID_PROBABILITY", "b")),
        (2, None),
        (None, ("STILL_IN_USE", "a")),
        (3, None),
    ]
    assert {c.name: c.probability for c in client.ranking(name).components} == {
        "a": 0.1,
        "b": 0.2,
        "c": 0.5,
    }


def test_a_repeated_request_gets_its_first_answer_before_the_revision_is_checked(client, name):
    info = client.load(name, SMALL, request_id="make")
    assert client.update(name, {"a": 0.5}, expected_revision=1, request_id="one") == 2
    client.update(name, {"a": 0.6})
    assert client.update(name, {"a": 0.5}, expected_revision=1, request_id="one") == 2
    assert client.load(name, SMALL, request_id="make").revision == 1
    for expectation in (
        {"expected_revision": 0},
        {"expected_revision": 2},
        {"expected_incarnation": "other"},
    ):
        with pytest.raises(Conflict, match="is at"):
            client.update(name, {"a": 0.7}, **expectation)
    assert client.update(name, {}, expected_revision=3, expected_incarnation=info.incarnation) == 4

    client.delete(name, request_id="drop")
    client.load(name, SMALL, request_id="make")
    assert client.models(name) == []
    client.load(name, SMALL)
    client.delete(name, request_id="drop")
    assert len(client.models(name)) == 1


def test_lists_come_in_pages(server, client, name):
    for suffix in "cab":
        client.load(name + suffix, SMALL)
    list(client.stream(name + "a", [{}] * 4))
    first = stub(server).ListModels(pb.ListModelsRequest(prefix=name, page_size=2))
    second = stub(server).ListModels(
        pb.ListModelsRequest(prefix=name, page_token=first.next_page_token)
    )
    assert (
        [info.name[-1] for info in (*first.models, *second.models)],
        second.next_page_token,
    ) == ([*"abc"], "")
    page = stub(server).ListHistory(pb.ListHistoryRequest(model=name + "a", page_size=3))
    rest = stub(server).ListHistory(
        pb.ListHistoryRequest(model=name + "a", page_token=page.next_page_token)
    )
    assert ([e.revision for e in (*page.entries, *rest.entries)], rest.next_page_token) == (
        [5, 4, 3, 2, 1],
        "",
    )


def test_past_revisions_can_be_ranked(client, name):
    client.load(name, SMALL)
    client.update(name, {"a": 0.0})
    client.load(name, SHOP)
    assert [client.ranking(name, revision=r).top_probability for r in (1, 2)] == [
        close(0.154),
        close(0.06),
    ]
    assert read(client.export(name, revision=1)) == read(SMALL[1])
    for revision in (0, 4, 2**64 - 1):
        with pytest.raises(NotFound, match="does not exist"):
            client.ranking(name, revision=revision)


def test_errors_carry_standard_details(server, client, name):
    client.load(name, SMALL)
    with pytest.raises(grpc.RpcError) as caught:
        stub(server).ApplyChanges(
            pb.ApplyChangesRequest(batch={"model": name, "changes": [changes.remove_gate("päir")]})
        )
    status, info = rpc_status.from_call(caught.value), ErrorInfo()
    assert status.details[0].Unpack(info)
    assert (caught.value.code(), info.reason, info.metadata["item"]) == (
        grpc.StatusCode.INVALID_ARGUMENT,
        "UNKNOWN_NAME",
        "päir",
    )


def test_a_very_long_refusal_still_arrives(client, name):
    client.load(name, SMALL)
    with pytest.raises(InvalidInput, match="unknown component"):
        client.update(name, {"数" * 500 + str(index): 0.5 for index in range(300)})


def test_an_upload_never_opens_a_path(client, name, tmp_path):
    (tmp_path / "real.xml").write_text("<opsa-mef/>")
    with pytest.raises(InvalidInput, match="was not given"):
        client.load(
            name, ("m.xml", f'<opsa-mef><include file="{tmp_path}/real.xml"/></opsa-mef>'.encode())
        )


def test_health_and_reflection(server):
    channel = grpc.insecure_channel(server.address)
    assert health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
    database = ProtoReflectionDescriptorDatabase(channel)
    assert "faultrank.v1.FaultRankService" in database.get_services()
    assert (
        database.FindFileContainingSymbol("faultrank.v1.Ranking").name
        == "faultrank/v1/ranking.proto"
    )


def test_a_client_moves_on_to_an_address_that_answers(server, start_server):
    gone = start_server()
    gone.stop()
    with Client([gone.address, server.address]) as client:
        assert client.models("nothing") == []
    with (
        Client(gone.address, retry_seconds=0.1) as client,
        pytest.raises(Unavailable, match=gone.address),
    ):
        client.models()
