"""What an architecture accepts and refuses, and what an edit of it costs."""

import pytest

from faultrank.analysis.analyzer import Analyzer
from faultrank.engine.results import Query
from faultrank.formats.document import Source
from faultrank.formats.models import read_model
from faultrank.model import changes as ch
from faultrank.model.editing import apply, build
from faultrank.model.errors import Refusal
from faultrank.model.parts import State
from faultrank.model.records.kinds import Journey, Service
from faultrank.rpc.wire import model as wire_model
from tests.support.checks import close
from tests.support.models import gate, read

SHOP = read("""
hosts:
  zone-a: 0.0001
  node-1: {availability: 99.9%, in: zone-a}
  node-2: {availability: 99.9%, in: zone-a}
services:
  web:
    runs_on: [node-1, node-2, node-2]
    replica: {availability: 99.5%}
    needs: 2
    probability: 0.0001
    calls: [cart, {any_of: [cache, db]}]
    optional: [ads]
  cart: {replicas: 3, replica: 0.005}
  cache: 0.02
  ads: 0.5
  payments: {availability: 99.95%}
components: {db: 0.01}
journeys:
  checkout: {calls: [web, payments], slo: 99.9%}
""")


def risk(model, top=""):
    return Analyzer(model).ranking(Query("birnbaum", 0, top)).top_probability


def test_the_format_by_hand():
    first = 0.995 * 0.999
    on_node_2 = 0.999 * (0.995**2 + 2 * 0.995 * 0.005 * first)
    others = 0.9999 * 0.9999 * (1 - 0.005**3) * (1 - 0.02 * 0.01) * 0.9995
    assert SHOP.top_events == ("checkout",)
    assert risk(SHOP) == close(1 - on_node_2 * others)
    assert SHOP.components["web/1"].element == SHOP.components["web/self"].element == "web"


def test_one_more_replica_lowers_the_risk():
    assert risk(apply(SHOP, [ch.Scale("web", 4, ("node-1",))])[0]) < risk(SHOP)


@pytest.mark.parametrize(
    ("share", "replicas", "needed"), [("7%", 100, 7), ("60%", 3, 2), ("100%", 4, 4)]
)
def test_a_share_is_rounded_up_in_decimal(share, replicas, needed):
    text = "services: {web: {replicas: %d, replica: 0.9, needs: %s}}"
    assert read(text % (replicas, share)).gates == read(text % (replicas, needed)).gates


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (ch.Scale("webb", 2), "unknown service 'webb'; did you mean 'web'"),
        (ch.Scale("web", 1), "needs 2 working replicas, but would have only 1"),
        (ch.Scale("web", 0), "set its replicas to failed"),
        (ch.Scale("web", 2**31), "from 1 to 10,000"),
        (ch.Scale("web", 4, ("node-1", "node-2")), "2 hosts were given for 1 new"),
        (ch.Scale("web", 4, ("node-3",)), "unknown event 'node-3' in service 'web'; did you"),
        (ch.Scale("payments", 2), "no `replica` chance"),
        (ch.MoveReplica("web", "node-1"), "name a service and a slot"),
        (ch.MoveReplica("web/3", "node-1"), "no replica '3'"),
        (ch.MoveReplica("web/0", "checkout"), "cycle"),
        (ch.SetCall("web", ("payments",), ch.Need.NONE), "does not call 'payments'"),
        (ch.SetCall("web", ("adds",), ch.Need.OPTIONAL), "'adds'.*did you mean 'ads'"),
        (ch.SetCall("checkout", ("web", "payments"), ch.Need.NONE), "no replicas, probability or"),
        (ch.Drop("Service", "cart"), "'cart' is removed, but service 'web' still uses it"),
        (ch.Drop("Service", "ads"), "service 'web': it calls 'ads'"),
        (ch.RemoveComponent("node-1"), "host 'node-1' still uses it"),
        (ch.RemoveComponent("web/0"), "belongs to service 'web'"),
        (ch.UpdateGate("web", add_inputs=("db",)), "belongs to service 'web'"),
        (ch.AddComponent("web/0", 0.1), "more than once"),
        (ch.Put(Service("db", probability=0.1)), "'db' is defined more than once"),
        (ch.Put(Journey("web", (("cart",),))), "'web' is defined more than once"),
        (ch.Put(Service("big", ("",) * 10_001, 0.1)), "past the limit of 10,000"),
    ],
)
def test_a_bad_change_is_refused_with_its_cause(change, message):
    with pytest.raises(Refusal, match=message):
        apply(SHOP, [change])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("web: {replicas: 2, replica: 0.1, needs: 3}", "m.yaml:3: .*needs 3"),
        ("web: {replicas: 2, replica: 0.1, needs: 0.6}", "m.yaml:3: .*such as 60%"),
        ("web: {replicas: 2, replica: 7}", "m.yaml:3: .*from 0 to 1"),
        ("web: {replicas: 3, runs_on: [db], replica: 0.1}", "m.yaml:3: .*runs_on lists 1"),
        ("web: {replica: 0.1, probability: 0.1}", "m.yaml:3: .*say where its replicas run"),
        ("web:\n    replica: 0.1\n    runs_on: [bd]", "m.yaml:5: unknown event 'bd'"),
        ("web: {run_on: [db]}", "m.yaml:3: .*did you mean 'runs_on'"),
        ("web: {calls: [[db, db]]}", "m.yaml:3: .*any_of"),
        ("web: {calls: [db], optional: [db]}", "m.yaml:3: .*both needed and optional"),
        ("web: {probability: 0.1, current: {0: 0.5}}", "m.yaml:3: .*no component 'web/0'"),
        ("a: {calls: [b]}\n  b: {calls: [a]}", "m.yaml:3: service 'a' has no replicas"),
        ("web: 0.1\njourneys:\n  buy: {calls: [web], slo: 99.9}", "m.yaml:5: .*slo must lie"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, message):
    with pytest.raises(Refusal, match=message):
        read_model([Source("m.yaml", f"components: {{db: 0.1}}\nservices:\n  {text}".encode())])


