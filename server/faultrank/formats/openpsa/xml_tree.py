"""Parsing XML without letting it reach for anything: no entities, no DTD, no network."""

import re
from typing import Any

from lxml import etree

from faultrank.formats.document import ReadOptions, Source
from faultrank.formats.text import UNDECODED, decode, not_utf8
from faultrank.model.errors import Reason, refusal

Element = Any
_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.:-]+)")
_COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.S)


def parse(source: Source, options: ReadOptions) -> Element:
    """The root element. Tags have no namespace, and comments are gone."""
    text = _text(source, options)
    bare = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    if (at := bare.find("<!ENTITY")) >= 0:
        message = "entity declarations are not read; write the values out"
        raise refusal(Reason.UNSUPPORTED, message, "ENTITY", source.name, _line(bare, at))
    if (at := bare.find(UNDECODED)) >= 0:
        raise not_utf8(bare[max(at - 15, 0) : at + 15].strip(), source.name, _line(bare, at))
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r", line \d+, column \d+$", "", error.msg or "it is empty")
        if "Excessive depth" in cause:
            raise _too_deep(options, source.name, error.lineno) from None
        message = f"not well-formed XML: {cause}"
        raise refusal(Reason.INVALID_FILE, message, "", source.name, error.lineno or 0) from None
    depth = 0
    for event, element in etree.iterwalk(root, events=("start", "end")):
        depth += 1 if event == "start" else -1
        if depth > options.nesting:
            raise _too_deep(options, source.name, element.sourceline)
        if not isinstance(element.tag, str):
            message = f"the entity {element.text} is not defined"
            raise refusal(Reason.INVALID_FILE, message, "", source.name, element.sourceline or 0)
        if element.tag[0] == "{":
            element.tag = element.tag.partition("}")[2]
    return root


def _too_deep(options: ReadOptions, file: str, line: int) -> Exception:
    message = f"elements are nested past the limit of {min(options.nesting, 256)} (max_nesting)"
    return refusal(Reason.LIMIT_EXCEEDED, message, "max_nesting", file, line)


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _text(source: Source, options: ReadOptions) -> str:
    declared = _DECLARED.match(source.content[:200])
    encoding = declared[1].decode().lower() if declared else ""
    if encoding.startswith(("utf", "us-ascii")):
        encoding = ""  # If the declaration reads as ASCII, the file is no longer in UTF-16.
    elif encoding and not source.content.isascii() and UNDECODED not in decode(source.content, ""):
        encoding = ""  # Saved again as UTF-8: a legacy code page almost never decodes as that.
    text = decode(source.content, source.name, options.encoding or encoding)
    if declaration := _DECLARATION.match(text):
        return "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return text
