"""Other programs' YAML and JSON, as typed objects.

A dump can be hundreds of megabytes, so it is parsed without line numbers. Only when a fault is found
is the text read again, to find its line. No message quotes a value, as it may be a secret.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import msgspec
import yaml

from faultrank.formats.document import Source
from faultrank.formats.recognition import suffix_of
from faultrank.formats.text import decode
from faultrank.model.errors import Reason, Refusal, refusal

Kind = TypeVar("Kind")
Path = tuple[str | int, ...]
_BASE_LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STEP = re.compile(r"\.(\w+)|\[(\d+)\]")
_CONTENT = re.compile(r"\S")
_PACKED = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd"}


class _Loader(_BASE_LOADER):  # type: ignore[misc]
    """Dates and unknown tags are of no use here, so they must not be a cause for refusal."""


for _tag in (None, "tag:yaml.org,2002:timestamp"):
    _Loader.add_constructor(_tag, lambda _loader, _node: "")


class Part(NamedTuple):
    """A value, and where in which file it stands."""

    value: Any
    file: str
    text: str
    """Of the YAML file, or of the one JSON value."""
    first_line: int
    path: Path
    """From the text down to the value. The first step counts the text's documents."""

    def at(self, step: str | int) -> "Part":
        return self._replace(value=self.value[step], path=(*self.path, step))

    def items(self) -> Iterator["Part"]:
        if not isinstance(self.value, list):
            raise self.fault("expected a list")
        return map(self.at, range(len(self.value)))

    def read(self, kind: type[Kind], what: str) -> Kind:
        try:
            return msgspec.convert(self.value, kind, strict=False)
        except msgspec.ValidationError as error:
            cause, _, where = str(error).replace("`", "").partition(" - at ")
            steps = _STEP.findall(where.partition("[...]")[0])
            field = f"{where.removeprefix('$').removeprefix('.')}: " if where else ""
            message = f"{what}: {field}{cause[0].lower()}{cause[1:]}"
            raise self.fault(message, *(key or int(index) for key, index in steps)) from None

    def fault(self, message: str, *below: str | int) -> Refusal:
        line = self.first_line + _line_of((*self.path, *below), self.text)
        return refusal(Reason.INVALID_FILE, message, "", self.file, line)


def documents(source: Source, encoding: str = "") -> list[Part]:
    """A YAML file's, without the empty ones; or a file's JSON values, one after another."""
    for mark, packing in _PACKED.items():
        if source.content.startswith(mark):
            raise _invalid(f"it is packed with {packing}; unpack it first", source.name)
    text = decode(source.content, source.name, encoding)
    start = _CONTENT.search(text)
    looks_like_json = start is not None and start[0] in "{["
    found = None
    if looks_like_json:
        try:
            found = list(_json_values(text, source.name))
        except Refusal:
            if suffix_of(source.name) not in ("yaml", "yml"):
                raise
    found = found or list(_yaml_documents(text, source.name))
    if not found:
        raise _invalid("the file is empty", source.name)
    return found


def _invalid(message: str, file: str, line: int = 0) -> Refusal:
    return refusal(Reason.INVALID_FILE, message, "", file, line)


def _json_values(text: str, file: str) -> Iterator[Part]:
    decoder = json.JSONDecoder()
    counted = end = 0
    line = 1
    while content := _CONTENT.search(text, end):
        start = content.start()
        line += text.count("\n", counted, start)
        counted = start
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
            raise _invalid(f"not valid JSON: {cause}", file, error.lineno) from None
        except (RecursionError, ValueError):
            raise _invalid("it is nested too deeply, or a number is too long", file, line) from None
        yield Part(value, file, text[start:end], line, (0,))


def _yaml_documents(text: str, file: str) -> Iterator[Part]:
    try:
        for number, value in enumerate(yaml.load_all(text, _Loader)):
            if value is not None:
                yield Part(value, file, text, 1, (number,))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        cause = re.sub(r" ?'.{2,}'", "", error.problem or "")
        is_template = "{{" in "".join(text.split("\n")[max(line - 2, 0) : line])
        hint = "; render a Helm chart first, with `helm template`" if is_template else ""
        raise _invalid(f"not valid YAML: {cause}{hint}", file, line) from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise _invalid("not YAML or JSON: it is binary, or nested too deeply", file) from None


class _Open:
    """A mapping or a list that the walk is inside."""

    def __init__(self, is_mapping: bool) -> None:
        self.is_mapping = is_mapping
        self.values = 0
        self.key = ""

    @property
    def expects_key(self) -> bool:
        return self.is_mapping and self.values % 2 == 0

    @property
    def step(self) -> str | int:
        return self.key if self.is_mapping else self.values


def _line_of(path: Path, text: str) -> int:
    """Counted from 0. If the path is not written out, the line of as much of it as is."""
    line = 0
    stack = [_Open(is_mapping=False)]
    events: Any = yaml.parse(text.replace("\t", " "), _Loader)
    with suppress(yaml.YAMLError):
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                is_key = stack[-1].expects_key
                if is_key:
                    stack[-1].key = getattr(event, "value", "")
                is_named_here = is_key or not stack[-1].is_mapping
                if is_named_here and [each.step for each in stack] == list(path[: len(stack)]):
                    line = event.start_mark.line if event.start_mark else line
                    if len(stack) == len(path):
                        break
            if isinstance(event, yaml.CollectionStartEvent):
                stack.append(_Open(isinstance(event, yaml.MappingStartEvent)))
            elif isinstance(event, yaml.CollectionEndEvent):
                stack.pop()
                stack[-1].values += 1
            elif isinstance(event, yaml.NodeEvent):
                stack[-1].values += 1
    return line
