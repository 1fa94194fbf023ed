"""Formulas and arithmetic as one line of text: `a or 2 of (b, c, d)`, `2 * disk_rate`."""

import json
import re
from collections.abc import Callable
from typing import TypeVar

from faultrank.formats.text import NotANumber, clean_name, parse_number
from faultrank.model.errors import quoted
from faultrank.model.parts import Call, Expression, Formula, GateKind

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_FORMULA_TOKEN = re.compile(rf'{_QUOTED}|[(),]|[^\s(),"]+|"')
_WORD = r"[^\W\d]\w*"
_ARITHMETIC_TOKEN = re.compile(rf"{_QUOTED}|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?%?|{_WORD}|\S")
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_SIGNS = {function: sign for sign, function in _OPERATORS.items()}
_DEEPEST = 60

Parsed = TypeVar("Parsed")


class _Tokens:
    def __init__(self, pattern: re.Pattern[str], text: str) -> None:
        self.text = text
        self.left = pattern.findall(text)[::-1]
        self.depth = 0

    def peek(self) -> str:
        return self.left[-1].lower() if self.left else ""

    def take(self, *options: str) -> str:
        return self.left.pop().lower() if self.left and self.peek() in options else ""

    def error(self, wanted: str) -> ValueError:
        found = quoted(self.left[-1]) if self.left else "the end"
        return ValueError(f"expected {wanted} but found {found} in {quoted(self.text)}")

    def next(self, wanted: str) -> str:
        if self.peek() in ("", "(", ")", ",", '"'):
            raise self.error(wanted)
        return str(self.left.pop())

    def nested(self, parse: "Callable[[_Tokens], Parsed]") -> Parsed:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise ValueError(f"{quoted(self.text)} is nested more than {_DEEPEST} deep")
        parsed = parse(self)
        self.depth -= 1
        return parsed

    def listed(self, parse: "Callable[[_Tokens], Parsed]") -> list[Parsed]:
        """What follows an opening parenthesis, and the closing one."""
        items = [] if self.peek() == ")" else [self.nested(parse)]
        while self.take(","):
            items.append(self.nested(parse))
        if not self.take(")"):
            raise self.error("')'")
        return items

    def enclosed(self, parse: "Callable[[_Tokens], Parsed]") -> Parsed:
        inner = self.nested(parse)
        if not self.take(")"):
            raise self.error("')'")
        return inner

    def whole(self, parse: "Callable[[_Tokens], Parsed]") -> Parsed:
        parsed = parse(self)
        if self.left:
            raise self.error("an operator")
        return parsed


def _unquoted(token: str) -> str:
    return clean_name(json.loads(token) if token.startswith('"') else token)


def parse_formula(text: str) -> str | Formula:
    """`not` binds tightest, then `and`, `xor` and `or`. Raises ValueError."""
    return _Tokens(_FORMULA_TOKEN, text).whole(_formula)


def _formula(tokens: _Tokens, kinds: tuple[str, ...] = ("or", "xor", "and")) -> str | Formula:
    if not kinds:
        return _operand(tokens)
    inputs = [_formula(tokens, kinds[1:])]
    while tokens.take(kinds[0]):
        inputs.append(_formula(tokens, kinds[1:]))
    return inputs[0] if len(inputs) == 1 else Formula(GateKind(kinds[0]), tuple(inputs))


def _operand(tokens: _Tokens) -> str | Formula:
    if tokens.take("not"):
        return Formula(GateKind.NOT, (tokens.nested(_operand),))
    if tokens.take("("):
        return tokens.enclosed(_formula)
    if tokens.peek() in ("and", "or", "xor"):
        raise tokens.error("a name")
    word = tokens.next("a name")
    if word.isdecimal() and len(word) < 10 and tokens.take("of"):
        if not tokens.take("("):
            raise tokens.error("'('")
        return Formula(GateKind.AT_LEAST, tuple(tokens.listed(_formula)), int(word))
    return _unquoted(word)


def format_formula(formula: str | Formula, *, enclose: bool = False) -> str:
    """Text that `parse_formula` reads back, but for an OR of one, which is just its input."""
    if isinstance(formula, str):
        reserved = formula.lower() in ("and", "or", "xor", "not", "internal", "external")
        return (
            formula
            if re.fullmatch(r'[^\s(),"]+', formula) and not reserved
            else json.dumps(formula, ensure_ascii=False)
        )
    parts = [format_formula(part, enclose=True) for part in formula.inputs]
    if formula.kind is GateKind.AT_LEAST:
        return f"{formula.minimum} of ({', '.join(parts)})"
    text = f"not {parts[0]}" if formula.kind is GateKind.NOT else f" {formula.kind} ".join(parts)
    return f"({text})" if enclose else text


def parse_expression(text: str, *, fraction: bool = False) -> Expression:
    """A number in any usual spelling, or arithmetic over parameters. Raises ValueError."""
    try:
        return parse_number(text, fraction=fraction)
    except NotANumber:
        return _Tokens(_ARITHMETIC_TOKEN, text).whole(_sum)


def _sum(tokens: _Tokens, signs: tuple[str, ...] = ("+-", "*/")) -> Expression:
    if not signs:
        return _factor(tokens)
    terms = [_sum(tokens, signs[1:])]
    last = ""
    while sign := tokens.take(*signs[0]):
        if last and sign != last:
            terms = [Call(_OPERATORS[last], tuple(terms))]
        terms.append(_sum(tokens, signs[1:]))
        last = sign
    return Call(_OPERATORS[last], tuple(terms)) if last else terms[0]


def _factor(tokens: _Tokens) -> Expression:
    if tokens.take("-"):
        inner = tokens.nested(_factor)
        return -inner if isinstance(inner, float) else Call("neg", (inner,))
    if tokens.take("("):
        return tokens.enclosed(_sum)
    if not re.match(r'[\w"]|\.\d', tokens.peek()):
        raise tokens.error("a number or a parameter")
    word = tokens.next("a number or a parameter")
    if word[0].isdecimal() or word[0] == ".":
        return parse_number(word)
    if word[0] != '"' and tokens.take("("):
        return Call(word.lower(), tuple(tokens.listed(_sum)))
    return _unquoted(word)


def format_expression(expression: Expression, *, enclose: bool = False) -> str:
    """Text that `parse_expression` reads back as the same expression."""
    if isinstance(expression, float):
        return repr(expression).removesuffix(".0")
    if isinstance(expression, str):
        plain = re.fullmatch(_WORD, expression) and not re.fullmatch(
            "(?i)nan|inf|infinity", expression
        )
        return expression if plain else json.dumps(expression, ensure_ascii=False)
    name = expression.function
    arguments = expression.arguments
    if name in _SIGNS and len(arguments) > 1:
        text = f" {_SIGNS[name]} ".join(format_expression(a, enclose=True) for a in arguments)
        return f"({text})" if enclose else text
    return f"{name}({', '.join(map(format_expression, arguments))})"
