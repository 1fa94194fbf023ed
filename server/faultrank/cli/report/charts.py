"""The report's charts, as SVG."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

from faultrank.cli.report.markup import Markup, fitted, shortened, svg, tag

BLUE, ORANGE, GREY = "#2f6db3", "#d9782d", "#c3cad4"
_GROUP_COLOURS = (BLUE, ORANGE, "#3c8d5a", "#9356b0", "#b0414a", "#6b7280")
_WIDTH = 680


def bars(
    title: str, rows: Sequence[tuple[str, float, str]], *, width: int = _WIDTH, labels: int = 170
) -> Markup:
    """Horizontal bars, from (label, size, the figure as shown)."""
    longest = max((size for _, size, _ in rows), default=0) or 1
    room = width - labels - 90
    parts = []
    for at, (label, size, shown) in enumerate(rows):
        y = 20 * at
        length = room * size / longest
        parts += [
            fitted(
                shortened(label, labels // 6),
                labels - 8,
                12,
                x=labels - 8,
                y=y + 14,
                text_anchor="end",
            ),
            tag("rect", x=labels, y=y + 3, width=float(length), height=14, rx=2, fill=BLUE),
            tag("text", shown, x=labels + length + 6.0, y=y + 14, fill="#4b5563"),
        ]
    return svg(width, 20 * len(rows) + 4, title, parts)


def pareto(groups: Sequence[tuple[str, float, float]]) -> Markup:
    """From (label, percent of the elements, percent of the severity), with the running total as a line."""
    left = 44
    top = 34
    height = 200
    slot = (_WIDTH - left) / len(groups)
    bar = min(slot / 3, 60)

    def y(percent: float) -> float:
        return top + height * (1 - percent / 100)

    parts = []
    for tick in range(0, 101, 25):
        parts.append(tag("line", x1=left, x2=_WIDTH, y1=y(tick), y2=y(tick), stroke="#e5e7eb"))
        parts.append(tag("text", f"{tick}%", x=left - 6, y=y(tick) + 4, text_anchor="end"))
    for at, (label, *percents) in enumerate(groups):
        middle = left + slot * (at + 0.5)
        for x, percent, colour in zip((middle - bar, middle), percents, (GREY, BLUE), strict=True):
            parts.append(
                tag(
                    "rect",
                    x=x,
                    y=y(percent),
                    width=bar - 2.0,
                    height=height * percent / 100,
                    fill=colour,
                )
            )
            parts.append(
                tag("text", f"{percent:.0f}", x=x + bar / 2, y=y(percent) - 6, text_anchor="middle")
            )
        parts.append(
            tag(
                "text",
                shortened(label, int(slot / 7)),
                x=middle,
                y=top + height + 18,
                text_anchor="middle",
            )
        )
    running = [
        (left + slot * (at + 0.5) + bar, y(total))
        for at, total in enumerate(accumulate(weighted for _, _, weighted in groups))
    ]
    parts.append(
        tag(
            "polyline",
            points=" ".join(f"{x:.1f},{y:.1f}" for x, y in running),
            fill="none",
            stroke=ORANGE,
            stroke_width=2,
        )
    )
    parts += [tag("circle", cx=x, cy=y, r=3, fill=ORANGE) for x, y in running]
    for at, (label, colour) in enumerate(
        (("Share of elements", GREY), ("WPF", BLUE), ("WPF, running total", ORANGE))
    ):
        parts += [
            tag("rect", x=left + 160 * at, y=2, width=12, height=12, fill=colour),
            tag("text", label, x=left + 160 * at + 18, y=12),
        ]
    return svg(_WIDTH, top + height + 26, "Pareto chart of the element groups", parts)


def loading_plot(
    points: Sequence[tuple[float, float, int, str]], explained: Sequence[float]
) -> Markup:
    """From (PC1, PC2, group, description). Points are numbered in their order, and listed beside."""
    size = 440
    margin = 56
    reach = 1.15 * max(abs(value) for point in points for value in point[:2]) or 1

    def place(first: float, second: float) -> tuple[float, float]:
        return margin + size * (1 + first / reach) / 2, 20 + size * (1 - second / reach) / 2

    x0, y0 = place(0, 0)
    spots: dict[tuple[float, float], list[str]] = defaultdict(list)
    parts = [
        tag("rect", width="100%", height="100%", fill="white"),
        tag("rect", x=margin, y=20, width=size, height=size, fill="none", stroke=GREY),
        tag("path", d=f"M{margin} {y0}h{size}M{x0} 20v{size}", stroke=GREY),
        tag("text", f"PC1 ({explained[0]:.1f}%)", x=x0, y=size + 56, text_anchor="middle"),
        tag(
            "text",
            f"PC2 ({explained[1]:.1f}%)",
            transform=f"translate(14 {y0}) rotate(-90)",
            text_anchor="middle",
        ),
    ]
    for tick in (-reach / 1.15, 0.0, reach / 1.15):
        x, y = place(tick, tick)
        parts += [
            tag("text", f"{tick:.2f}", x=x, y=size + 36, text_anchor="middle"),
            tag("text", f"{tick:.2f}", x=margin - 5, y=y + 4, text_anchor="end"),
        ]
    for number, (first, second, group, description) in enumerate(points, 1):
        (x, y) = place(first, second)
        colour = _GROUP_COLOURS[(group - 1) % len(_GROUP_COLOURS)]
        parts.append(tag("circle", cx=x, cy=y, r=5, fill=colour, fill_opacity="0.7"))
        parts.append(
            tag(
                "text",
                f"{number}: {shortened(description, 60)}",
                x=margin + size + 16,
                y=14 + 17 * number,
                fill=colour,
            )
        )
        near = (spot for spot in spots if abs(spot[0] - x) < 30 and abs(spot[1] - y) < 14)
        spots[next(near, (x, y))].append(str(number))
    for (x, y), numbers in spots.items():
        side = {"x": x - 10, "text_anchor": "end"} if x > x0 + size / 4 else {"x": x + 10}
        parts.append(tag("text", ", ".join(numbers), y=y - 6, **side))
    return svg(
        margin + size + 440,
        max(size + 66, 17 * len(points) + 30),
        "Loading plot of the dependency combinations",
        parts,
    )
