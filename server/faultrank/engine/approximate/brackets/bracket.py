"""One bracketed module: its tables, kept current as probabilities and terms change."""

import numpy as np

from faultrank.engine.approximate.brackets.layout import Edit, Slots
from faultrank.engine.approximate.brackets.plan import LIKELY, Bracketing, Hubs
from faultrank.engine.approximate.brackets.skeleton import Skeleton
from faultrank.engine.approximation import End
from faultrank.engine.kernels.brackets.birnbaum import birnbaum, upper_bounds
from faultrank.engine.kernels.brackets.chain import update
from faultrank.engine.kernels.brackets.state import (
    SETS_PER_USE,
    Layout,
    Plan,
    State,
    Tables,
    assign,
    mark_entwined,
)
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.sweep import FAILS, WORKS
from faultrank.engine.kernels.tree import NONE

_DOMINANT = 0.9
_ROUGH_SHARE = 0.004


class Bracket:
    """It belongs to one tree, and so to that engine's thread. Variables go by their slots."""

    def __init__(self, bracketing: Bracketing) -> None:
        self._bracketing = bracketing
        self.slots = Slots()
        self.skeleton = Skeleton({}, ())
        self._hubs: Hubs | None = None
        self._state: State | None = None
        self._edited_terms: list[int] = []
        self._edited_variables: list[int] = []
        self._known: dict[int, list[float]] = {}

    def define(self, skeleton: Skeleton) -> Edit:
        """Take these compiled terms. Nothing is worked out before `solve`."""
        if skeleton.fails != self.skeleton.fails:
            self._hubs = None
        self.skeleton = skeleton
        edit = self.slots.hold(skeleton.groups)
        self._edited_terms += edit.terms
        self._edited_variables += edit.variables
        return edit

    def solve(self, slots: Array, probabilities: Array) -> Array:
        """Set these variables' P(works) and P(fails). Gives the variables with new ceilings."""
        layout = self.slots.layout
        self._known = {}
        may_replan = assign(layout.variables, slots, probabilities, LIKELY)
        terms = self._edited_terms
        if terms or may_replan or self._hubs is None:
            terms = self._prepare(layout)
        if self._edited_variables:
            slots = np.append(slots, self._edited_variables)
        reached = update(self._ready, slots, np.array(terms, np.int64))
        self._edited_terms = []
        self._edited_variables = []
        return reached

    def _prepare(self, layout: Layout) -> list[int]:
        """Make the plan and the tables fit the layout. Gives the terms that must be redone."""
        hubs = Hubs(layout.variables, len(self.slots.of_term), self._bracketing)
        terms = self._edited_terms
        old = self._state
        if old is None or hubs != self._hubs or _has_outgrown(layout, old.layout):
            layout.variables["hub"] = NONE
            layout.variables["hub"][hubs.slots] = range(len(hubs.slots))
            plan = hubs.plan(self.skeleton)
            tables = _tables(layout, plan)
            terms = list(self.slots.of_term.values())
        else:
            plan = old.plan
            tables = old.tables
        if not hubs.are_groups_independent:
            mark_entwined(layout)
        self._hubs = hubs
        self._state = State(layout, plan, tables, self.slots.scratch())
        return terms

    @property
    def _ready(self) -> State:
        assert self._state is not None
        return self._state

    @property
    def value(self) -> Array:
        """P(works) and P(fails), with a row for each `End`."""
        return self._ready.tables.outcomes[-1].T  # type: ignore[no-any-return]

    @property
    def is_coarse(self) -> bool:
        """Whether a thorough plan should narrow it, as the rough cases leave much open."""
        _, plan, tables, _ = self._ready
        fails = tables.outcomes[plan.fine :, FAILS]
        widths = fails[:, End.HIGH] - fails[:, End.LOW]
        risk = fails[-1, End.MIDDLE]
        return bool(plan.cases["weight"][plan.fine :] @ widths[:-1] > _ROUGH_SHARE * risk)

    @property
    def ceilings(self) -> Array:
        """No variable's Birnbaum value passes its ceiling times the high end of P(works)."""
        return self.slots.layout.variables["ceiling"]

    def upper_bounds(self, slots: Array) -> Array:
        """Upper bounds on the Birnbaum values: tighter than the ceilings, and still quick."""
        return upper_bounds(self._ready, slots)

    def birnbaum(self, slots: Array) -> Array:
        """A row for each variable, with a column for each `End`."""
        known = self._known
        wanted = slots.tolist()
        if missing := [slot for slot in wanted if slot not in known]:
            found = birnbaum(self._ready, np.array(missing, np.int64))
            self._sharpen(missing, found)
            known.update(zip(missing, found.tolist(), strict=True))
        return np.array([known[slot] for slot in wanted]).reshape(-1, 3)

    def _sharpen(self, slots: list[int], ends: Array) -> None:
        """Solve again without each variable that nearly all the risk is due to.

        What is left without it is a small difference, which the estimate's error would swamp.
        """
        variables = self.slots.layout.variables
        risk = float(self.value[End.MIDDLE, FAILS])
        fails = variables["fails"][slots]
        for at in np.flatnonzero(fails * ends[:, End.MIDDLE] > _DOMINANT * risk).tolist():
            if variables[slots[at]]["hub"] == NONE:
                estimate = (risk - self._risk_without(slots[at])) / fails[at]
                if works := variables[slots[at]]["works"]:
                    estimate = min(estimate, self.value[End.MIDDLE, WORKS] / works)
                ends[at, End.MIDDLE] = min(max(estimate, ends[at, End.LOW]), ends[at, End.HIGH])

    def _risk_without(self, slot: int) -> float:
        variable = self.slots.layout.variables[slot]
        saved = variable["works"], variable["fails"]
        slots = np.array([slot])
        variable["works"] = 1.0
        variable["fails"] = 0.0
        update(self._ready, slots, slots[:0])
        risk = float(self.value[End.MIDDLE, FAILS])
        variable["works"], variable["fails"] = saved
        update(self._ready, slots, slots[:0])
        return risk


def _has_outgrown(layout: Layout, old: Layout) -> bool:
    return len(layout.terms) != len(old.terms) or len(layout.uses) != len(old.uses)


def _tables(layout: Layout, plan: Plan) -> Tables:
    cases = len(plan.cases)
    systems = len(plan.systems)
    leaves = 1 << len(layout.terms).bit_length()
    return Tables(
        own=np.zeros((len(layout.terms), cases, 4)),
        singles=np.zeros((len(layout.uses), plan.fine, 6)),
        earlier=np.zeros((len(layout.uses), plan.fine, systems, 3)),
        larger=np.zeros((plan.fine, systems, SETS_PER_USE * len(layout.uses), 5)),
        remembered=np.zeros((len(layout.terms), plan.fine, systems), np.int32),
        sums=np.zeros((2 * leaves, cases, systems, 4)),
        columns=np.zeros((cases, systems, 2, 3)),
        gains=np.zeros((cases, systems, 3)),
        outcomes=np.zeros((cases + 1, 2, 3)),
    )
