"""Reading and writing a model in whichever format a file has."""

import re
from collections.abc import Sequence
from importlib import import_module

from faultrank.formats.document import Document, Reading, ReadOptions, Source
from faultrank.formats.text import marked_encoding
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.model import Model

_BY_SUFFIX = {"xml": "openpsa", "opsa": "openpsa", "dft": "galileo"} | dict.fromkeys(
    ("yaml", "yml", "json"), "native"
)
_BY_SUFFIX |= dict.fromkeys(
    ("csv", "tsv", "xlsx", "xls", "ods", "parquet", "jsonl"), "scenario_sheet"
)
_TOPLEVEL = re.compile(r"^\s*toplevel\s+[^:\s]", re.I | re.M)

_READERS = {
    "native": "native.reader",
    "openpsa": "openpsa.reader",
    "galileo": "galileo",
    "scenario_sheet": "tables.scenarios",
}
WRITERS = {
    "yaml": ("native.writer", "write_yaml"),
    "json": ("native.writer", "write_json"),
    "xml": ("openpsa.writer", "write"),
}


def suffix_of(name: str) -> str:
    return name.rpartition(".")[2].lower()


def format_of(source: Source) -> str:
    if suffix_of(source.name) in _BY_SUFFIX:
        return _BY_SUFFIX[suffix_of(source.name)]
    text = source.content.decode(marked_encoding(source.content) or "utf-8", errors="replace")
    if text.lstrip().startswith("<"):
        return "openpsa"
    return "galileo" if _TOPLEVEL.search(text) else "native"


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
