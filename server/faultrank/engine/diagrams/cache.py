"""Diagrams kept by circuit, so that an edit builds only what is new.

A module's logic without its names is a circuit, and the `Shape` of a circuit holds all that has been
worked out about it. A thousand services that are built alike thus share one shape and one BDD. A shape
lives while a tree uses it; the last few costly ones live a little longer, as an edit is often undone.

One cache serves all the engines of a model, each on its own thread, and the thread that sifts. What
they share is either never changed (a circuit, a BDD's rows, a remembered result), replaced whole (a
shape's diagram, its remembered results), or owned by a lock that is named where it is declared. Sifting
puts a smaller BDD in a shape's place and raises `generation`; each tree adopts it at its next query.
"""

import hashlib
import threading
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any, TypeVar, cast
from weakref import WeakValueDictionary

from faultrank.engine.budget import Budget, Control
from faultrank.engine.diagrams.bdd import BDD
from faultrank.engine.diagrams.building import build, build_as_numbered, build_quickly
from faultrank.engine.diagrams.ordering import Order
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.structure.circuit import EITHER, Circuit, polarities

_PAIRS_WORTH_SIFTING = 50_000
_TOO_LARGE_TO_WAIT_FOR = 400_000
_TERM_NODES = 2**16
_RECENT_SHAPES = 8
_RESULTS_KEPT = 5
"""Enough for the middle and the four corners of one query."""

Result = TypeVar("Result")


