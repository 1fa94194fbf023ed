"""Reading the JSON form of Storm's dynamic fault trees."""

import json
from collections import Counter
from typing import Any

import msgspec

from faultrank.formats.document import Document, Place, Source
from faultrank.formats.dynamic_trees import IN_TIME, WITHOUT_OUTPUT, TreeBuilder, Unsupported
from faultrank.formats.infix import parse_expression
from faultrank.formats.text import UNDECODED, clean_name, decode, not_utf8
from faultrank.model.errors import Reason, quoted, refusal
from faultrank.model.parts import Expression

_Id = str | int
_Number = str | float | None
_LAWS = {
    "exponential": {"rate": "lambda"},
    "exp": {"rate": "lambda"},
    "erlang": {"rate": "lambda", "phases": "phases"},
    "weibull": {"shape": "shape", "rate": "rate"},
    "probability": {"prob": "prob"},
}
"""For each distribution, its fields with their names in Galileo."""


class _Element(msgspec.Struct):
    id: _Id
    type: str
    name: str = ""
    children: list[_Id] = []
    voting: _Number = None
    inclusive: bool = True
    distribution: str = "exponential"
    failed: bool | None = None
    transient: bool = False
    rate: _Number = None
    dorm: _Number = None
    repair: _Number = None
    phases: _Number = None
    shape: _Number = None
    prob: _Number = None
    probability: _Number = None


class _Node(msgspec.Struct):
    data: _Element


class _Tree(msgspec.Struct):
    toplevel: _Id
    nodes: list[_Node]
    parameters: list[str] | dict[str, Any] | None = None


def read(source: Source, document: Document) -> None:
    tree = _parsed(source, document.options.encoding)
    place = Place(source.name, 0)
    # A compound node only groups others in a drawing.
    elements = [node.data for node in tree.nodes if node.data.type != "compound"]
    has_rates = any(element.rate is not None for element in elements)
    is_timed = has_rates and any(element.type in IN_TIME for element in elements)
    builder = TreeBuilder(document, is_timed=is_timed)
    names = _names(elements, source.name)
    without_output = {
        str(element.id) for element in elements if element.type in (*WITHOUT_OUTPUT, "seq")
    }
    for parameter in tree.parameters or ():
        builder.parameter(parameter, place)
    for element in elements:
        name = names[str(element.id)]
        children = [child for child in map(str, element.children) if child not in without_output]
        try:
            if unknown := [child for child in children if child not in names]:
                raise ValueError(f"no node has the id {quoted(unknown[0])} of its child")
            _define(builder, name, element, tuple(names[child] for child in children), place)
        except ValueError as error:
            builder.report(name, error, place)
    if str(tree.toplevel) in names:
        document.top_events.append(names[str(tree.toplevel)])
    else:
        document.problem(f"no node has the id {quoted(tree.toplevel)} of toplevel", place)


def _parsed(source: Source, encoding: str) -> _Tree:
    text = decode(source.content, source.name, encoding)
    if (at := text.find(UNDECODED)) >= 0:
        raise not_utf8(text[max(at - 15, 0) : at + 15], source.name, text.count("\n", 0, at) + 1)
    try:
        return msgspec.convert(json.loads(text), _Tree)
    except (ValueError, msgspec.ValidationError, RecursionError) as error:
        message = f"not valid as Storm's JSON: {error}"
        line = getattr(error, "lineno", 0)
        raise refusal(Reason.INVALID_FILE, message, "", source.name, line) from None


def _names(elements: list[_Element], file: str) -> dict[str, str]:
    """By id. A name that several nodes have gets the id after it."""
    written: dict[str, str] = {}
    for element in elements:
        key = str(element.id)
        if key in written:
            raise refusal(Reason.DUPLICATE_NAME, f"two nodes have the id {quoted(key)}", key, file)
        written[key] = clean_name(element.name) or key
    uses = Counter(written.values())
    return {key: name if uses[name] == 1 else f"{name}#{key}" for key, name in written.items()}


def _define(
    builder: TreeBuilder, name: str, element: _Element, inputs: tuple[str, ...], place: Place
) -> None:
    if element.type in ("be", "be_exp"):
        builder.basic_event(name, _attributes(element), place)
    elif element.type == "vot":
        minimum = str(element.voting).strip().removesuffix(".0")
        if not minimum.isdecimal() or len(minimum) > 9:
            raise ValueError("its voting must be a whole number")
        builder.vote(name, int(minimum), inputs, place)
    elif element.type == "pdep":
        field = "prob" if element.probability is None else "probability"
        builder.pdep(name, _number(element, field), inputs, place)
    else:
        is_exclusive = element.type in ("pand", "por") and not element.inclusive
        builder.gate(name, element.type + "-excl" * is_exclusive, inputs, place)


def _attributes(element: _Element) -> dict[str, Expression]:
    if element.transient:
        raise Unsupported("transient failures are not supported")
    if element.distribution == "const":
        if element.failed is None:
            raise ValueError("it needs the field failed")
        return {"prob": float(element.failed)}
    if element.distribution not in _LAWS:
        raise Unsupported(f"the distribution {quoted(element.distribution)} is not supported")
    optional = {field: field for field in ("dorm", "repair") if getattr(element, field) is not None}
    fields = _LAWS[element.distribution] | optional
    return {attribute: _number(element, field) for field, attribute in fields.items()}


def _number(element: _Element, field: str) -> Expression:
    written = getattr(element, field)
    if written is None:
        raise ValueError(f"it needs the field {field}")
    return parse_expression(written) if isinstance(written, str) else float(written)
