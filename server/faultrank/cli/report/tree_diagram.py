"""A fault tree drawn from left to right, so that it grows down the page."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from faultrank.cli.report.charts import BLUE, GREY
from faultrank.cli.report.markup import Markup, fitted, shortened, svg, tag
from faultrank.model.gate_kinds import GATE_RULES, static_reading
from faultrank.model.model import Model
from faultrank.model.parts import Gate

_BOX, _STEP, _ROW = 156, 180, 40
_LONGEST_NAME = 28
_DEEPEST, _WIDEST, _MOST_ROWS = 4, 12, 26


@dataclass
class _Box:
    name: str
    depth: int
    children: "list[_Box]" = field(default_factory=list)
    remark: str = ""
    y: float = 0.0


def _grown(model: Model, top: str) -> tuple[list[_Box], list[str]]:
    """Breadth first, while there is room. Also gives the gates that were left closed."""
    boxes = [_Box(top, 0)]
    opened = set[str]()
    closed = []
    rows = 1
    for box in boxes:
        if gate := model.gates.get(box.name):
            shown = gate.inputs[: _WIDEST - 1] if len(gate.inputs) > _WIDEST else gate.inputs
            if box.name in opened:
                box.remark = "drawn elsewhere"
            elif box.depth == _DEEPEST or rows + len(shown) > _MOST_ROWS:
                box.remark = f"{len(gate.inputs)} inputs"
                closed.append(box.name)
            else:
                opened.add(box.name)
                box.children = [_Box(name, box.depth + 1) for name in shown]
                if len(shown) < len(gate.inputs):
                    box.children.append(
                        _Box("", box.depth + 1, remark=f"and {len(gate.inputs) - len(shown)} more")
                    )
                boxes += box.children
                rows += len(box.children) - 1
    return boxes, [name for name in dict.fromkeys(closed) if name not in opened]


def _place(box: _Box, row: int) -> int:
    for child in box.children:
        row = _place(child, row)
    box.y = (box.children[0].y + box.children[-1].y) / 2 if box.children else _ROW * (row + 0.5)
    return row + (not box.children)


def _sign(gate: Gate) -> str:
    """In words that cannot be read as a count of healthy inputs."""
    rules = GATE_RULES[gate.kind]
    if rules.is_dynamic or not rules.is_monotone:
        return gate.kind.name.split("_")[-1]
    count = len(gate.inputs)
    needed = static_reading(gate).threshold
    if count == 1:
        return ""
    if needed == 1:
        return "any fails"
    return "all fail" if needed == count else f"{needed} of {count} fail"


def _shapes(model: Model, box: _Box, x: int, caption: str) -> Iterator[Markup]:
    gate = model.gates.get(box.name)
    look: dict[str, Any] = {"rx": 16, "fill": "white", "stroke": GREY}
    if gate:
        look = {"rx": 3, "fill": "#eaf1fa", "stroke": BLUE}
    if box.remark:
        look["stroke_dasharray"] = "4 3"
    yield tag("rect", tag("title", box.name), x=x, y=box.y - 17, width=_BOX, height=34, **look)
    name = shortened(box.name, _LONGEST_NAME)
    yield fitted(name, _BOX - 18, 11, x=x + 10, y=box.y - 3, font_weight=600)
    yield fitted(caption, 66, 10, x=x + 10, y=box.y + 11, fill="#4b5563")
    if gate and (sign := _sign(gate)):
        right = x + _BOX - 6
        yield fitted(sign, _BOX - 86, 10, x=right, y=box.y + 11, text_anchor="end", fill=BLUE)


def tree_diagram(model: Model, top: str, caption: Callable[[str], str]) -> tuple[Markup, list[str]]:
    """The picture, with `caption` under each name; and the gates that need a picture of their own."""
    boxes, closed = _grown(model, top)
    rows = _place(boxes[0], 0)
    lines = []
    shapes: list[Markup] = []
    for box in boxes:
        x = 2 + _STEP * box.depth
        for child in box.children:
            way = f"M{x + _BOX} {box.y}h{(_STEP - _BOX) / 2}V{child.y}H{x + _STEP}"
            lines.append(tag("path", d=way, fill="none", stroke="#8b95a3"))
        if box.name:
            shapes += _shapes(model, box, x, caption(box.name))
        else:
            shapes.append(tag("text", box.remark, x=x + 6, y=box.y + 4, font_style="italic"))
    width = _STEP * max(box.depth for box in boxes) + _BOX + 4
    return svg(width, _ROW * rows, f"Fault tree of {top}", lines, shapes), closed
