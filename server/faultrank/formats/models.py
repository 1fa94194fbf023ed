"""Reading and writing a model in whichever format a file has."""

from collections.abc import Sequence
from importlib import import_module

from faultrank.formats.document import Document, Reading, ReadOptions, Source
from faultrank.formats.recognition import format_of
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.model import Model

_READERS = {
    "native": "native.reader",
    "openpsa": "openpsa.reader",
    "galileo": "galileo",
    "storm_json": "storm_json",
    "scenario_sheet": "tables.scenarios",
}
WRITERS = {
    "yaml": ("native.writer", "write_yaml"),
    "json": ("native.writer", "write_json"),
    "xml": ("openpsa.writer", "write"),
}


def read_model(sources: Sequence[Source], options: ReadOptions | None = None) -> Reading:
    """One model from all the files. Raises `Refusal` with every problem found."""
    if not sources:
        raise refusal(Reason.INVALID_REQUEST, "no file was given")
    document = Document(options or ReadOptions())
    # Sheets come last, as their columns depend on the failure domain that other files may adapt.
    sources = sorted(sources, key=lambda source: format_of(source) == "scenario_sheet")
    formats = [format_of(source) for source in sources]
    # Each reader is imported when it is needed, as XML and YAML libraries are slow to load.
    for position, (source, kind) in enumerate(zip(sources, formats, strict=True)):
        reader = import_module(f"faultrank.formats.{_READERS[kind]}")
        if kind != "openpsa":
            reader.read(source, document)
        elif position == formats.index(kind):
            reader.read([s for s, k in zip(sources, formats, strict=True) if k == kind], document)
    return document.finish(sources[0].name)


def write_model(model: Model, kind: str) -> bytes:
    if kind not in WRITERS:
        message = f"cannot write {quoted(kind)}; choose from {', '.join(WRITERS)}"
        raise refusal(Reason.INVALID_REQUEST, message, kind)
    module, function = WRITERS[kind]
    return bytes(getattr(import_module(f"faultrank.formats.{module}"), function)(model))
