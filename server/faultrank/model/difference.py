"""What differs between two models, where no log of changes says so."""

from collections.abc import Iterable

from faultrank.model.model import Delta, Model


def difference(old: Model, new: Model, names: Iterable[str] | None = None) -> Delta:
    """Among these names, or else among all."""
    delta = Delta()
    has_same_parameters = old.parameters.values is new.parameters.values
    for name in {*old.names(), *new.names()} if names is None else names:
        is_component = name in new.components
        is_redefined = (
            old.gates.get(name) != new.gates.get(name)
            or old.house_events.get(name) != new.house_events.get(name)
            or (name in old.components) != is_component
        )
        if is_redefined:
            delta.structure.add(name)
        if is_component and not (
            old.chances.get(name) == new.chances[name]
            # A law reads the parameters, though its text is the same.
            and (has_same_parameters or isinstance(new.chances[name], float))
            and old.components[name].state is new.components[name].state
        ):
            delta.chances.add(name)
    return delta