def test_gates_and_services_name_each_other():
    model = read("""
    hosts: {zone: 0.1, node: {probability: 0.2, in: [zone, blackout]}}
    components: {grid: 0.5, diesel: 0.5}
    gates: {blackout: grid and diesel, unseen: api and node/down}
    services: {api: {runs_on: [node], replica: 0.3}}
    """)
    assert model.top_events == ("unseen",)
    assert risk(model) == close(1 - 0.9 * 0.8 * 0.75)


def test_a_service_can_make_way_for_a_gate_and_a_journey_comes_and_goes():
    batch = [ch.Drop("Service", "cart"), ch.AddGate("cart", gate("or", "db"))]
    model, _ = apply(SHOP, [*batch, ch.Put(Journey("browse", (("cart",),)))])
    assert model.top_events == ("checkout", "browse")
    assert risk(model, "browse") == close(0.01)
    assert apply(model, [ch.Drop("Journey", "checkout")])[0].top_events == ("browse",)


def test_a_fetched_model_can_be_edited_and_loaded_again():
    failed = [ch.SetState(f"cart/{slot}", State.FAILED) for slot in (0, 2)]
    message = wire_model.model_message(apply(SHOP, failed)[0])
    [cart] = (record.service for record in message.records if record.service.name == "cart")
    del cart.runs_on[2]
    assert wire_model.model(message) == apply(SHOP, [*failed, ch.Scale("cart", 2)])[0]


def chain(length, *more):
    services = [
        Service(f"s{at}", ("",) * 2, 0.01, calls=((f"s{at + 1}",),) * (at + 1 < length))
        for at in range(length)
    ]
    return build([*map(ch.Put, services), *more, ch.SetTopEvents(("s0",))])


def test_an_edit_touches_only_its_own_events():
    model = chain(3000)
    assert apply(model, [ch.Scale("s7", 3)])[1].structure == {"s7/2", "s7/replicas"}
    assert apply(model, [ch.SetCall("s7", ("s2000",))])[1].structure == {"s7"}
    assert apply(model, [ch.SetCall("s8", ("s7",))])[1].structure == {"s7", "s8", "s7/cycle"}


def test_a_long_cycle_of_plain_calls_takes_one_more_gate():
    ring = chain(3000, ch.SetCall("s2999", ("s0",)))
    assert len(ring.gates) == len(chain(3000).gates) + 1
    assert risk(ring, "s1500") == close(1 - (1 - 1e-4) ** 3000)


def test_a_service_that_is_taken_for_a_component_is_named_as_such():
    model = read("services: {web: {replicas: 2, replica: 0.1, probability: 0.01}}")
    with pytest.raises(Refusal, match=r"'web' is a service.*'web/0' or 'web/self'"):
        apply(model, [ch.SetProbabilities(["web"], [0.5])])
