"""Keeping the tree of modules in step with a model, at a cost that follows each edit.

A *region* is a gate that shares nothing with the rest of the model, with the gates below it down
to the next such gates. Regions nest, so they form a tree, and every event has one region as its home.
Each region is cut into modules on its own, or is kept as the terms of a bracket.

An edit *opens* the regions of the gates that it changes. If a gate gains an input that lives in
another region, the two now share that input, so both are opened, with all regions between them. Opened
regions are dissolved and *planted* again; closed ones below them are kept whole, with their numbers.

For example, take `top = web or data`, where `web` and `data` are regions. Adding a replica to `web`
opens `web` alone. Making that replica depend on a disk under `data` opens all three, and they come
back as one region.

A bracketed region can hold a whole cluster, so it is *amended* in place instead: only the terms that
the edit touches are read again. If the edit splits it, or joins it to another, it is rebuilt after all.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from faultrank.engine.approximate.brackets.choice import Verdict
from faultrank.engine.approximate.brackets.plan import Bracketing
from faultrank.engine.approximate.brackets.skeleton import Skeleton
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.diagrams.ordering import Order, inherited_order
from faultrank.engine.structure.decompose import Module, decompose, find_modules
from faultrank.engine.structure.gate_view import ROOT, GateView
from faultrank.engine.structure.module_tree import ModuleTree
from faultrank.engine.structure.region_graph import RegionGraph
from faultrank.engine.structure.term_region import TermRegion, may_need_a_bracket
from faultrank.model.model import Delta, Model
from faultrank.model.parts import State

_WORTH_A_HINT = 24


@dataclass(slots=True, eq=False)
class _Region:
    name: str
    node: int
    gates: dict[str, None] = field(default_factory=dict)
    """Those inside, without the region's own."""
    inputs: dict[str, None] = field(default_factory=dict)
    """Components, and the gates of regions below."""
    modules: list[int] = field(default_factory=list)
    """The nodes that it was cut into, without its own."""
    amendable: "_Amendable | None" = None


class _Amendable(NamedTuple):
    """What lets a bracketed region be amended in place."""

    terms: TermRegion
    graph: RegionGraph
    tangles: int


