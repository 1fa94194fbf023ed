"""Which format a file has, and the names of those that we know but do not read."""

import json
import re

from faultrank.formats.document import Source
from faultrank.formats.text import marked_encoding
from faultrank.model.errors import Reason, refusal

_BY_SUFFIX = {"xml": "openpsa", "opsa": "openpsa", "dft": "galileo"}
_BY_SUFFIX |= dict.fromkeys(("yaml", "yml"), "native")
_BY_SUFFIX |= dict.fromkeys(
    ("csv", "tsv", "xlsx", "xls", "ods", "parquet", "jsonl"), "scenario_sheet"
)
_TOPLEVEL = re.compile(r"^\s*toplevel\s+[^:\s]", re.I | re.M)
_PACKED = {
    b"\x1f\x8b": "gzip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"PK\x03\x04": "zip",
}
_SAPHIRE_SUFFIXES = ("jsinp", "jscut", "mard", "ftl", "ftd", "bei", "bed", "etl", "sra")
_FOREIGN_KEYS = {
    "SAPHIRE's format": ("saphiresolveinput", "saphireresults"),
    "OpenPRA's JSON": ("top_node", "basic_events", "basicEvents", "faultTrees", "eventTrees"),
}
_OUR_KEYS = ("components", "services", "scenarios", "hosts", "journeys", "common_cause_groups")


def suffix_of(name: str) -> str:
    return name.rpartition(".")[2].lower()


def format_of(source: Source) -> str:
    """By suffix, or else by content. Raises `Refusal` for a format that we know and do not read."""
    suffix = suffix_of(source.name)
    by_suffix = _BY_SUFFIX.get(suffix)
    for start, packing in _PACKED.items():
        is_workbook = packing == "zip" and by_suffix == "scenario_sheet"
        if source.content.startswith(start) and not is_workbook:
            message = f"it is packed with {packing}, which is not read: unpack it first"
            raise refusal(Reason.UNSUPPORTED, message, packing, source.name)
    if by_suffix:
        return by_suffix
    if suffix in _SAPHIRE_SUFFIXES:
        raise _not_read("SAPHIRE's format", source)
    text = source.content.decode(marked_encoding(source.content) or "utf-8", errors="replace")
    start_of_text = text.lstrip("\ufeff \t\r\n")[:1]
    if suffix == "json" or start_of_text == "{":
        return _format_of_json(text, source)
    if start_of_text == "<":
        return "openpsa"
    return "galileo" if _TOPLEVEL.search(text) else "native"


def _format_of_json(text: str, source: Source) -> str:
    def has(key: str) -> bool:
        return re.search(rf'"{key}"\s*:', text) is not None

    if has("toplevel") and re.search(r'"nodes"\s*:\s*\[\s*\{\s*"', text) and has("data"):
        return "storm_json"
    for what, keys in _FOREIGN_KEYS.items():
        if any(map(has, keys)) and not _is_ours(text):
            raise _not_read(what, source)
    return "native"


def _is_ours(text: str) -> bool:
    """Whether such a key may be only the name of something in a native model."""
    try:
        root = json.loads(text.lstrip("\ufeff"))
    except (ValueError, RecursionError):
        return True
    foreign = (key for keys in _FOREIGN_KEYS.values() for key in keys)
    if not isinstance(root, dict) or any(key in root for key in foreign):
        return False
    return any(key in root for key in (*_OUR_KEYS, "gates"))


def _not_read(what: str, source: Source) -> Exception:
    message = f"this is {what}, which is not read: convert it to Open-PSA XML"
    return refusal(Reason.UNSUPPORTED, message, what, source.name)
