"""An engine that follows a model through an overlay, paying only for what differs."""

from faultrank.analysis.overlay import Overlay, Variable, difference
from faultrank.engine.diagrams.cache import DiagramCache
from faultrank.engine.engine import Engine
from faultrank.model.model import Delta
from faultrank.model.parts import Gate


class LoweredEngine:
    def __init__(self, cache: DiagramCache) -> None:
        self._cache = cache
        self._engine: Engine | None = None
        self._definitions: dict[str, Variable | Gate] = {}
        self.behind = Delta()
        """What has changed in the model itself since `over` was last called."""

    def over(self, overlay: Overlay) -> Engine:
        model = overlay.model()
        if self._engine is None or len(self.behind) > 4 * len(model.components) + 4096:
            self._engine = Engine(model, self._cache)
        else:
            self.behind.absorb(difference(self._definitions, overlay.definitions))
            if model.parameters is not self._engine.model.parameters:
                # A law laid over the model reads the parameters, though its text is the same.
                self.behind.chances.update(
                    name for name, own in overlay.definitions.items() if isinstance(own, Variable)
                )
            self._engine.advance(model, self.behind)
        self._definitions, self.behind = dict(overlay.definitions), Delta()
        return self._engine
