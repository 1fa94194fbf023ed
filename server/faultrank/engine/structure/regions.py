"""Keeping the tree of modules in step with a model, at a cost that follows each edit.

A *region* is a gate that shares nothing with the rest of the model, with the gates below it down
to the next such gates. An edit opens the regions that it touches or joins, and only those are
cut into modules again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.diagrams.ordering import inherited_order
from faultrank.engine.structure.circuit import Circuit
from faultrank.engine.structure.decompose import decompose, find_modules
from faultrank.engine.structure.gate_view import ROOT, GateView
from faultrank.engine.structure.module_tree import ModuleTree
from faultrank.model.model import Delta, Model
from faultrank.model.parts import State

_WORTH_A_HINT = 24


@dataclass(slots=True, eq=False)
class _Region:
    name: str
    node: int
    gates: Sequence[str] = ()
    """Those inside, without the region's own."""
    inputs: Sequence[str] = ()
    """Components, and the gates of regions below."""
    modules: list[int] = field(default_factory=list)
    """The nodes that it was cut into, without its own."""


class Regions:
    """The modules under one top event."""

    def __init__(self, model: Model, top_event: str, cache: DiagramCache) -> None:
        self.tree = ModuleTree(cache)
        self._gates = GateView(model, top_event)
        self._regions: dict[str, _Region] = {}
        self._home: dict[str, _Region] = {}
        """The region in which each event is an inner gate or an input."""
        self._old_levels: dict[str, int] = {}
        self._plant(ROOT, self.tree.root)
        self._set_probabilities(self.tree.commit())

    def advance(self, model: Model, delta: Delta) -> None:
        """Follow the model to a revision that differs as `delta` says."""
        if delta.structure:
            self._restructure(self._gates.advance(model, delta.structure))
            self._set_probabilities(self.tree.commit())
        self._gates.model = model
        self._set_probabilities(delta.chances)

    def _set_probabilities(self, names: Iterable[str]) -> None:
        model, tree = self._gates.model, self.tree
        for name in names:
            if (node := tree.leaves.get(name)) is not None:
                state = model.components[name].state
                if state is State.UNKNOWN:
                    tree.set_probability(node, *model.chance(name), False)
                else:
                    tree.set_probability(node, state is State.FAILED, state is State.WORKING, True)

    def _restructure(self, changed: Iterable[str]) -> None:
        opened: dict[_Region, None] = {}
        claims: dict[str, _Region] = {}
        for name in changed:
            if region := self._regions.get(name) or self._home.get(name):
                opened[region] = None
                stack = list(self._gates.inputs(name) or ())
                while stack:
                    event = stack.pop()
                    if other := self._home.get(event) or claims.get(event):
                        opened.update(self._path_between(region, other))
                    else:
                        claims[event] = region
                        stack.extend(self._gates.inputs(event) or ())
        tops = [region for region in opened if self._home.get(region.name) not in opened]
        # Outermost first: rebuilding one may discard another.
        for top in sorted(tops, key=self._depth) if len(tops) > 1 else tops:
            if self._regions.get(top.name) is top:
                self._rebuild(top, opened)

    def _depth(self, region: _Region) -> int:
        depth = 0
        while region.name != ROOT:
            region, depth = self._home[region.name], depth + 1
        return depth

    def _path_between(self, one: _Region, other: _Region) -> dict[_Region, None]:
        """Both regions and those above them, up to the lowest that holds both."""
        if one is other:
            return {}
        paths: list[dict[_Region, None]] = [{one: None}, {other: None}]
        while True:
            for own, opposite in (paths, paths[::-1]):
                if parent := self._home.get(next(reversed(own)).name):
                    if parent in opposite:
                        while next(reversed(opposite)) is not parent:
                            opposite.popitem()
                        return own | opposite
                    own[parent] = None

    def _rebuild(self, top: _Region, opened: dict[_Region, None]) -> None:
        loose: list[str] = []
        stack = [top]
        while stack:
            region = stack.pop()
            self._note_levels(region)
            self._dissolve(region)
            if region is not top:
                self.tree.remove(region.node)
            for name in region.inputs:
                if self._regions.get(name) in opened:
                    stack.append(self._regions[name])
                elif name in self.tree.leaves and name not in self._gates.model.components:
                    self.tree.remove(self.tree.leaves[name])
                else:
                    loose.append(name)
        self._plant(top.name, top.node)
        self._old_levels.clear()
        self._discard([name for name in loose if name not in self._home])

    def _dissolve(self, region: _Region) -> None:
        del self._regions[region.name]
        for name in (*region.gates, *region.inputs):
            del self._home[name]
        for node in region.modules:
            self.tree.remove(node)

    def _discard(self, names: list[str]) -> None:
        while names:
            name = names.pop()
            if region := self._regions.get(name):
                self._dissolve(region)
                names.extend(region.inputs)
            self.tree.remove(region.node if region else self.tree.leaves[name])

    def _plant(self, root: str, node: int) -> None:
        def children(name: str) -> Sequence[str] | None:
            return None if name in self._regions else self._gates.inputs(name)

        order, modules = find_modules(root, children)
        if self._gates.group_inputs(order, modules, children):
            order, modules = find_modules(root, children)
        for name in order:
            if name in modules:
                self._add_region(_Region(name, node if name == root else self.tree.reserve()))

    def _add_region(self, region: _Region) -> None:
        tree = self.tree
        circuit, region.inputs, region.gates = self._gates.circuit(region.name, self._regions)
        for name in (*region.gates, *region.inputs):
            self._home[name] = region
        self._regions[region.name] = region
        nodes = [self._node(name) for name in region.inputs]
        levels = [self._old_levels.get(name) for name in region.inputs] if self._old_levels else []
        parts = decompose(circuit)
        for position, (part, feeds) in enumerate(parts, 1):
            node = region.node if position == len(parts) else tree.reserve()
            tree.define_module(node, tree.cache.shape(part), [nodes[feed] for feed in feeds])
            nodes.append(node)
            if levels:
                levels.append(self._inherit(node, part, [levels[feed] for feed in feeds]))
        region.modules = nodes[len(region.inputs) : -1]

    def _node(self, name: str) -> int:
        if name in self._regions:
            return self._regions[name].node
        return self.tree.leaves[name] if name in self.tree.leaves else self.tree.add_leaf(name)

    def _note_levels(self, region: _Region) -> None:
        """Remember the order of a large region's inputs: it will suit the edited region too."""
        if len(region.inputs) < _WORTH_A_HINT:
            return
        names = {self._regions[n].node: n for n in region.inputs if n in self._regions}
        own = {region.node, *region.modules}
        stack = [region.node]
        while stack:
            node = stack.pop()
            if node not in own:
                name = names.get(node) or self.tree.leaf_names.get(node, "")
                self._old_levels[name] = len(self._old_levels)
            elif diagram := self.tree.shapes[node].diagram:
                stack.extend(self.tree.inputs(node)[diagram.order[::-1]].tolist())

    def _inherit(self, node: int, circuit: Circuit, levels: list[int | None]) -> int | None:
        known = [level for level in levels if level is not None]
        if 2 * len(known) > circuit.inputs >= _WORTH_A_HINT:
            self.tree.shapes[node].hint = inherited_order(levels)
        return min(known, default=None)
