"""An engine that follows a model through an overlay, paying only for what differs."""

from faultrank.analysis.overlay import Overlay, Variable, difference
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.model.backlog import Backlog
from faultrank.model.parts import Gate


class LoweredEngine:
    def __init__(self, cache: DiagramCache) -> None:
        self._cache = cache
        self._engine: Engine | None = None
        self._definitions: dict[str, Variable | Gate] = {}
        self.backlog = Backlog()
        """What has changed in the model itself since `over` was last called."""

    def over(self, overlay: Overlay) -> Engine:
        model = overlay.model()
        delta = self.backlog.take()
        if self._engine is None or delta is None:
            self._engine = Engine(model, self._cache)
        else:
            delta.absorb(difference(self._definitions, overlay.definitions))
            if model.parameters is not self._engine.model.parameters:
                # A law laid over the model reads the parameters, though its text is the same.
                delta.chances.update(
                    name for name, own in overlay.definitions.items() if isinstance(own, Variable)
                )
            self._engine.advance(model, delta)
        self._definitions = dict(overlay.definitions)
        return self._engine