class Regions:
    """The modules under one top event."""

    def __init__(
        self, model: Model, top_event: str, cache: DiagramCache, bracketing: Bracketing
    ) -> None:
        self.tree = ModuleTree(cache)
        self._bracketing = bracketing
        self._gates = GateView(model, top_event)
        self._regions: dict[str, _Region] = {}
        self._home: dict[str, _Region] = {}
        """The region in which each event is an inner gate or an input."""
        self._old_levels: dict[str, int] = {}
        self._plant(ROOT, self.tree.root)
        self.differs_from_fresh = False
        """Whether past edits may have shaped a bracketed region, and so its estimates."""
        self._set_probabilities(self.tree.commit())

    def advance(self, model: Model, delta: Delta) -> None:
        """Follow the model to a revision that differs as `delta` says."""
        if delta.structure:
            self._restructure(self._gates.advance(model, delta.structure))
            self._set_probabilities(self.tree.commit())
        self._gates.model = model
        self._set_probabilities(delta.chances)

    def _set_probabilities(self, names: Iterable[str]) -> None:
        model = self._gates.model
        tree = self.tree
        for name in names:
            if (node := tree.leaves.get(name)) is not None:
                state = model.components[name].state
                if state is State.UNKNOWN:
                    tree.set_probability(node, *model.chance(name), False)
                else:
                    tree.set_probability(node, state is State.FAILED, state is State.WORKING, True)

    def _restructure(self, changed: Sequence[str]) -> None:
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
            if self._regions.get(top.name) is top and not self._amend(top, changed, opened):
                self._rebuild(top, opened)

    def _amend(self, region: _Region, changed: Sequence[str], opened: Collection[_Region]) -> bool:
        """Edit a bracketed region in place. If that cannot be done, it is left fit to be rebuilt."""
        if region.amendable is None or self._gates.inputs(region.name) is None:
            return False
        terms, graph, tangles = region.amendable
        edited = [name for name in changed if name in region.gates or name == region.name]

        def operands_of(name: str) -> Sequence[str] | None:
            is_elsewhere = name != region.name and self._home.get(name, region) is not region
            return None if is_elsewhere else self._gates.inputs(name)

        added = graph.redefine(edited, operands_of)
        survey = graph.survey()
        # Any other event that was edited or joined must have left the region.
        disturbed = [
            *(other.name for other in opened if other is not region),
            *(name for name in changed if name in region.inputs),
            *(name for name in edited if self._gates.inputs(name) is None),
            *(name for name in added if name in self._home),
        ]
        if survey.tangles != tangles or any(name in graph for name in disturbed):
            return False
        for name in filter(graph.__contains__, added):
            self._home[name] = region
            (region.inputs if self._gates.inputs(name) is None else region.gates)[name] = None
        self._drop(region, survey.dropped)
        terms.forget([*edited, *survey.dropped, *survey.modules], graph)
        if survey.modules:
            terms.forget(self._cut_out(region, graph, survey.modules), ())
        cache = self.tree.cache
        skeleton = terms.compiled(terms.skeleton(), cache)
        if skeleton is None or terms.choose(skeleton, cache.budget).verdict is not Verdict.BRACKET:
            return False
        self.tree.brackets[region.node].define(skeleton, self._node)
        return True

    def _drop(self, region: _Region, names: Iterable[str]) -> None:
        """Take events out of a region, and discard those that no other region has taken."""
        for name in names:
            is_loose = self._home.get(name) is region
            if is_loose:
                del self._home[name]
            if is_loose and name in region.inputs:
                self._discard([name])
            region.gates.pop(name, None)
            region.inputs.pop(name, None)

    def _cut_out(self, region: _Region, graph: RegionGraph, modules: list[str]) -> list[str]:
        """Give the inner gates that have become modules their own regions. Gives what left."""
        graph.redefine(modules, lambda _: None)
        inside = graph.survey().dropped
        for name in filter(graph.__contains__, modules):
            self._plant(name, self.tree.reserve())
            del region.gates[name]
            region.inputs[name] = None
        self._drop(region, inside)
        return inside

    def _depth(self, region: _Region) -> int:
        depth = 0
        while region.name != ROOT:
            region = self._home[region.name]
            depth = depth + 1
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
        circuit, inputs, gates = self._gates.circuit(region.name, self._regions)
        region.inputs = dict.fromkeys(inputs)
        region.gates = dict.fromkeys(gates)
        for name in (*gates, *inputs):
            self._home[name] = region
        self._regions[region.name] = region
        levels = self._old_levels
        parts = None
        may_bracket = self._bracketing is not Bracketing.OFF
        if may_bracket and may_need_a_bracket(circuit, self.tree.cache.budget):
            terms = TermRegion(region.name, self._gates, region.inputs)
            skeleton = terms.skeleton()
            verdict, order = terms.choose(skeleton, self.tree.cache.budget)
            suggested = {name: level for level, name in enumerate(order)}
            levels = suggested or levels
            if verdict is Verdict.TRIAL:
                parts = decompose(circuit)
                is_quick = self._is_quick(parts, [suggested.get(name) for name in inputs])
                verdict = Verdict.DIAGRAM if is_quick else Verdict.BRACKET
            if verdict is Verdict.BRACKET and self._add_bracket(region, terms, skeleton):
                return
        self._add_modules(region, parts or decompose(circuit), levels)

    def _add_modules(self, region: _Region, parts: list[Module], levels: dict[str, int]) -> None:
        tree = self.tree
        nodes = [self._node(name) for name in region.inputs]
        hints = _hints(parts, [levels.get(name) for name in region.inputs]) if levels else {}
        for position, (part, feeds) in enumerate(parts):
            node = region.node if position == len(parts) - 1 else tree.reserve()
            tree.define_module(node, tree.cache.shape(part), [nodes[feed] for feed in feeds])
            nodes.append(node)
            if position in hints:
                tree.shapes[node].hint = hints[position]
        region.modules = nodes[len(region.inputs) : -1]

    def _is_quick(self, parts: list[Module], levels: list[int | None]) -> bool:
        cache = self.tree.cache
        hints = _hints(parts, levels)
        return all(
            cache.is_quick(cache.shape(part), hints.get(position))
            for position, (part, _) in enumerate(parts)
            if len(part.gates) > 1
        )

    def _add_bracket(self, region: _Region, terms: TermRegion, skeleton: Skeleton | None) -> bool:
        if (skeleton := terms.compiled(skeleton, self.tree.cache)) is None:
            return False
        graph = RegionGraph(
            region.name, lambda name: None if name in region.inputs else self._gates.inputs(name)
        )
        region.amendable = _Amendable(terms, graph, graph.survey().tangles)
        self.tree.define_bracket(region.node, self._bracketing).define(skeleton, self._node)
        if self._gates.has_group_among(graph):
            self.differs_from_fresh = True
        return True

    def _node(self, name: str) -> int:
        if name in self._regions:
            return self._regions[name].node
        return self.tree.leaves[name] if name in self.tree.leaves else self.tree.add_leaf(name)

    def _note_levels(self, region: _Region) -> None:
        """Remember the order of a large region's inputs: it will suit the edited region too."""
        if len(region.inputs) < _WORTH_A_HINT or region.amendable:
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


def _hints(parts: list[Module], levels: list[int | None]) -> dict[int, Order]:
    """Orders for a region's larger modules, by position, that follow these levels of its inputs."""
    hints = {}
    for position, (part, feeds) in enumerate(parts):
        own = [levels[feed] for feed in feeds]
        known = [level for level in own if level is not None]
        if 2 * len(known) > part.inputs >= _WORTH_A_HINT:
            hints[position] = inherited_order(own)
        levels.append(min(known, default=None))
    return hints
