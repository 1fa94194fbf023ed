"""Applying a batch of changes: whole or not at all, at a cost that follows the batch."""

from collections.abc import Iterable, Sequence
from itertools import filterfalse

from msgspec.structs import replace

from faultrank.model import changes as ch
from faultrank.model.draft import Draft
from faultrank.model.errors import Refusal
from faultrank.model.model import Delta, Model
from faultrank.model.records.kinds import DependentGroup
from faultrank.model.validation import validate

EMPTY = Model()


def build(definitions: Iterable[ch.Change]) -> Model:
    """A new model. Raises `Refusal` with every problem found."""
    model, _ = _apply_and_validate(EMPTY, definitions, 0.0)
    return model


def apply(model: Model, batch: Sequence[ch.Change], time: float = 0.0) -> tuple[Model, Delta]:
    """The next revision. Only the outcome is validated, so a batch may pass through bad shapes.

    `time` is the log's, in seconds, so that replaying the log gives the same estimates.
    """
    return apply_plain(model, batch) or _apply_and_validate(model, batch, time)


def reapply(model: Model, batch: Sequence[ch.Change], time: float) -> tuple[Model, Delta]:
    """As `apply`, for a batch from the log, which was accepted once and is not judged again.

    Otherwise a rule that is stricter today would lock people out of what they have stored. It
    raises `Refusal` only if the changes cannot be carried out at all.
    """
    if plain := apply_plain(model, batch):
        return plain
    draft = Draft(model, time, trusted=True)
    edited, touched = draft.finish(batch)
    if draft.problems:
        raise Refusal(draft.problems)
    return edited, Delta(set(touched.chances), set(touched.events))


def _apply_and_validate(
    model: Model, batch: Iterable[ch.Change], time: float
) -> tuple[Model, Delta]:
    draft = Draft(model, time)
    edited, touched = draft.finish(batch)
    validate(edited, touched, draft.problems, draft.hints)
    if draft.problems:
        raise Refusal(draft.problems)
    return edited, Delta(set(touched.chances), set(touched.events))


def apply_plain(model: Model, batch: Sequence[ch.Change]) -> tuple[Model, Delta] | None:
    """The short way for a batch that `PlainEdits` takes; None for any other."""
    edits = PlainEdits(model)
    return edits.finish() if edits.take(batch) else None


class PlainEdits:
    """Batches of valid probabilities and states, gathered so that the model is updated only once.

    They are the bulk of all traffic. No rule but that of a dependent group reads a probability
    or a state, so without such groups they need no validator. This class refuses nothing: a
    batch that it does not take goes the long way, which finds the words for what is wrong.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._is_possible = not model.has(DependentGroup)
        self._probabilities: dict[str, float] = {}
        self._states: list[ch.SetState] = []

    def take(self, batch: Sequence[ch.Change]) -> bool:
        """Add the whole batch and return True, or else add none of it."""
        if not (self._is_possible and all(map(self._is_plain, batch))):
            return False
        for change in batch:
            if isinstance(change, ch.SetProbabilities):
                self._probabilities.update(zip(change.names, change.values, strict=True))
            elif isinstance(change, ch.SetState):
                self._states.append(change)
        return True

    def _is_plain(self, change: ch.Change) -> bool:
        if isinstance(change, ch.SetState):
            return change.name in self._model.components
        if not isinstance(change, ch.SetProbabilities) or not change.names:
            return False
        values = change.values
        # A NaN can hide from min and max, but not from the sum.
        if not (min(values) >= 0.0 and max(values) <= 1.0 and sum(values) >= 0.0):
            return False
        # A stream sets the same names again and again, and a dict is quicker to ask than the model.
        for name in filterfalse(self._probabilities.__contains__, change.names):
            if name not in self._model.chances:
                return False
        return len(change.names) == len(values)

    def finish(self) -> tuple[Model, Delta]:
        components = self._model.components
        changed = set(self._probabilities)
        for change in self._states:
            observed = replace(components[change.name], state=change.state)
            components = components.set(change.name, observed)
            changed.add(change.name)
        chances = self._model.chances.update(self._probabilities)
        return self._model.with_chances(chances, components), Delta(changed)
