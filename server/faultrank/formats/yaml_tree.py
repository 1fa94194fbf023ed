"""YAML and JSON as plain text nodes with line numbers.

Nothing is typed here, so `no`, `007` and `1e-3` mean what their place says they mean.
"""

import json
import re
from typing import Any

import yaml
from msgspec import Struct

from faultrank.formats.document import Document, Place
from faultrank.formats.text import UNDECODED, clean_name, not_utf8
from faultrank.model.errors import Reason, Refusal, check_limit, quoted, refusal

_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.I)
_ALIAS_ALLOWANCE = 100_000
_ALIAS_GROWTH = 4
"""Aliases may stand for this many nodes, and this many more for each character of the file."""


class Node(Struct):
    value: "str | list[Node] | dict[str, Node]"
    line: int
    """For an entry of a mapping, the line of its key."""
    is_quoted: bool = False


class _Frame(Struct):
    node: Node
    anchor: str | None
    nodes_before: int
    key: Node | None = None
    merged: "dict[str, Node]" = {}


def parse(text: str, file: str, document: Document) -> Node:
    """The file's one document. Duplicate keys go to `document` as problems."""
    if text.lstrip().startswith("{"):  # JSON allows tabs and split escapes; YAML does not.
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text.replace("\t", " "))
    try:
        return _compose(text, file, document)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        if "nesting depth" in (error.problem or ""):  # The parser has a limit of its own.
            message = "it is nested past the limit (max_nesting)"
            raise refusal(Reason.LIMIT_EXCEEDED, message, "max_nesting", file, line) from None
        lines = text.split("\n")
        hint = "; indent with spaces, not tabs" if "\t" in lines[min(line, len(lines)) - 1] else ""
        raise _invalid(
            f"{error.problem} {error.context or ''}".strip() + hint, file, line
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise _invalid("not YAML or JSON: it holds control characters", file, 0) from None


def _invalid(message: str, file: str, line: int) -> Refusal:
    return refusal(Reason.INVALID_FILE, message, "", file, line)


def _compose(text: str, file: str, document: Document) -> Node:
    roots: list[Node] = []
    stack = [_Frame(Node(roots, 1), None, 0)]
    anchors: dict[str, tuple[Node, int]] = {}
    count = 0
    allowed = _ALIAS_ALLOWANCE + _ALIAS_GROWTH * len(text)
    events: Any = yaml.parse(text, _LOADER)
    for event in events:
        kind = type(event)
        line = event.start_mark.line + 1
        if kind is yaml.ScalarEvent:
            if UNDECODED in event.value:
                raise not_utf8(event.value, file, line)
            node = Node(event.value, line, bool(event.style))
            anchor = event.anchor
            before = count
            count += 1 + len(event.value) // 16
        elif kind in (yaml.MappingStartEvent, yaml.SequenceStartEvent):
            check_limit("max_nesting", document.options.nesting, len(stack), "levels of nesting")
            empty: Any = {} if kind is yaml.MappingStartEvent else []
            stack.append(_Frame(Node(empty, line), event.anchor, count))
            count += 1
            continue
        elif kind in (yaml.MappingEndEvent, yaml.SequenceEndEvent):
            frame = stack.pop()
            node = frame.node
            anchor = frame.anchor
            before = frame.nodes_before
            if frame.merged and isinstance(node.value, dict):
                node.value = frame.merged | node.value
        elif kind is yaml.AliasEvent:
            if event.anchor not in anchors:
                raise _invalid(f"unknown alias {quoted(event.anchor)}", file, line)
            target, size = anchors[event.anchor]
            node = Node(target.value, line)
            anchor = None
            before = count
            count += size
            if count > allowed:
                message = f"aliases expand this file to over {allowed:,} values"
                raise refusal(Reason.LIMIT_EXCEEDED, message, "alias_expansion", file, line)
        else:
            continue
        if anchor:
            anchors[anchor] = node, count - before
        _attach(stack[-1], node, file, document)
    roots = [root for root in roots if root.value != ""]
    if len(roots) != 1:
        message = "it holds more than one YAML document" if roots else "the file is empty"
        raise _invalid(message, file, roots[1].line if roots else 0)
    return roots[0]


def _attach(frame: _Frame, node: Node, file: str, document: Document) -> None:
    container = frame.node.value
    if isinstance(container, list):
        container.append(node)
    elif frame.key is None:
        frame.key = node
    elif isinstance(container, dict):
        key = frame.key
        frame.key = None
        if not isinstance(key.value, str):
            raise _invalid("a key must be a plain name", file, key.line)
        name = clean_name(key.value)
        node.line = key.line
        if name == "<<" and not key.is_quoted and not isinstance(node.value, str):
            for source in node.value if isinstance(node.value, list) else [node]:
                if not isinstance(source.value, dict):
                    raise _invalid("only mappings can be merged with <<", file, key.line)
                frame.merged = source.value | frame.merged
        elif name in container:
            message = f"duplicate key {quoted(name)}; the first is on line {container[name].line}"
            document.problem(message, Place(file, key.line), name, Reason.DUPLICATE_NAME)
        else:
            container[name] = node
