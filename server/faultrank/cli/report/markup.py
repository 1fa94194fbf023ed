"""HTML and SVG in which text is escaped unless it was made here."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from faultrank.cli.output.display import figure


class Markup(str):
    __slots__ = ()


def _inner(part: Any) -> str:
    if isinstance(part, str):
        return part if isinstance(part, Markup) else escape(part)
    return "".join(map(_inner, part)) if isinstance(part, Iterable) else escape(str(part))


def tag(name: str, /, *content: Any, **attributes: Any) -> Markup:
    """`font_size` is written `font-size`, and `class_` is `class`."""
    values = {
        key.rstrip("_").replace("_", "-"): f"{v:.1f}" if isinstance(v, float) else str(v)
        for key, v in attributes.items()
    }
    written = "".join(f' {key}="{escape(value)}"' for key, value in values.items())
    return Markup(f"<{name}{written}>{_inner(content)}</{name}>")


def table(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> Markup:
    """A column is right-aligned if it holds a number."""
    lines = list(rows)
    kinds = [
        "number" if any(isinstance(row[at], int | float) for row in lines) else "text"
        for at in range(len(heads))
    ]

    def line(cell: str, row: Sequence[Any]) -> Markup:
        shown = (
            figure(value) if value is None or isinstance(value, float) else value for value in row
        )
        return tag(
            "tr", (tag(cell, value, class_=kind) for value, kind in zip(shown, kinds, strict=True))
        )

    return tag(
        "table", tag("thead", line("th", heads)), tag("tbody", (line("td", row) for row in lines))
    )


def svg(width: float, height: float, title: str, *content: Any) -> Markup:
    box = {
        "viewBox": f"0 0 {width:.0f} {height:.0f}",
        "width": round(width),
        "height": round(height),
    }
    look = {"font_family": "system-ui, sans-serif", "font_size": 12, "fill": "#1c2430"}
    return tag(
        "svg",
        tag("title", title),
        content,
        xmlns="http://www.w3.org/2000/svg",
        role="img",
        **box,
        **look,
    )


def shortened(text: str, length: int) -> str:
    """Cut in the middle, as names often differ only in their ends."""
    if len(text) <= length:
        return text
    start = length // 2
    return f"{text[:start]}…{text[len(text) - (length - start - 1) :]}"


def fitted(text: str, width: float, font_size: float, **attributes: Any) -> Markup:
    """SVG text that is squeezed into a width, if a broad font might make it overrun."""
    squeeze = {}
    if sum(map(_breadth, text)) * font_size > width:
        squeeze = {"textLength": float(width), "lengthAdjust": "spacingAndGlyphs"}
    return tag("text", text, font_size=font_size, **squeeze, **attributes)


def _breadth(letter: str) -> float:
    """At most, as a share of the font's size."""
    if letter in "ijlt./ -":
        return 0.45
    is_narrow = letter.isascii() and not letter.isupper() and letter not in "mw@%"
    return 0.7 if is_narrow else 1.05
