"""An engine that follows a model through an overlay, paying only for what differs."""

from collections.abc import Collection

from faultrank.analysis.overlay import Overlay
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.model.backlog import Backlog
from faultrank.model.model import Delta, Model


class LoweredEngine:
    def __init__(self, cache: DiagramCache) -> None:
        self.cache = cache
        self._engine: Engine | None = None
        self._overlaid: set[str] = set()
        self.backlog = Backlog()
        """What has changed beneath the overlay since `over` was last called."""

    def over(self, overlay: Overlay) -> Engine:
        model = overlay.model()
        delta = self.backlog.take()
        overlaid = set(overlay.definitions)
        if self._engine is None or delta is None:
            self._engine = Engine(model, self.cache)
        else:
            delta.absorb(_difference(self._engine.model, model, self._overlaid | overlaid))
            self._engine.advance(model, delta)
        self._overlaid = overlaid
        return self._engine


def _difference(old: Model, new: Model, names: Collection[str]) -> Delta:
    delta = Delta()
    # A law reads the parameters, though its text is the same.
    has_same_parameters = old.parameters is new.parameters
    for name in names:
        is_variable = name in new.components
        if old.gates.get(name) != new.gates.get(name) or (name in old.components) != is_variable:
            delta.structure.add(name)
        if is_variable and not (
            has_same_parameters
            and old.chances.get(name) == new.chances[name]
            and old.components[name].state is new.components[name].state
        ):
            delta.chances.add(name)
    return delta
