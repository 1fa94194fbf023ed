"""Changes to what a model says beside its trees. Each adds a record, or replaces the one of its name."""

from collections.abc import Iterable, Mapping
from typing import Literal

from faultrank_client._enums import number_of
from faultrank_client.changes import _names
from faultrank_client.laws import Value, expression
from faultrank_client.v1 import architecture_pb2 as _architecture
from faultrank_client.v1 import record_pb2 as _pb
from faultrank_client.v1.change_pb2 import Change, RecordKey

Kind = Literal[
    "common_cause_group",
    "dependent_group",
    "element",
    "scenario",
    "feature",
    "constraint",
    "tactic",
    "estimate",
    "host",
    "service",
    "journey",
    "feed",
]
Features = Mapping[str, str]
Calls = Iterable[str | Iterable[str]]
"""Each is a callee, or several of which any one will do."""


def common_cause_group(
    name: str,
    members: Iterable[str],
    model: Literal["beta", "mgl", "alpha", "phi"],
    factors: Iterable[Value],
) -> Change:
    group = _pb.CommonCauseGroup(
        name=name,
        members=members,
        model=number_of(_pb.FactorModel, model),
        factors=map(expression, factors),
    )
    return Change(put=_pb.Record(common_cause_group=group))


def _conditional(text: str, reliability: float) -> _pb.Conditional:
    member, _, rest = text.partition("|")
    given = [name.strip() for name in rest.split(",")]
    working, failed = (
        [n for n in given if not n.startswith("~")],
        [n[1:] for n in given if n.startswith("~")],
    )
    return _pb.Conditional(
        component=member.strip(), working=working, failed=failed, reliability=reliability
    )


def dependent_group(
    name: str,
    members: Iterable[str],
    conditionals: Mapping[str, float] | None = None,
    *,
    outcomes: Mapping[tuple[str, ...], float] | None = None,
    allow_negative: bool = False,
) -> Change:
    """`{"c|a,~b": 0.9}`: c works with chance 0.9 if a works and b has failed.

    `outcomes`, in their place, give the chance that exactly the listed members have failed.
    """
    group = _pb.DependentGroup(
        name=name,
        members=members,
        conditionals=[_conditional(*entry) for entry in (conditionals or {}).items()],
        outcomes=[
            _pb.Outcome(failed=failed, probability=p) for failed, p in (outcomes or {}).items()
        ],
        allow_negative=allow_negative,
    )
    return Change(put=_pb.Record(dependent_group=group))


def element(name: str, sends_to: Iterable[str] = (), *, label: str = "") -> Change:
    return Change(put=_pb.Record(element=_pb.Element(name=name, sends_to=sends_to, label=label)))


def scenario(
    name: str,
    element: str,
    causes: str = "",
    *,
    severity: float | None = None,
    features: Features | None = None,
    fault: str = "",
    error: str = "",
    failure: str = "",
) -> Change:
    """`causes` is a formula of other scenarios, such as "F4 or F6"."""
    message = _pb.Scenario(
        name=name,
        element=element,
        causes=causes,
        severity=severity,
        features=features,
        fault=fault,
        error=error,
        failure=failure,
    )
    return Change(put=_pb.Record(scenario=message))


def feature(name: str, values: Iterable[str]) -> Change:
    return Change(put=_pb.Record(feature=_pb.Feature(name=name, values=values)))


def constraint(
    name: str, when: Features, *, requires: Features | None = None, excludes: Features | None = None
) -> Change:
    return Change(
        put=_pb.Record(
            constraint=_pb.Constraint(name=name, when=when, requires=requires, excludes=excludes)
        )
    )


def tactic(name: str, when: Features, *, label: str = "") -> Change:
    return Change(put=_pb.Record(tactic=_pb.Tactic(name=name, when=when, label=label)))


def estimate(
    component: str,
    *,
    prior_failures: float,
    prior_successes: float,
    half_life_seconds: float | None,
) -> Change:
    """Start a component's estimate afresh; `changes.observe` then feeds it."""
    message = _pb.Estimate(
        name=component,
        prior_failures=prior_failures,
        prior_successes=prior_successes,
        half_life_seconds=half_life_seconds,
    )
    return Change(put=_pb.Record(estimate=message))


def host(name: str, within: str | Iterable[str] = ()) -> Change:
    """Say what a component stands in, such as a zone. `changes.add_component` makes the component."""
    return Change(put=_pb.Record(host=_architecture.Host(name=name, within=_names(within))))


def _calls(calls: Calls) -> list[_architecture.NeededCall]:
    groups = [calls] if isinstance(calls, str) else calls
    return [_architecture.NeededCall(any_of=_names(group)) for group in groups]


def service(
    name: str,
    *,
    runs_on: Iterable[str] = (),
    replicas: int = 0,
    replica: Value | None = None,
    needs: int = 0,
    needs_share: float = 0.0,
    probability: Value | None = None,
    calls: Calls = (),
    optional: Iterable[str] = (),
    label: str = "",
) -> Change:
    """`runs_on` has a host for each replica. Where those are not known, give `replicas` in its place."""
    hosts = _names(runs_on)
    if hosts and replicas:
        raise ValueError("give runs_on or replicas, not both")
    message = _architecture.Service(
        name=name,
        runs_on=hosts or [""] * replicas,
        replica=None if replica is None else expression(replica),
        needs=needs,
        needs_share=needs_share,
        probability=None if probability is None else expression(probability),
        calls=_calls(calls),
        optional=_names(optional),
        label=label,
    )
    return Change(put=_pb.Record(service=message))


def journey(
    name: str,
    calls: Calls,
    *,
    optional: Iterable[str] = (),
    slo: float | None = None,
    label: str = "",
) -> Change:
    """A top event. `slo` is the availability aimed at, such as 0.999."""
    message = _architecture.Journey(
        name=name, calls=_calls(calls), optional=_names(optional), slo=slo, label=label
    )
    return Change(put=_pb.Record(journey=message))


def drop(kind: Kind, name: str) -> Change:
    return Change(drop=RecordKey(kind=number_of(_pb.RecordKind, kind), name=name))
