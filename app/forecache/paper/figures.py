"""The reproduction as PNG figures."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from forecache.arrays import Floats
from forecache.paper.bounds import HORIZONS, LearnerRegrets
from forecache.paper.coverage import NETWORKS, PROBABILITIES, REQUESTS, SimulatedSuccess
from forecache.paper.experiments import MEASURES, MODELS, ExperimentResults
from forecache.paper.findings import Estimate, estimate
from forecache.paper.reproduction import Reproduction
from forecache.radio import success_curve

# Okabe and Ito's colours stay apart for colour-blind readers, and the markers do in print.
_STYLES = (("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#E69F00", "v"))
_AXIS_LABELS = {
    "squared_error": "MSE, ‖p − p̂‖²",
    "asp_difference": "ASP difference (probability)\nbest success − promised success",
    "regret": "Regret (probability)\nbest success − real success",
}


def write_figures(reproduction: Reproduction, folder: Path) -> None:
    figures = {
        results.experiment.name: (_sweep if results.experiment.varied else _ranking)(results)
        for results in reproduction.results
    }
    figures["bounds"] = _bounds(reproduction.regrets, reproduction.runs)
    figures["simulation"] = _simulation(reproduction.coverages)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=100)


def _ranking(results: ExperimentResults) -> Figure:
    figure, panels = _score_figure(results)
    for panel, measure in zip(panels, MEASURES, strict=True):
        names: list[str] = []
        for mode, (colour, marker) in zip(("op", "ol", "kwik"), _STYLES, strict=False):
            group = [f"{model}-{mode}" for model in MODELS]
            scores = estimate(np.transpose([results.of(measure, name) for name in group]))
            rows = np.arange(len(group)) + len(names)
            panel.errorbar(scores.mean, rows, xerr=_bars(scores), fmt=marker, color=colour)
            names += group
        panel.set_yticks(range(len(names)), names)
        panel.tick_params(labelleft=panel is panels[0])
        panel.set(xlabel=_AXIS_LABELS[measure], ylim=(len(names) - 0.5, -0.5))
        _scale(panel, "x", results, measure)
    return figure


def _sweep(results: ExperimentResults) -> Figure:
    experiment = results.experiment
    figure, panels = _score_figure(results)
    points = np.array(experiment.points)
    for panel, measure in zip(panels, MEASURES, strict=True):
        for index, name in enumerate(experiment.predictors):
            scores = estimate(np.transpose([results.of(measure, name, at) for at in points]))
            # Curves often coincide. A small step sideways keeps each in sight.
            step = (index - (len(experiment.predictors) - 1) / 2) * np.ptp(points) / 100
            _curve(panel, points + step, scores, index, name)
        panel.set(xlabel=experiment.axis, ylabel=_AXIS_LABELS[measure])
        panel.set_xticks(points, [f"{point:g}" for point in points])
        _scale(panel, "y", results, measure)
    _legend_below(figure, panels[0])
    return figure


def _bounds(all_regrets: list[LearnerRegrets], runs: int) -> Figure:
    title = f"Regret of online learning against its bounds\n{_intervals(runs, 'runs')}"
    figure, panels = _figure(title, 2, 2, height=8)
    for panel, regrets in zip(panels, all_regrets, strict=True):
        for index, (formula, bound) in enumerate(regrets.bounds.items()):
            label = f"{'corrected' if index else 'bound'}: {formula}"
            panel.plot(HORIZONS[1:], bound[1:], ":" if index else "--", color="black", label=label)
        for (scenario, measured), (colour, _) in zip(
            regrets.measured.items(), _STYLES, strict=False
        ):
            mean, low, high = estimate(measured[:, 1:])
            panel.plot(HORIZONS[1:], mean, color=colour, label=f"measured, {scenario}")
            panel.fill_between(HORIZONS[1:], low, high, color=colour, alpha=0.25, linewidth=0)
        panel.set(title=regrets.predictor, xlabel="Horizon T (slots)", yscale="log")
        panel.set_ylabel("Weighted squared-error regret")
        panel.legend(
            fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False
        )
    return figure


def _simulation(coverages: list[SimulatedSuccess]) -> Figure:
    title = (
        "Theorem 1 against simulation\n"
        f"{REQUESTS:,} requests a point, with 95% confidence intervals for all points at once"
    )
    figure, panels = _figure(title, 2, len(coverages), height=6.5)
    smooth = np.linspace(PROBABILITIES[0], 1, 100)
    for top, bottom, coverage in zip(panels, panels[len(coverages) :], coverages, strict=False):
        formula = success_curve(NETWORKS[coverage.network], "asp")
        top.plot(smooth, formula(smooth), color="black", label="formula")
        bottom.axhline(0, color="black")
        for index, (station, success) in enumerate(coverage.simulated.items()):
            _curve(top, PROBABILITIES, success, index, f"simulated, {station} station", line="")
            gap = Estimate(*(np.array(success) - coverage.formula))
            _curve(bottom, PROBABILITIES, gap, index, station, line="")
        top.set_title(coverage.network, fontsize="medium")
        bottom.set_xlabel("Caching probability q")
    panels[0].set_ylabel("Success probability g(q)")
    panels[len(coverages)].set_ylabel("Simulated − formula")
    _legend_below(figure, panels[0])
    return figure


def _figure(title: str, rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, height), layout="constrained")
    figure.suptitle(title)
    figure.subplots(rows, columns)
    for panel in figure.axes:
        panel.grid(color="0.9")
    return figure, figure.axes


def _score_figure(results: ExperimentResults) -> tuple[Figure, list[Axes]]:
    title = f"{results.experiment.title}\n{_intervals(len(results.samples), results.sample_name)}"
    return _figure(title, 1, len(MEASURES), height=4.8)


def _scale(panel: Axes, along: str, results: ExperimentResults, measure: str) -> None:
    """Logarithmic if the means are positive and far apart. The ASP difference has a sign."""
    means = results.samples[..., list(MEASURES).index(measure)].mean(axis=0)
    if measure == "asp_difference":
        (panel.axvline if along == "x" else panel.axhline)(0, color="0.4", linewidth=0.8)
    elif means.min() > 0 and means.max() > 10 * means.min():
        panel.set(**{f"{along}scale": "log"})
        axis = panel.xaxis if along == "x" else panel.yaxis
        axis.set_major_locator(LogLocator(numticks=6))
        axis.set_minor_formatter(NullFormatter())
        return
    panel.ticklabel_format(
        axis="x" if along == "x" else "y", scilimits=(-2, 3), useMathText=True, useOffset=False
    )


def _curve(
    panel: Axes, points: Floats, values: Estimate, style: int, label: str, line: str = "-"
) -> None:
    colour, marker = _STYLES[style]
    panel.errorbar(
        points, values.mean, _bars(values), fmt=marker + line, ms=4, color=colour, label=label
    )


def _bars(values: Estimate) -> Floats:
    return np.abs([values.mean - values.low, values.high - values.mean])


def _intervals(count: int, sample_name: str) -> str:
    return f"Means of {count:,} {sample_name}, with 95% confidence intervals"


def _legend_below(figure: Figure, panel: Axes) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
