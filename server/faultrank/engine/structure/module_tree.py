"""The tree of modules in the arrays that kernels read.

A *module* is a part of the model that shares nothing with the rest, so it can be solved alone and
then stand as one input of the module above it. Each component and each module is a *node*: a
numbered record in one array, linked to its parent and its siblings. The layers keep their figures in
arrays of the same length, by the same numbers.

Edits are collected (`add_leaf`, `define_module`, `remove`) and written in one go by `commit`. Every
changed node is then added to the *watchers*, the sets from which each layer learns what to redo.

A kernel finds a module's BDD through the address in its record. Whoever holds an address must own
the array, so the tree keeps a reference to every array whose address it has written, for as long as
a module points there. A tree belongs to one engine, and so to one thread at a time.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from faultrank.engine.approximate.brackets.plan import Bracketing
from faultrank.engine.diagrams.bdd import BDD
from faultrank.engine.diagrams.cache import DiagramCache, Shape
from faultrank.engine.kernels.compiling import Array
from faultrank.engine.kernels.tree import LEAF, NODE, NONE, VACANT, children, stale_order
from faultrank.engine.structure.bundles import BracketedModule


class _Attachment(NamedTuple):
    """The arrays that the records of one shape's modules point at."""

    diagram: BDD
    rows: Array
    pairs: Array | None


