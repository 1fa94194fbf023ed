"""All that is known of each kind of gate, in one table.

Code elsewhere asks this table rather than comparing kinds, so that a kind means the same
everywhere. A kind without a row stops the program when this module is imported, and a kind without
a static reading raises an error instead of passing for an AND or an OR.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from faultrank.model.parts import Gate, GateKind


class Count(Enum):
    """How many of a gate's inputs must have occurred for the gate to occur."""

    ALL = auto()
    ANY = auto()
    MINIMUM = auto()
    NONE = auto()
    ODD = auto()


@dataclass(frozen=True, slots=True, kw_only=True)
class GateRules:
    count: Count | None
    """None if counting the inputs that have occurred does not tell whether the gate has."""
    is_monotone: bool = True
    """One more failure, at whatever time, never keeps the gate from occurring."""
    is_dynamic: bool = False
    """It ties its inputs together, so it must be lowered before the engine sees it."""
    is_ordered: bool = False
    """The order in which its inputs fail matters, so it needs a Markov chain."""
    is_spare: bool = False
    has_output: bool = True
    """Without one, it may be neither the input of a gate nor a top event."""
    fewest_inputs: int = 1
    most_inputs: int | None = None
    inputs_wanted: str = ""
    """Says what is wrong with another number of inputs; `{count}` stands for that number."""
    allows_repeats: bool = False
    """Whether an input may be listed twice, which then changes nothing."""
    galileo: str = ""
    """Its keyword in a Galileo file. In the native format, that is the value of its `GateKind`."""
    openpsa: str = ""
    """Its tag in an Open-PSA file, if that format has the kind."""

    @property
    def is_negation(self) -> bool:
        """A failure can undo it once it has occurred. A priority gate stays as it is."""
        return not self.is_monotone and not self.is_dynamic

    @property
    def takes_minimum(self) -> bool:
        return self.count is Count.MINIMUM


def _spare(galileo: str) -> GateRules:
    return GateRules(count=None, is_dynamic=True, is_ordered=True, is_spare=True, galileo=galileo)


GATE_RULES: Mapping[GateKind, GateRules] = {
    GateKind.AND: GateRules(count=Count.ALL, allows_repeats=True, galileo="and", openpsa="and"),
    GateKind.OR: GateRules(count=Count.ANY, allows_repeats=True, galileo="or", openpsa="or"),
    # Galileo spells a vote with its numbers, as in `2of3`.
    GateKind.AT_LEAST: GateRules(count=Count.MINIMUM, openpsa="atleast"),
    GateKind.NOT: GateRules(
        count=Count.NONE,
        is_monotone=False,
        most_inputs=1,
        inputs_wanted="is a NOT and takes one input, not {count}",
        galileo="not",
        openpsa="not",
    ),
    GateKind.XOR: GateRules(count=Count.ODD, is_monotone=False, galileo="xor", openpsa="xor"),
    GateKind.PAND: GateRules(
        count=None, is_monotone=False, is_dynamic=True, is_ordered=True, galileo="pand"
    ),
    GateKind.POR: GateRules(
        count=None, is_monotone=False, is_dynamic=True, is_ordered=True, galileo="por"
    ),
    # A SEQ lets its inputs fail only in order, so it has occurred once they all have.
    GateKind.SEQ: GateRules(count=Count.ALL, is_dynamic=True, is_ordered=True, galileo="seq"),
    GateKind.FDEP: GateRules(
        count=None,
        is_dynamic=True,
        has_output=False,
        fewest_inputs=2,
        inputs_wanted="is an FDEP and takes a trigger and then what it fails",
        galileo="fdep",
    ),
    GateKind.COLD_SPARE: _spare("csp"),
    GateKind.WARM_SPARE: _spare("wsp"),
    GateKind.HOT_SPARE: _spare("hsp"),
}

if _missing := [kind.name for kind in GateKind if kind not in GATE_RULES]:
    raise NotImplementedError(f"GATE_RULES has no row for {', '.join(_missing)}")

DYNAMIC = frozenset(kind for kind, rules in GATE_RULES.items() if rules.is_dynamic)
ORDERED = frozenset(kind for kind, rules in GATE_RULES.items() if rules.is_ordered)
SPARES = frozenset(kind for kind, rules in GATE_RULES.items() if rules.is_spare)


class StaticReading(NamedTuple):
    """A gate as a test of how many of its inputs have occurred. A NOT is a negated 1 of 1."""

    threshold: int | None
    """At least this many; None stands for an odd number."""
    negated: bool = False

    def occurs(self, occurred: int) -> bool:
        reached = occurred % 2 == 1 if self.threshold is None else occurred >= self.threshold
        return reached != self.negated


def static_reading(gate: Gate) -> StaticReading:
    """Raises `ValueError` for a kind whose outcome does not follow from a count."""
    match GATE_RULES[gate.kind].count:
        case Count.ANY:
            return StaticReading(1)
        case Count.ALL:
            return StaticReading(len(gate.inputs))
        case Count.MINIMUM:
            return StaticReading(gate.minimum)
        case Count.NONE:
            return StaticReading(1, negated=True)
        case Count.ODD:
            return StaticReading(None)
        case None:
            raise ValueError(f"a gate of kind {gate.kind} has no static reading")
