"""What a churn limit costs in success, on real traces.

python -m benchmarks.churn DATA_FOLDER --figure docs/images/churn.png
"""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.harness import print_table
from benchmarks.traces import TRACES, Trace
from forecache.backtest import PredictorResult, run_backtest
from forecache.planning import PlacementRules
from forecache.predictors import predictor_spec
from forecache.radio import Network, success_curve

LIMITS = (0, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, None)
PREDICTORS = ("auto", "decay")


def sweep(trace: Trace, folder: Path) -> dict[str, list[PredictorResult]]:
    """Each predictor's result under each of LIMITS."""
    demand, curve = trace.load(folder), success_curve(Network(), "asp")
    specs = {name: predictor_spec(name) for name in PREDICTORS}
    results: dict[str, list[PredictorResult]] = {name: [] for name in PREDICTORS}
    for limit in LIMITS:
        backtest = run_backtest(demand, specs, PlacementRules(trace.cache_size, curve, limit))
        for result in backtest.results.predictors:
            results[result.name].append(result)
    return results


def draw(trace: Trace, results: dict[str, list[PredictorResult]], path: Path) -> None:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (name, series), marker in zip(results.items(), "os", strict=True):
        churns = [100 * result.churn for result in series]
        axes.plot(churns, [result.success for result in series], marker=marker, label=name)
        axes.annotate(
            "no limit",
            (churns[-1], series[-1].success),
            (0, -15),
            textcoords="offset points",
            ha="center",
        )
    axes.set(
        title=f"{trace.name}, cache size {trace.cache_size}: one point for each max_churn",
        xlabel="churn: % of the cache replaced by each plan",
        ylabel="success",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the files named in benchmarks/traces.py")
    parser.add_argument("--figure", type=Path, help="where to write the curve, as PNG")
    arguments = parser.parse_args()
    trace = TRACES[0]
    results = sweep(trace, arguments.folder)
    print_table(
        ["`max_churn`", *(f"`{name}` {x}" for name in PREDICTORS for x in ("success", "churn"))],
        [
            [
                "none" if limit is None else limit,
                *(f"{x:.4f}" for result in at_limit for x in (result.success, result.churn)),
            ]
            for limit, *at_limit in zip(LIMITS, *results.values(), strict=True)
        ],
    )
    if arguments.figure:
        draw(trace, results, arguments.figure)


if __name__ == "__main__":
    main()
