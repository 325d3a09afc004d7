"""Line charts as inline SVG. The lines stretch with the page while the text keeps its size."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from html import escape

Label = Callable[[float], str]


@dataclass(frozen=True)
class ChartLine:
    """A named series. `style` is a class of the report's style sheet."""

    name: str
    style: str
    values: Sequence[float]


def line_chart(
    lines: Sequence[ChartLine],
    positions: Sequence[float],
    ticks: Mapping[float, Sequence[str]],
    x_title: str,
    y_title: str,
    y_label: Label,
) -> str:
    """`positions` and the keys of `ticks` run from 0 at the left to 1 at the right.

    A tick's label is a list of lines.
    """
    highest = max(max(line.values) for line in lines) or 1
    step = _round_step(highest / 5)
    steps = math.ceil(highest / step - 1e-9)
    marks = []
    for index in range(steps + 1):
        y = f"{100 - 100 * index / steps:.2f}%"
        marks.append(f'<line x1="0" x2="100%" y1="{y}" y2="{y}"/>')
        label = y_label(index * step)
        marks.append(f'<text x="-8" y="{y}" dy="4" text-anchor="end">{label}</text>')
    for position, parts in ticks.items():
        x = f"{100 * position:.2f}%"
        marks.append(f'<line x1="{x}" x2="{x}" y1="0" y2="100%"/>')
        for row, part in enumerate(parts):
            marks.append(
                f'<text x="{x}" y="100%" dy="{18 + 14 * row}" text-anchor="middle">'
                f"{escape(part)}</text>"
            )
    paths = []
    for line in reversed(lines):
        points = [
            f"{1000 * position:.1f},{1000 - 1000 * value / (steps * step):.1f}"
            for position, value in zip(positions, line.values, strict=True)
        ]
        # The repeated point makes a line of a single value show, as a dot.
        paths.append(f'<polyline class="{line.style}" points="{points[0]} {" ".join(points)}"/>')
    legend = "".join(f'<li class="{line.style}">{escape(line.name)}</li>' for line in lines)
    return (
        f'<figure><ul class="legend">{legend}</ul><div class="axis">{escape(y_title)}</div>'
        f'<div class="plot"><svg role="img" aria-label="{escape(f"{y_title} by {x_title}")}">'
        f'{"".join(marks)}<svg viewBox="0 0 1000 1000" preserveAspectRatio="none">{"".join(paths)}'
        f'</svg></svg></div><div class="axis x">{escape(x_title)}</div></figure>'
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * 0.999)
