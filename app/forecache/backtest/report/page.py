"""A backtest as one HTML page that loads nothing and runs nothing."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from forecache.backtest.replay import Backtest
from forecache.backtest.report.charts import ChartLine, line_chart
from forecache.backtest.report.summary import COLUMNS, HEADER, cells, setting, verdict
from forecache.radio import Network, Objective

_MOST_POINTS = 60
_MOST_PREDICTORS = 6


def chart_sizes(cache_size: float) -> list[float]:
    """The cache sizes around this one that the report compares."""
    return [max(round(cache_size * factor), 1) for factor in (0.25, 0.5, 2, 4)]


def render_report(backtest: Backtest, objective: Objective, network: Network) -> str:
    radio = ", ".join(
        f"{name} {value:,.12g}" for name, value in asdict(network).items() if value is not None
    )
    scored_by = f"Objective {objective}" + (f", with {radio}." if objective == "asp" else ".")
    results = backtest.results
    styles = {results.perfect.name: "perfect"} | {
        result.name: f"rank{rank}"
        for rank, result in enumerate(results.predictors[:_MOST_PREDICTORS], 1)
    }
    with_lru = styles | ({results.lru.name: "lru"} if results.lru else {})
    page = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    return page.substitute(
        verdict=escape(verdict(backtest)),
        setting=escape(f"{setting(backtest)} {scored_by}"),
        table=_table(HEADER, map(cells, results.rows)),
        columns="".join(
            f"<li><b>{column.replace('_', ' ')}</b>: {escape(meaning)}</li>"
            for column, meaning in COLUMNS.items()
        ),
        over_time=_over_time(backtest, styles),
        success_by_size=_by_size(backtest, "success", styles),
        hit_ratio_by_size=_by_size(backtest, "hit_ratio", with_lru),
        input="".join(f"<li>{escape(line)}</li>" for line in backtest.demand.describe()),
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
    body = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in row)
        + "</tr>"
        for name, *row in rows
    )
    return (
        f'<div class="scroll" tabindex="0"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def _over_time(backtest: Backtest, styles: dict[str, str]) -> str:
    """Slots stand side by side, so that gaps and stray times take no room."""
    slots = backtest.scored_slots
    per_point = math.ceil(len(slots) / _MOST_POINTS)
    groups = [slice(start, start + per_point) for start in range(0, len(slots), per_point)]
    lines = [
        ChartLine(
            row.name, styles[row.name], [float(np.mean(row.successes[part])) for part in groups]
        )
        for row in backtest.results.rows
        if row.name in styles
    ]
    positions = np.linspace(0, 1, len(groups)).tolist()
    ticks = {
        positions[index]: backtest.demand.start_of(slots[index * per_point])
        for index in np.linspace(0, len(groups) - 1, 4).round().astype(int)
    }
    if backtest.demand.slot_seconds % 86_400 == 0:
        ticks = {position: label.split()[0] for position, label in ticks.items()}
    mean = f", mean of {per_point} slots" if per_point > 1 else ""
    return line_chart(lines, positions, ticks, "slots with requests (UTC)", f"success{mean}")


def _by_size(backtest: Backtest, column: str, styles: dict[str, str]) -> str:
    sizes = list(backtest.by_size)
    rows = [{row.name: row for row in results.rows} for results in backtest.by_size.values()]
    lines = [
        ChartLine(name, style, [getattr(at_size[name], column) for at_size in rows])
        for name, style in styles.items()
    ]
    span = math.log(sizes[-1] / sizes[0]) or 1
    positions = [math.log(size / sizes[0]) / span for size in sizes]
    labels = [f"{size:,.12g}" for size in sizes]
    ticks = dict(zip(positions, labels, strict=True))
    chart = line_chart(lines, positions, ticks, "cache size (contents)", column.replace("_", " "))
    figures = [[line.name, *(f"{value:.4f}" for value in line.values)] for line in lines]
    table = _table(["cache size", *labels], figures)
    return f"{chart}<details><summary>Figures</summary>{table}</details>"
