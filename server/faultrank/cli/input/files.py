"""Reading the user's files. Only here are includes followed, and only to local files."""

import sys
from collections.abc import Callable, Container, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from faultrank.cli.options import Reading
from faultrank.cli.output.progress import Progress, warn
from faultrank.formats.document import STAND_IN, ReadOptions, Source
from faultrank.formats.models import read_model
from faultrank.formats.recognition import format_of
from faultrank.model.changes import SetChance
from faultrank.model.editing import apply
from faultrank.model.errors import Problem, Reason, Refusal, quoted, refusal
from faultrank.model.model import Model
from faultrank.model.parts import Expression


def source(path: Path) -> Source:
    if str(path) == "-":
        return Source("standard input", sys.stdin.buffer.read())
    return Source(path.as_posix().encode(errors="replace").decode(), path.read_bytes())


def sources(paths: Sequence[Path], encoding: str) -> list[Source]:
    """The files, and all that they include."""
    found = {}
    pending = list(paths)
    for path in pending:
        if path.resolve() not in found:
            file = found[path.resolve()] = source(path)
            if format_of(file) == "openpsa" and b"include" in file.content.replace(b"\0", b""):
                pending += _included(file, encoding)
    return list(found.values())


def _included(file: Source, encoding: str) -> list[Path]:
    from faultrank.formats.openpsa import names as openpsa_names
    from faultrank.formats.openpsa import xml_tree

    paths = [
        *map(Path, openpsa_names.includes(xml_tree.parse(file, ReadOptions(encoding)), file.name))
    ]
    for path in paths:
        if not path.is_file():
            message = f"it includes {quoted(path)}, which is not a local file"
            raise refusal(Reason.INVALID_FILE, message, str(path), file.name)
    return paths


def table_chances(
    path: Path, known: Callable[[], Container[str]], encoding: str
) -> dict[str, tuple[Expression, int]]:
    from faultrank.formats.tables.probabilities import read_chances

    return read_chances(source(path), known, encoding, partial(print, file=sys.stderr))


def read(paths: Sequence[Path], reading: Reading) -> Model:
    """The model that the files and options describe. Warnings go to standard error."""
    model, missing = _read(paths, reading)
    if missing:
        raise Refusal(missing)
    return model


def read_structure(paths: Sequence[Path], reading: Reading) -> tuple[Model, list[str]]:
    """As `read`, with the components that have no probability. If there are any, none is real."""
    model, missing = _read(paths, reading)
    if missing:
        model, _ = apply(model, [SetChance(name, STAND_IN) for name in model.components])
    return model, [problem.item for problem in missing]


def _read(paths: Sequence[Path], reading: Reading) -> tuple[Model, list[Problem]]:
    bins: Any = reading.histogram_bins.value if reading.histogram_bins else ""
    missing: list[Problem] = []
    options = ReadOptions(
        reading.encoding, bins, reading.parameters(), on_missing_chance=missing.append
    )
    with Progress(f"Reading {paths[0]}"):
        model, warnings = read_model(sources(paths, reading.encoding), options)
    warn(warnings)
    if reading.probabilities is None:
        return model, missing
    rows = table_chances(reading.probabilities, lambda: model.components, reading.encoding)
    try:
        model, _ = apply(model, [SetChance(name, chance) for name, (chance, _) in rows.items()])
    except Refusal as refused:
        file = str(reading.probabilities)
        raise Refusal(
            [replace(p, file=file, line=rows.get(p.item, (0, 0))[1]) for p in refused.problems]
        ) from None
    return model, [problem for problem in missing if problem.item not in rows]
