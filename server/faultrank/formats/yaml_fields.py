"""Reading typed values out of text nodes, with errors that say where."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from faultrank.formats.document import Document, Place
from faultrank.formats.infix import parse_expression
from faultrank.formats.text import clean_name, parse_number
from faultrank.formats.yaml_tree import Node
from faultrank.model.errors import quoted, suggestion
from faultrank.model.expressions import parameters_in
from faultrank.model.parts import Expression

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null")


class Misread(ValueError):
    def __init__(self, message: str, node: Node) -> None:
        super().__init__(message)
        self.line = node.line


class Fields:
    def __init__(self, document: Document, file: str) -> None:
        self.document = document
        self.file = file

    def place(self, node: Node) -> Place:
        return Place(self.file, node.line)

    @contextmanager
    def item(self, what: str, name: str, node: Node) -> Iterator[None]:
        """Turn a fault in one item into a problem, and carry on with the next."""
        try:
            yield
        except ValueError as error:
            line = error.line if isinstance(error, Misread) else node.line
            subject = f"{what} {quoted(name)}" if name else what
            self.document.problem(f"{subject}: {error}", Place(self.file, line), name)

    def entries(self, node: Node) -> dict[str, Node]:
        if node.value in _NOTHING:
            return {}
        if not isinstance(node.value, dict):
            raise Misread("expected entries of the form `name: value`", node)
        return node.value

    def keyed(
        self, node: Node, known: Collection[str], needed: Collection[str] = ()
    ) -> dict[str, Node]:
        """A mapping with fixed keys, in any letter case."""
        found: dict[str, Node] = {}
        for written, value in self.entries(node).items():
            key = written.lower().replace("-", "_").replace(" ", "_")
            if key not in known:
                hint = suggestion(key, known) or f"; the keys are {', '.join(known)}"
                if key.isdecimal():
                    hint = "; inside { } a decimal comma needs quotes"
                raise Misread(f"unknown key {quoted(written)}{hint}", value)
            if key in found:
                raise Misread(f"duplicate key {quoted(written)}", value)
            found[key] = value
        if missing := [key for key in needed if key not in found]:
            raise Misread(f"{' and '.join(missing)} must be given", node)
        return found

    def items(self, node: Node) -> list[Node]:
        """A list, where one item may stand for a list of one."""
        return node.value if isinstance(node.value, list) else [node]

    def is_nothing(self, node: Node) -> bool:
        return node.value == "" or (node.value in _NOTHING and not node.is_quoted)

    def optional_text(self, node: Node | None) -> str:
        return "" if node is None or self.is_nothing(node) else self.text(node)

    def text(self, node: Node) -> str:
        if not isinstance(node.value, str):
            raise Misread("expected a single value", node)
        return node.value

    def name(self, node: Node) -> str:
        return self.document.mention(clean_name(self.text(node)), self.place(node))

    def names(self, node: Node) -> tuple[str, ...]:
        return tuple(self.name(item) for item in self.items(node))

    def choice(self, node: Node, options: Collection[str]) -> str:
        word = self.text(node).strip().lower()
        if word not in options:
            raise Misread(f"{quoted(self.text(node))} is not one of {', '.join(options)}", node)
        return word

    def truth(self, node: Node) -> bool:
        return _TRUTH[self.choice(node, _TRUTH)]

    def number(self, node: Node, *, fraction: bool = False) -> float:
        try:
            return parse_number(self.text(node), fraction=fraction)
        except ValueError as error:
            raise Misread(str(error), node) from None

    def count(self, node: Node) -> int:
        number = self.number(node)
        if not number.is_integer() or abs(number) > 2**31 - 1:
            raise Misread(f"{quoted(self.text(node))} is not a whole number of usable size", node)
        return int(number)

    def expression(self, node: Node, *, fraction: bool = False) -> Expression:
        try:
            if self.text(node).strip() in _NOTHING[:2]:
                raise ValueError("a value is missing")
            expression = parse_expression(self.text(node), fraction=fraction)
            for parameter in parameters_in(expression):
                self.document.mention(parameter, self.place(node))
        except ValueError as error:
            raise Misread(str(error), node) from None
        return expression