class ModuleTree:
    """Nodes are numbered slots: components at the leaves, and a shape at each module."""

    def __init__(self, cache: DiagramCache) -> None:
        self.cache = cache
        self.leaves: dict[str, int] = {}
        self.leaf_names: dict[int, str] = {}
        self.shapes: dict[int, Shape] = {}
        self.brackets: dict[int, BracketedModule] = {}
        self.names = np.zeros(0, np.uint8)
        """The leaves' names in UTF-8, whose byte order is the order of the strings."""
        self.structure_watchers: list[set[int]] = []
        self.probability_watchers: list[set[int]] = []
        """Sets that collect the nodes changed; those of the second kind get every change."""
        self._set_nodes(np.zeros(0, NODE))
        self._vacant: list[int] = []
        self._slots = 0
        self._names_used = 0
        self._users: dict[Shape, set[int]] = {}
        self._attached: dict[Shape, _Attachment] = {}
        self._generation = cache.generation
        self._new_leaves: list[int] = []
        self._new_modules: dict[int, Sequence[int]] = {}
        self._new_bundles: dict[int, tuple[int, Mapping[int, int]]] = {}
        self._removed: list[int] = []
        self._released: list[Shape] = []
        self.root = self.reserve()

    def _set_nodes(self, nodes: Array) -> None:
        self.nodes = nodes
        self._fails = nodes["fails"]
        self._works = nodes["works"]
        self._observed = nodes["observed"]

    def reserve(self) -> int:
        if self._vacant:
            return self._vacant.pop()
        self._slots += 1
        return self._slots - 1

    def add_leaf(self, name: str) -> int:
        node = self.leaves[name] = self.reserve()
        self.leaf_names[node] = name
        self._new_leaves.append(node)
        return node

    def define_module(self, node: int, shape: Shape, inputs: Sequence[int]) -> None:
        self._release_shape(node)
        self.shapes[node] = shape
        self._users.setdefault(shape, set()).add(node)
        self._new_modules[node] = inputs

    def define_bracket(self, node: int, bracketing: Bracketing) -> BracketedModule:
        self._release_shape(node)
        self.brackets[node] = BracketedModule(self, node, bracketing)
        return self.brackets[node]

    def define_bundle(self, node: int, bracket: int, slots: Mapping[int, int]) -> None:
        """`slots` gives each child's slot in the bracketed module, or NONE for a bundle."""
        self._new_modules[node] = list(slots)
        self._new_bundles[node] = bracket, slots

    def remove(self, node: int) -> None:
        if node in self.leaf_names:
            del self.leaves[self.leaf_names.pop(node)]
        self._release_shape(node)
        self._removed.append(node)

    def _release_shape(self, node: int) -> None:
        if shape := self.shapes.pop(node, None):
            self._users[shape].discard(node)
            self._released.append(shape)
        elif bracketed := self.brackets.pop(node, None):
            self._removed += bracketed.bundles

    def commit(self) -> list[str]:
        """Write the edits so far into the arrays. Returns the new leaves, which need probabilities."""
        if self._slots > len(self.nodes):
            nodes = np.zeros(self._slots + self._slots // 4 + 16, NODE)
            nodes["inputs"] = VACANT
            nodes["parent"] = NONE
            nodes["bracket"] = nodes["slot"] = NONE
            nodes[: len(self.nodes)] = self.nodes
            self._set_nodes(nodes)
        self.nodes["inputs"][self._removed] = VACANT
        self.nodes["inputs"][self._new_leaves] = LEAF
        self._write_names(self._new_leaves)
        self._write_modules()
        self._write_bundles()
        for shape in self._released:
            if not self._users.get(shape, True):
                del self._users[shape]
                self._attached.pop(shape, None)
        self.touch([*self._removed, *self._new_leaves, *self._new_modules])
        added = [self.leaf_names[node] for node in self._new_leaves]
        self._vacant += self._removed
        self._removed = []
        self._new_leaves = []
        self._new_modules = {}
        self._released = []
        return added

    def _write_modules(self) -> None:
        modules = np.array(list(self._new_modules), np.int64)
        feeds = list(self._new_modules.values())
        counts = np.array([len(inputs) for inputs in feeds], np.int64)
        inputs = np.array([child for inputs in feeds for child in inputs], np.int64)
        self.nodes["inputs"][modules] = counts
        self.nodes["first_child"][modules] = [inputs[0] if inputs else NONE for inputs in feeds]
        self.nodes["parent"][inputs] = np.repeat(modules, counts)
        self.nodes["next_sibling"][inputs[:-1]] = inputs[1:]
        self.nodes["next_sibling"][[inputs[-1] for inputs in feeds if inputs]] = NONE
        self.nodes["bracket"][inputs] = self.nodes["slot"][inputs] = NONE
        by_shape: dict[Shape, list[int]] = {}
        for node in self._new_modules:
            if node in self.shapes:
                by_shape.setdefault(self.shapes[node], []).append(node)
        for shape, users in by_shape.items():
            self._write_diagram(users, self._attached.get(shape))

    def _write_bundles(self) -> None:
        if not self._new_bundles:
            return
        self._write_diagram(list(self._new_bundles), None)
        definitions = self._new_bundles.values()
        members = [child for _, slots in definitions for child in slots]
        self.nodes["bracket"][members] = [owner for owner, slots in definitions for _ in slots]
        self.nodes["slot"][members] = [slot for _, slots in definitions for slot in slots.values()]
        bundles = [child for _, slots in definitions for child in slots if slots[child] == NONE]
        self.nodes["ceiling"][bundles] = 1.0
        self._new_bundles = {}

    def _write_names(self, leaves: list[int]) -> None:
        encoded = [self.leaf_names[node].encode() for node in leaves]
        if self._names_used + sum(map(len, encoded)) > len(self.names):
            # Start afresh, which also sheds the names of leaves that are gone.
            leaves = list(self.leaf_names)
            encoded = [name.encode() for name in self.leaf_names.values()]
            self.names = np.zeros(2 * sum(map(len, encoded)) + 256, np.uint8)
            self._names_used = 0
        edges = np.cumsum([self._names_used, *map(len, encoded)])
        self.names[edges[0] : edges[-1]] = np.frombuffer(b"".join(encoded), np.uint8)
        self.nodes["name_start"][leaves], self.nodes["name_end"][leaves] = edges[:-1], edges[1:]
        self._names_used = int(edges[-1])

    def _write_diagram(self, modules: list[int], attachment: _Attachment | None) -> None:
        pairs = attachment.pairs if attachment else None
        nodes = self.nodes
        nodes["diagram"][modules] = attachment.rows.ctypes.data if attachment else 0
        nodes["diagram_rows"][modules] = len(attachment.rows) if attachment else 0
        nodes["tested_inputs"][modules] = attachment.diagram.tested_inputs if attachment else 0
        nodes["pairs"][modules] = 0 if pairs is None else pairs.ctypes.data
        nodes["pair_rows"][modules] = 0 if pairs is None else len(pairs)

    def attach(self, shape: Shape, diagram: BDD) -> None:
        """Point every module of this shape at the diagram, and at its pairs if it has them."""
        attachment = _Attachment(diagram, diagram.rows, diagram.pairs)
        self._write_diagram(list(self._users[shape]), attachment)
        self._attached[shape] = attachment

    def diagram(self, module: int) -> BDD | None:
        attachment = self._attached.get(self.shapes[module]) if module in self.shapes else None
        return attachment.diagram if attachment else None

    def adopt_better_diagrams(self) -> None:
        if self._generation != self.cache.generation:
            self._generation = self.cache.generation
            for shape, (diagram, _, pairs) in list(self._attached.items()):
                if (better := shape.diagram) and better is not diagram:
                    self.attach(shape, better)
                    if pairs is None:  # A spectrum that was estimated may now be exact.
                        self.touch(self._users[shape])

    def set_probability(self, node: int, fails: float, works: float, observed: bool) -> None:
        self._fails[node] = fails
        self._works[node] = works
        if observed or self._observed[node]:
            self._observed[node] = observed
            self.touch((node,))
        else:
            for watcher in self.probability_watchers:
                watcher.add(node)

    def touch(self, nodes: Iterable[int]) -> None:
        for watcher in (*self.structure_watchers, *self.probability_watchers):
            watcher.update(nodes)

    def inputs(self, module: int) -> Array:
        if module in self.brackets:
            return self.brackets[module].inputs
        return children(self.nodes, module)

    def all_nodes(self) -> set[int]:
        bundles = (node for module in self.brackets.values() for node in module.bundles)
        return {*self.leaf_names, *self.shapes, *self.brackets, *bundles}

    def modules(self) -> list[int]:
        """Each after those below it."""
        modules = np.array([*self.shapes, *self.brackets], np.int64)
        order = stale_order(self.nodes, modules).tolist()
        return [node for node in order if node in self.shapes or node in self.brackets]

    def all_leaves(self) -> Array:
        return np.fromiter(self.leaf_names, np.int64, len(self.leaf_names))
