"""What still holds where no Markov chain solves a cluster, and its static tree has to stand in."""

from collections import Counter

from faultrank.analysis.dependent.clusters import Cluster
from faultrank.analysis.dependent.lowering import Lowering
from faultrank.analysis.dependent.markov import dormancies
from faultrank.analysis.dependent.ties import Ties
from faultrank.engine.structure.resting import is_failed
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.gate_kinds import GATE_RULES, SPARES, static_reading
from faultrank.model.parts import Gate, GateKind, State


def check_bound(lowering: Lowering, cluster: Cluster) -> None:
    """Raises `Refusal` unless the static tree's probability is sure to be an upper bound."""
    ties = lowering.ties
    if (
        _is_negated(lowering, cluster)
        or _has_a_telling_state(ties, cluster)
        or lowering.findings
        or max(dormancies(ties.model, cluster)) > 1
    ):
        message = (
            f"the dynamic gates over {quoted(cluster.components[0])} need a constant rate for each component,"
            " and allow repair only under spare gates:"
            " with a negation, a dormancy above 1, a waiting component that has failed"
            " or a known state of a dependent one, not even a bound can be given"
        )
        raise refusal(Reason.UNSUPPORTED, message, cluster.components[0])


def _is_negated(lowering: Lowering, cluster: Cluster) -> bool:
    above: set[str] = set()
    stack = list(cluster.events)
    while stack:
        if (name := stack.pop()) not in above and name in lowering.reach:
            above.add(name)
            stack += lowering.ties.above(name)
    gates = lowering.ties.model.gates
    return any(GATE_RULES[gates[name].kind].is_negation for name in above if name in gates)


def _has_a_telling_state(ties: Ties, cluster: Cluster) -> bool:
    """Whether a known state makes another component likelier to have failed than it is by itself."""
    model = ties.model
    later = _later_inputs(cluster, {*SPARES, GateKind.SEQ})
    if any(ties.state(name) is State.FAILED for name in model.under(*later)):
        return True
    # Under a gate that is held back, as in a mutex, one may work only because another failed first.
    held_gates = [name for name in _later_inputs(cluster, {GateKind.SEQ}) if name in model.gates]
    return any(ties.state(name) is State.WORKING for name in model.under(*held_gates))


def _later_inputs(cluster: Cluster, kinds: set[GateKind]) -> list[str]:
    return [event for _, gate in cluster.gates if gate.kind in kinds for event in gate.inputs[1:]]


def has_surely_occurred(ties: Ties, top: str) -> bool:
    """Whether the known states bring the top event about, in whatever order the failures came."""
    model = ties.model
    sequenced = (event for c in ties.clusters for event in _later_inputs(c, {GateKind.SEQ}))
    may_be_held_back = model.under(*sequenced)
    pending = list(model.house_events.items())
    for name, component in model.components.items():
        if is_failed(model, name) or component.state is State.WORKING:
            pending.append((name, is_failed(model, name)))
    known: dict[str, bool] = {}
    known_inputs: Counter[tuple[str, bool]] = Counter()
    while pending:
        name, has_occurred = pending.pop()
        if name in known:
            continue
        known[name] = has_occurred
        if has_occurred:
            pending += ((each, True) for each in ties.victims(name) if each not in may_be_held_back)
        for user in set(model.users.get(name, ())):
            gate = model.gates[user]
            known_inputs[user, has_occurred] += gate.inputs.count(name)
            outcome = _outcome(gate, known_inputs[user, True], known_inputs[user, False])
            if outcome is not None:
                pending.append((user, outcome))
    return known.get(top, False)


def _outcome(gate: Gate, occurred: int, spared: int) -> bool | None:
    """None unless the known inputs settle it."""
    rules = GATE_RULES[gate.kind]
    if rules.count is None:
        return True if rules.is_spare and occurred == len(gate.inputs) else None
    reading = static_reading(gate)
    most = len(gate.inputs) - spared
    if reading.threshold is None and most > occurred:
        return None
    return reading.occurs(most) if reading.occurs(most) == reading.occurs(occurred) else None
