"""The changes that a model accepts. The store keeps them by tag and field name."""

from enum import StrEnum

from msgspec import Struct

from faultrank.model.parts import Component, Expression, Gate, GateKind, State
from faultrank.model.records.kinds import Record


class _Change(Struct, frozen=True, gc=False, tag=True, omit_defaults=True):
    pass


class SetProbabilities(_Change, frozen=True):
    """Many plain probabilities at once: the bulk of all traffic."""

    names: list[str]
    values: list[float]


class SetChance(_Change, frozen=True):
    name: str
    chance: Expression


class SetState(_Change, frozen=True):
    name: str
    state: State


class DescribeComponent(_Change, frozen=True):
    name: str
    label: str | None = None
    element: str | None = None
    fails: tuple[str, ...] | None = None
    dormancy: float | None = None


class AddComponent(_Change, frozen=True):
    name: str
    chance: Expression
    component: Component = Component()


class RemoveComponent(_Change, frozen=True):
    name: str


class AddGate(_Change, frozen=True):
    name: str
    gate: Gate


class UpdateGate(_Change, frozen=True):
    """What is None stays as it is; `inputs` applies before `remove_inputs` and `add_inputs`."""

    name: str
    kind: GateKind | None = None
    minimum: int | None = None
    inputs: tuple[str, ...] | None = None
    add_inputs: tuple[str, ...] = ()
    remove_inputs: tuple[str, ...] = ()
    label: str | None = None


class RemoveGate(_Change, frozen=True):
    name: str


class AddHouseEvent(_Change, frozen=True):
    name: str
    value: bool


class SetHouseEvent(_Change, frozen=True):
    name: str
    value: bool


class RemoveHouseEvent(_Change, frozen=True):
    name: str


class SetTopEvents(_Change, frozen=True):
    """The first is the default."""

    names: tuple[str, ...]


class AddParameter(_Change, frozen=True):
    name: str
    value: Expression


class SetParameter(_Change, frozen=True):
    name: str
    value: Expression


class RemoveParameter(_Change, frozen=True):
    name: str


class Put(_Change, frozen=True):
    """Add a record, or replace the one of its kind and name."""

    record: Record


class Drop(_Change, frozen=True):
    kind: str
    """The name of the record's class."""
    name: str


class SetSeverity(_Change, frozen=True):
    name: str
    severity: float | None = None


class Observe(_Change, frozen=True):
    """Counts since the last observation. Their time is that of the batch."""

    name: str
    successes: float = 0.0
    failures: float = 0.0


class Scale(_Change, frozen=True):
    """Give a service this many replicas. The last slots are the ones that come and go."""

    name: str
    replicas: int
    hosts: tuple[str, ...] = ()
    """For the new replicas, in turn. Without any, their placement is not known."""
    needs: int | None = None


class MoveReplica(_Change, frozen=True):
    name: str
    """The replica's, such as `web/1`."""
    host: str = ""


class MarkSilent(_Change, frozen=True):
    """The server's own: a feed has not reported since this time. It does nothing if the feed has."""

    name: str
    time: float


class Need(StrEnum):
    NEEDED = "needed"
    OPTIONAL = "optional"
    NONE = "none"


class SetCall(_Change, frozen=True):
    """Say how far a service or a journey depends on others. Of several that are needed, any one will do."""

    name: str
    callees: tuple[str, ...]
    need: Need = Need.NEEDED


Change = (
    SetProbabilities
    | SetChance
    | SetState
    | DescribeComponent
    | AddComponent
    | RemoveComponent
    | AddGate
    | UpdateGate
    | RemoveGate
    | AddHouseEvent
    | SetHouseEvent
    | RemoveHouseEvent
    | SetTopEvents
    | AddParameter
    | SetParameter
    | RemoveParameter
    | Put
    | Drop
    | SetSeverity
    | Observe
    | Scale
    | MoveReplica
    | SetCall
    | MarkSilent
)
