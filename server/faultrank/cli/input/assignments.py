"""Changes as they are typed: `db=0.02`, `db=failed`, `maintenance=true`, `disk=exponential(...)`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from faultrank.cli.options import assignment, bad_usage
from faultrank.formats.infix import parse_expression
from faultrank.model.changes import SetChance
from faultrank.model.errors import quoted
from faultrank.model.parts import Expression, State, reliability
from faultrank.rpc.wire.model import change_messages
from faultrank_client import changes
from faultrank_client.v1.change_pb2 import Change


def changes_from(texts: Iterable[str], *, as_reliability: bool = False) -> list[Change]:
    chances: dict[str, Expression] = {}
    others = []
    for name, value in map(assignment, texts):
        word: Any = value.lower()
        if word in list(State):
            others.append(changes.set_state(name, word))
        elif word in ("true", "false"):
            others.append(changes.set_house_event(name, word == "true"))
        else:
            try:
                chance = parse_expression(value, fraction=True)
            except ValueError as error:
                raise bad_usage(f"{quoted(name)}: {error}") from None
            chances[name] = reliability(chance) if as_reliability else chance
    return [*chance_changes(chances), *others]


def chance_changes(chances: Mapping[str, Expression]) -> list[Change]:
    plain = {name: chance for name, chance in chances.items() if isinstance(chance, float)}
    laws = change_messages(
        SetChance(name, chance) for name, chance in chances.items() if name not in plain
    )
    return [changes.set_probabilities(plain), *laws] if plain else laws


def assignments_in(line: str) -> list[str]:
    """A line of a stream: `a=1 b=2`, or one name and a value apart by space, comma or semicolon."""
    if line.count("=") > 1 and all("=" in part for part in line.split()):
        return line.split()
    if "=" not in line and (
        pair := re.fullmatch(r"(.+?)\s*[;\t]\s*(.+)|(.+?)\s*,\s*(\S+)|(.+)\s+(\S+)", line)
    ):
        # With a space before it, the comma of `db 0,5` is a decimal one.
        spaced = re.fullmatch(r"([^,;\t]+)\s+(\d+,\d+\S*)", line)
        return ["=".join(filter(None, (spaced or pair).groups()))]
    return [line]
