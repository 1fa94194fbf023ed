"""Reading Galileo (.dft) files."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.infix import parse_expression
from faultrank.formats.text import UNDECODED, clean_name, decode, not_utf8
from faultrank.model import changes as ch
from faultrank.model.errors import Reason, quoted, suggestion
from faultrank.model.gate_kinds import DYNAMIC, GATE_RULES
from faultrank.model.parts import (
    MISSION_TIME,
    Call,
    Component,
    Expression,
    Formula,
    GateKind,
    law_of_rate,
)

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?(?:\*/|\Z))
      | ["“”](?P<quoted>[^"“”\n]*)["“”]
      | (?P<word>(?:[^\s;="“”/]|/(?![/*]))+)
      | (?P<sign>[;="“”])""",
    re.S | re.X,
)
_VOTE = re.compile(r"(?P<minimum>\d{1,9})of(?P<inputs>\d{1,9})|vot(?P<votes>\d{1,9})")
_KINDS = {rules.galileo: kind for kind, rules in GATE_RULES.items() if rules.galileo}
_UNSUPPORTED = ("pdep", "rdep", "mutex")
_NEUTRAL = {"cov": 1.0, "res": 0.0, "repl": 1.0}
_ATTRIBUTES = ("lambda", "prob", "dorm", "repair", *_NEUTRAL)


class _Token(NamedTuple):
    text: str
    line: int
    is_quoted: bool

    @property
    def keyword(self) -> str:
        return "" if self.is_quoted else self.text.lower()


class _File(NamedTuple):
    fdeps: set[str]
    """They may be listed as inputs, which means nothing."""
    is_timed: bool
    """It has dynamic gates and rates, so that `prob` must say that the failure is at time 0."""


class _Unsupported(ValueError):
    pass


def read(source: Source, document: Document) -> None:
    text = decode(source.content, source.name, document.options.encoding)
    statements = list(_statements(text, source.name))
    keywords = {token.keyword for tokens in statements for token in tokens[1:]}
    file = _File(
        fdeps={
            tokens[0].text for tokens in statements if tokens[1:] and tokens[1].keyword == "fdep"
        },
        is_timed="lambda" in keywords and any(_KINDS.get(word) in DYNAMIC for word in keywords),
    )
    for tokens in statements:
        place = Place(source.name, tokens[0].line)
        try:
            _statement(tokens, document, place, file)
        except ValueError as error:
            reason = Reason.UNSUPPORTED if isinstance(error, _Unsupported) else Reason.INVALID_FILE
            document.problem(f"{quoted(tokens[0].text)}: {error}", place, tokens[0].text, reason)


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


def _statement(tokens: list[_Token], document: Document, place: Place, file: _File) -> None:
    first = tokens[0]
    rest = tokens[1:]
    if any(token.keyword in ('"', "“", "”") for token in tokens):
        raise ValueError("a quotation mark is not closed")
    if first.keyword in ("toplevel", "param"):
        if len(rest) != 1:
            raise ValueError("expected one name and a semicolon")
        if first.keyword == "toplevel":
            document.top_events.append(document.mention(rest[0].text, place))
        else:
            _parameter(rest[0].text, document, place)
    elif not rest:
        raise ValueError("expected a gate or attributes after the name")
    elif len(rest) > 1 and rest[1].keyword == "=" and rest[0].keyword not in _UNSUPPORTED:
        _basic_event(first.text, rest, document, place, is_timed=file.is_timed)
    else:
        _gate(
            first.text,
            rest[0].keyword,
            [t for t in rest[1:] if t.text not in file.fdeps],
            document,
            place,
        )


def _parameter(name: str, document: Document, place: Place) -> None:
    if name not in document.options.parameters:
        message = f"parameter {quoted(name)} has no value; give it one (--parameter {name}=NUMBER)"
        document.problem(message, place, name)
    document.define(name, ch.AddParameter(name, document.options.parameters.get(name, 1.0)), place)


def _gate(name: str, kind: str, operands: list[_Token], document: Document, place: Place) -> None:
    inputs = tuple(
        document.mention(token.text, Place(place.file, token.line)) for token in operands
    )
    if kind in _UNSUPPORTED:
        raise _Unsupported(f"the {kind} gate is not supported")
    if any(token.keyword == "=" for token in operands):
        raise ValueError("a gate takes names only; is a semicolon missing?")
    if kind in _KINDS:
        formula = Formula(_KINDS[kind], inputs)
    elif vote := _VOTE.fullmatch(kind):
        if vote["inputs"] and int(vote["inputs"]) != len(inputs):
            raise ValueError(f"{kind} has {len(inputs)} inputs")
        formula = Formula(GateKind.AT_LEAST, inputs, int(vote["minimum"] or vote["votes"]))
    else:
        raise ValueError(f"unknown gate {quoted(kind)}{suggestion(kind, _KINDS)}")
    document.define_gate(name, formula, "", place)


def _attributes(tokens: list[_Token]) -> dict[str, Expression]:
    starts = [at - 1 for at, token in enumerate(tokens) if token.keyword == "="]
    values: dict[str, Expression] = {}
    for start, stop in zip(starts, [*starts[1:], len(tokens)], strict=True):
        key = tokens[start].keyword
        if key not in _ATTRIBUTES:
            raise _Unsupported(f"unknown attribute {quoted(key)}{suggestion(key, _ATTRIBUTES)}")
        if key in values:
            raise ValueError(f"{key} is given twice; is a semicolon missing?")
        written = " ".join(token.text for token in tokens[start + 2 : stop])
        values[key] = parse_expression(written, fraction=key == "prob")
    return values


def _basic_event(
    name: str, tokens: list[_Token], document: Document, place: Place, *, is_timed: bool
) -> None:
    values = _attributes(tokens)
    for key, neutral in _NEUTRAL.items():
        if values.get(key, neutral) != neutral:
            raise _Unsupported(f"{key} other than {neutral:g} is not supported")
    if "lambda" not in values and "prob" not in values:
        raise ValueError("it needs lambda or prob")
    chance, rate, repair = (values.get(key, 0.0) for key in ("prob", "lambda", "repair"))
    if repair != 0.0 or (chance != 0.0 and (rate != 0.0 or is_timed)):
        chance = Call("glm", (chance, rate, repair, MISSION_TIME))
    elif "lambda" in values and chance == 0.0:
        chance = law_of_rate(rate)
    if not isinstance(dormancy := values.get("dorm"), float | None):
        raise _Unsupported("dorm must be a plain number")
    document.define(name, ch.AddComponent(name, chance, Component(dormancy=dormancy)), place)
    document.awake_if_used.add(name)
