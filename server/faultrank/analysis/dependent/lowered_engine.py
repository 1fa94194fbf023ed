"""An engine that follows a model through an overlay, paying only for what differs."""

from faultrank.analysis.overlay import Overlay
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.model.backlog import Backlog
from faultrank.model.difference import difference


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
            delta.absorb(difference(self._engine.model, model, self._overlaid | overlaid))
            self._engine.advance(model, delta)
        self._overlaid = overlaid
        return self._engine
