"""A fault tree drawn from left to right, so that it grows down the page."""

from collections.abc import Callable
from dataclasses import dataclass, field

from faultrank.cli.report.charts import BLUE, GREY
from faultrank.cli.report.markup import Markup, shortened, svg, tag
from faultrank.model.gate_kinds import GATE_RULES
from faultrank.model.model import Model

_BOX, _STEP, _ROW = 138, 176, 40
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


def tree_diagram(model: Model, top: str, caption: Callable[[str], str]) -> tuple[Markup, list[str]]:
    """The picture, with `caption` under each name; and the gates that need a picture of their own."""
    boxes, closed = _grown(model, top)
    rows = _place(boxes[0], 0)
    lines = []
    shapes = []
    for box in boxes:
        x = 2 + _STEP * box.depth
        gate = model.gates.get(box.name)
        for child in box.children:
            lines.append(
                tag(
                    "path",
                    d=f"M{x + _BOX} {box.y}h{(_STEP - _BOX) / 2}V{child.y}H{x + _STEP}",
                    fill="none",
                    stroke="#8b95a3",
                )
            )
        if not box.name:
            shapes.append(tag("text", box.remark, x=x + 6, y=box.y + 4, font_style="italic"))
            continue
        look = (
            {"rx": 3, "fill": "#eaf1fa", "stroke": BLUE}
            if gate
            else {"rx": 16, "fill": "white", "stroke": GREY}
        )
        dashes = {"stroke_dasharray": "4 3"} if box.remark else {}
        shapes.append(
            tag(
                "rect",
                tag("title", box.name),
                x=x,
                y=box.y - 17,
                width=_BOX,
                height=34,
                **look,
                **dashes,
            )
        )
        shapes.append(
            tag(
                "text",
                shortened(box.name, 19),
                x=x + 10,
                y=box.y - 3,
                font_weight=600,
                font_size=11,
            )
        )
        shapes.append(
            tag("text", caption(box.name), x=x + 10, y=box.y + 11, font_size=10, fill="#4b5563")
        )
        if gate and (len(gate.inputs) > 1 or not GATE_RULES[gate.kind].is_monotone):
            kind = (
                f"{gate.minimum} of {len(gate.inputs)}"
                if gate.minimum
                else gate.kind.name.split("_")[-1]
            )
            shapes.append(
                tag(
                    "text",
                    kind,
                    x=x + _BOX - 6,
                    y=box.y + 11,
                    font_size=10,
                    text_anchor="end",
                    fill=BLUE,
                    font_weight=700,
                )
            )
    width = _STEP * max(box.depth for box in boxes) + _BOX + 4
    return svg(width, _ROW * rows, f"Fault tree of {top}", lines, shapes), closed