class Shape:
    """A circuit and what has been worked out about it."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.diagram: BDD | None = None
        self.over_budget = False
        self.hint: Order | None = None
        """The order of a similar circuit that this one replaces."""
        self.building = threading.Lock()
        """Held while `diagram` and `over_budget` are first set, so that no build is done twice."""
        self._results: dict[str, dict[Hashable, Any]] = {}

    @cached_property
    def is_unate(self) -> bool:
        """Whether each input pushes the output one way only."""
        return EITHER not in polarities(self.circuit)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(tuple(self.circuit)).encode()).hexdigest()

    def remembered(self, kind: str, key: Hashable, compute: Callable[[], Result]) -> Result:
        """A costly result, computed again only if it is not among the last few of its kind."""
        known = self._results.get(kind, {})
        result = known[key] if key in known else compute()
        # Replaced whole, as engines on other threads may share this shape.
        others = [entry for entry in self._results.get(kind, {}).items() if entry[0] != key]
        self._results[kind] = dict([*others, (key, result)][-_RESULTS_KEPT:])
        return cast(Result, result)


class DiagramCache:
    """The shapes of one model. Several engines, and a thread that sifts, may share it."""

    def __init__(
        self,
        budget: Budget | None = None,
        control: Control | None = None,
        orders: Mapping[str, Order] | None = None,
    ) -> None:
        self.budget = budget or Budget()
        self.control = control or Control()
        self.orders = orders or {}
        """Good orders from an earlier run, by circuit digest."""
        self.found_orders: deque[tuple[str, Order]] = deque(maxlen=4096)
        """Good orders for the owner to take and keep."""
        self.generation = 0
        """Rises when a diagram is replaced by a smaller one."""
        self.built = self.reused = 0
        self._shapes: WeakValueDictionary[Circuit, Shape] = WeakValueDictionary()
        self._registering = threading.Lock()
        """Owns `_shapes` and `generation`."""
        self._recent: deque[Shape] = deque(maxlen=_RECENT_SHAPES)
        self._unsifted: deque[Circuit] = deque(maxlen=65_536)

    def shape(self, circuit: Circuit) -> Shape:
        with self._registering:
            shape = self._shapes.get(circuit)
            if shape is None:
                shape = self._shapes[circuit] = Shape(circuit)
            else:
                self.reused += 1
        return shape

    def diagram(self, shape: Shape) -> BDD | None:
        """The shape's diagram, built now if need be; None if it does not fit the budget."""
        if shape.diagram is not None:
            return shape.diagram
        with self.control.holding(shape.building):
            if shape.diagram is None and not shape.over_budget:
                proven = self.orders.get(shape.digest) if self.orders else None
                if proven and sorted(proven) != list(range(shape.circuit.inputs)):
                    proven = None
                hints = [shape.hint] if shape.hint else []
                self._keep(shape, build(shape.circuit, self.budget, self.control, proven, hints))
        return shape.diagram

    def _keep(self, shape: Shape, diagram: BDD | None) -> None:
        shape.diagram = diagram
        shape.over_budget = diagram is None
        self.built += 1
        if diagram is None or len(diagram.rows) > 256:
            self._recent.append(shape)  # An edit is often undone.
        if diagram and not diagram.is_sifted:
            self._unsifted.append(shape.circuit)

    def is_quick(self, shape: Shape, hint: Order | None) -> bool:
        """Whether a short build gives the diagram. What was built before plays no part in that."""

        def attempt() -> bool:
            hints = [hint] if hint else []
            diagram = build_quickly(shape.circuit, self.budget, self.control, hints)
            with self.control.holding(shape.building):
                if diagram and shape.diagram is None and shape.digest not in self.orders:
                    self._keep(shape, diagram)
            return diagram is not None

        self._recent.append(shape)
        return shape.remembered("is quick", hint, attempt)

    def term_rows(self, shape: Shape) -> Array | None:
        """The rows of a term's BDD, which is never reordered; None if it is too large for a term."""

        def attempt() -> Array | None:
            diagram = build_as_numbered(shape.circuit, _TERM_NODES, self.control)
            return diagram.rows if diagram else None

        return shape.remembered("term", None, attempt)

    def diagram_for_spectrum(self, shape: Shape) -> BDD | None:
        """As `diagram`, with its pair graph if that can be made to fit."""
        diagram = self.diagram(shape)
        limit = self.budget.spectral_pairs
        if diagram is None or diagram.pairs is not None or diagram.pairs_exceed >= limit:
            return diagram
        if not diagram.is_sifted and diagram.find_pairs(min(limit, _PAIRS_WORTH_SIFTING)) is None:
            if len(diagram.rows) > _TOO_LARGE_TO_WAIT_FOR:
                return diagram
            diagram = self._sift(shape, diagram)
        self.control.checkpoint(f"Pairing the {len(diagram.rows):,} nodes of a diagram")
        diagram.find_pairs(limit)
        return diagram

    def small_diagram(self, shape: Shape, worth_sifting: int) -> BDD | None:
        """As `diagram`, but sifted first if it has more nodes than that."""
        diagram = self.diagram(shape)
        if (
            diagram
            and not diagram.is_sifted
            and worth_sifting < len(diagram.rows) <= _TOO_LARGE_TO_WAIT_FOR
        ):
            return self._sift(shape, diagram)
        return diagram

    @property
    def can_improve(self) -> bool:
        return bool(self._unsifted)

    def improve(self) -> None:
        """Sift one diagram. Meant for a background thread: engines adopt the result by themselves."""
        with self._registering:
            shape = self._shapes.get(self._unsifted.pop()) if self._unsifted else None
        if shape and shape.diagram and not shape.diagram.is_sifted:
            self._sift(shape, shape.diagram, wanted_pairs=shape.diagram.pairs is not None)

    def _sift(self, shape: Shape, diagram: BDD, *, wanted_pairs: bool = False) -> BDD:
        def keep_going() -> bool:
            self.control.checkpoint(f"Reordering a diagram of {len(diagram.rows):,} nodes")
            return shape.diagram is diagram

        better = diagram.sifted(keep_going)
        if wanted_pairs and better.find_pairs(self.budget.spectral_pairs) is None:
            diagram.is_sifted = True  # Fewer nodes, yet more pairs: keep the exact spectrum.
        elif shape.diagram is diagram:
            with self._registering:
                shape.diagram = better
                self.generation += 1
            self.found_orders.append((shape.digest, tuple(better.order.tolist())))
        return shape.diagram or diagram
