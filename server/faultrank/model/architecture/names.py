"""The names of the events that hosts, services and journeys make."""

OWN_FAILURE = "self"


def replica(service: str, slot: int) -> str:
    return f"{service}/{slot}"


def own_failure(service: str) -> str:
    """The component for whatever stops all of a service's replicas at once."""
    return f"{service}/{OWN_FAILURE}"


def lost(component: str) -> str:
    """The gate for a replica or a host being lost, by its own failure or with what it stands on."""
    return f"{component}/down"


def too_few_replicas(service: str) -> str:
    return f"{service}/replicas"


def alternatives(caller: str, number: int) -> str:
    """The gate for all of one `any_of` being down."""
    return f"{caller}/any-{number}"


def cycle(service: str) -> str:
    """The gate for services that all need each other, named after the first of them."""
    return f"{service}/cycle"


def in_round(gate: str, number: int) -> str:
    """A gate of a cycle, as it stands before the last round."""
    return f"{gate}.{number}"
