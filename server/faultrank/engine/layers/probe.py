"""The top probability with a few components set, leaving the engine's own figures as they are."""

from collections.abc import Mapping

from faultrank.engine.approximation import Corner
from faultrank.engine.kernels import wide
from faultrank.engine.layers.probabilities import Probabilities


class Probe:
    """Good for one query: it must not outlive a change to the tree."""

    def __init__(self, actual: Probabilities) -> None:
        self._tree, self._layer = actual.tree, actual.settle().at(Corner())
        self._known: dict[frozenset[tuple[int, bool]], float] = {}

    def __call__(self, failed: Mapping[str, bool]) -> float:
        tree, layer = self._tree, self._layer
        setting = {
            tree.leaves[name]: state for name, state in failed.items() if name in tree.leaves
        }
        if (key := frozenset(setting.items())) not in self._known:
            leaves, states = list(setting), list(setting.values())
            saved = tree.nodes["fails"][leaves], tree.nodes["works"][leaves]
            tree.nodes["fails"][leaves], tree.nodes["works"][leaves] = (
                states,
                [not state for state in states],
            )
            try:
                layer.pending.update(leaves)
                self._known[key] = wide.to_float(layer.settle().fails[tree.root])
            finally:
                tree.nodes["fails"][leaves], tree.nodes["works"][leaves] = saved
                layer.pending.update(leaves)
        return self._known[key]
