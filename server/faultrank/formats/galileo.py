"""Reading Galileo (.dft) files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.dynamic_trees import (
    ATTRIBUTES,
    IN_TIME,
    WITHOUT_OUTPUT,
    TreeBuilder,
    Unsupported,
)
from faultrank.formats.infix import parse_expression
from faultrank.formats.text import UNDECODED, clean_name, decode, not_utf8
from faultrank.model.errors import quoted, suggestion
from faultrank.model.parts import Expression

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?(?:\*/|\Z))
      | ["“”](?P<quoted>[^"“”\n]*)["“”]
      | (?P<word>(?i:pand|por)<=|(?:[^\s;="“”/]|/(?![/*]))+)
      | (?P<sign>[;="“”])""",
    re.S | re.X,
)
_VOTE = re.compile(r"(?P<minimum>\d{1,9})of(?P<inputs>\d{1,9})|vot(?P<votes>\d{1,9})")


class _Token(NamedTuple):
    text: str
    line: int
    is_quoted: bool

    @property
    def keyword(self) -> str:
        return "" if self.is_quoted else self.text.lower()


def read(source: Source, document: Document) -> None:
    text = decode(source.content, source.name, document.options.encoding)
    statements = list(_statements(text, source.name))
    keywords = {token.keyword for tokens in statements for token in tokens[1:]}
    builder = TreeBuilder(document, is_timed="lambda" in keywords and bool(keywords & IN_TIME))
    without_output = {
        first.text for first, *rest in statements if rest and rest[0].keyword in WITHOUT_OUTPUT
    }
    sequences = {first.text for first, *rest in statements if rest and rest[0].keyword == "seq"}
    reader = _Reader(document, builder, without_output, sequences)
    for tokens in statements:
        place = Place(source.name, tokens[0].line)
        try:
            reader.statement(tokens, place)
        except ValueError as error:
            builder.report(tokens[0].text, error, place)


def _statements(text: str, file: str) -> Iterator[list[_Token]]:
    tokens: list[_Token] = []
    line = 1
    position = 0
    for match in _TOKEN.finditer(text):
        line = line + text.count("\n", position, match.start())
        position = match.start()
        kind = match.lastgroup or ""
        if kind != "comment" and UNDECODED in match[0]:
            raise not_utf8(match[0], file, line)
        if match[0] == ";":
            if tokens:
                yield tokens
            tokens = []
        elif kind != "comment":
            tokens.append(_Token(clean_name(match[kind]), line, kind == "quoted"))
    if tokens:
        yield tokens


class _Reader(NamedTuple):
    document: Document
    builder: TreeBuilder
    without_output: set[str]
    sequences: set[str]

    def statement(self, tokens: list[_Token], place: Place) -> None:
        first, *rest = tokens
        if any(token.keyword in ('"', "“", "”") for token in tokens):
            raise ValueError("a quotation mark is not closed")
        if first.keyword in ("toplevel", "param"):
            if len(rest) != 1:
                raise ValueError("expected one name and a semicolon")
            if first.keyword == "toplevel":
                self.document.top_events.append(self.document.mention(rest[0].text, place))
            else:
                self.builder.parameter(rest[0].text, place)
        elif not rest:
            raise ValueError("expected a gate or attributes after the name")
        elif len(rest) < 3 or rest[1].keyword != "=":
            self._gate(first.text, rest[0].keyword, self._inputs(rest[1:], place), place)
        elif rest[0].keyword == "pdep":
            chance = parse_expression(rest[2].text, fraction=True)
            self.builder.pdep(first.text, chance, self._inputs(rest[3:], place), place)
        elif rest[0].keyword == "rdep":
            raise Unsupported("the rdep gate is not supported")
        else:
            self.builder.basic_event(first.text, _attributes(rest), place)

    def _inputs(self, operands: list[_Token], place: Place) -> tuple[str, ...]:
        if any(token.keyword == "=" for token in operands):
            raise ValueError("a gate takes names only; is a semicolon or a value missing?")
        return tuple(
            self.document.mention(token.text, Place(place.file, token.line))
            for token in operands
            if token.text not in self.without_output
        )

    def _gate(self, name: str, kind: str, inputs: tuple[str, ...], place: Place) -> None:
        for sequence in filter(self.sequences.__contains__, inputs):
            message = (
                f"the seq {quoted(sequence)} is an input of {quoted(name)}, and occurs once all its"
                " own inputs have (Storm leaves such an input out)"
            )
            self.document.warn(message, place, name)
        vote = _VOTE.fullmatch(kind)
        if not vote:
            self.builder.gate(name, kind, inputs, place)
        elif vote["inputs"] and int(vote["inputs"]) != len(inputs):
            raise ValueError(f"{kind} has {len(inputs)} inputs")
        else:
            self.builder.vote(name, int(vote["minimum"] or vote["votes"]), inputs, place)


def _attributes(tokens: list[_Token]) -> dict[str, Expression]:
    starts = [at - 1 for at, token in enumerate(tokens) if token.keyword == "="]
    values: dict[str, Expression] = {}
    for start, stop in zip(starts, [*starts[1:], len(tokens)], strict=True):
        key = tokens[start].keyword
        if key in ("mean", "stddev"):
            raise Unsupported("the log-normal law is not supported")
        if key not in ATTRIBUTES:
            raise Unsupported(f"unknown attribute {quoted(key)}{suggestion(key, ATTRIBUTES)}")
        if key in values:
            raise ValueError(f"{key} is given twice; is a semicolon missing?")
        written = " ".join(token.text for token in tokens[start + 2 : stop])
        values[key] = parse_expression(written, fraction=key == "prob")
    return values
