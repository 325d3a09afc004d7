"""`forecache backtest`."""

import json
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option, echo

from forecache.cli import log_input
from forecache.errors import InputError
from forecache.logs.options import ReadOptions
from forecache.planning import PlacementRules
from forecache.predictors import REGISTRY, PredictorSpec, predictor_spec
from forecache.radio import Network, Objective, success_curve

_DEFAULT_PREDICTORS = ("auto", "decay", "ppm-ol", "gpm-ol", "ppm-op")
_LARGEST_CACHE = 1e15


def _network(text: str) -> Any:
    return Option(metavar="X", help=text, rich_help_panel="Radio network")


@log_input.read_options(hosts="keep")
def command(
    files: log_input.Files,
    cache_size: Annotated[float, Option(metavar="N", help="How many contents one cache holds.")],
    slot: Annotated[str, Option(metavar="LENGTH", help="Such as 90s, 15m, 6h or 1d.")] = "15m",
    predictor: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Repeat for several, or give 'all'. With parameters: ppm-op:order=2,window=8.",
            show_default=", ".join(_DEFAULT_PREDICTORS),
        ),
    ] = None,
    objective: Annotated[
        Objective, Option(help="Success in the radio network, or hits in a plain cache.")
    ] = "asp",
    max_churn: Annotated[
        float | None, Option(metavar="SHARE", help="The most of a cache that one plan replaces.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the table.")] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write an HTML page with charts.")
    ] = None,
    path_loss_exponent: Annotated[
        float, _network("How fast a signal fades; above 2.")
    ] = Network.path_loss_exponent,
    bandwidth_hz: Annotated[float, _network("The channel's width.")] = Network.bandwidth_hz,
    rate_bps: Annotated[float, _network("The rate that a request needs.")] = Network.rate_bps,
    stations_per_km2: Annotated[
        float, _network("Matters only with noise.")
    ] = Network.stations_per_km2,
    snr_db_at_1km: Annotated[float | None, _network("Leave out for no noise.")] = None,
    *,
    options: ReadOptions,
) -> None:
    """Replay logs through the planner and rank the predictors. Needs no server."""
    from forecache.backtest import run_backtest
    from forecache.backtest.report import summary
    from forecache.backtest.report.page import chart_sizes, render_report
    from forecache.logs.inference.times import parse_duration
    from forecache.logs.timeline import Timeline

    if not 1 <= cache_size <= _LARGEST_CACHE:
        raise InputError(f"--cache-size is {cache_size:g}: give from 1 to 1e15 contents")
    if max_churn is not None and not 0 <= max_churn <= 1:
        raise InputError(f"--max-churn is {max_churn:g}: give a share of the cache, from 0 to 1")
    network = Network(path_loss_exponent, bandwidth_hz, rate_bps, stations_per_km2, snr_db_at_1km)
    rules = PlacementRules(cache_size, success_curve(network, objective), max_churn)
    predictors = _predictors(predictor or list(_DEFAULT_PREDICTORS))
    if report:
        _check_writable(report, files)

    with Timeline() as timeline:
        demand = log_input.read_files(files, parse_duration(slot), options, timeline)
        with log_input.progress("Replaying", len(demand.slots)) as advance:
            sizes = chart_sizes(cache_size) if report else ()
            backtest = run_backtest(
                demand, predictors, rules, timeline=timeline, other_sizes=sizes, advance=advance
            )

    echo(json.dumps(summary.as_json(backtest), indent=2) if as_json else summary.as_text(backtest))
    if report:
        try:
            report.write_text(render_report(backtest, objective, network), "utf-8")
        except OSError as error:
            raise InputError(f"cannot write --report {str(report)!r}: {error.strerror}") from None
        echo(f"Wrote {str(report)!r}", err=True)


def _predictors(given: list[str]) -> dict[str, PredictorSpec]:
    """By the text that names them: NAME, or NAME:KEY=VALUE,KEY=VALUE."""
    specs = {}
    for text in (each for one in given for each in (REGISTRY if one == "all" else [one])):
        name, _, listed = text.partition(":")
        parameters = {}
        for pair in listed.split(",") if listed else ():
            key, _, value = pair.partition("=")
            try:
                parameters[key.strip()] = json.loads(value)
            except ValueError:
                raise InputError(
                    f"--predictor {text!r}: write each parameter as NAME=NUMBER or NAME=null, "
                    "as in decay:half_life=8"
                ) from None
        specs["".join(text.split())] = predictor_spec(name, parameters)
    return specs


def _check_writable(report: Path, files: list[str]) -> None:
    """Fail before the replay, not after it."""
    target = Path(os.path.realpath(report))
    if os.path.isdir(target) or not os.access(target.parent, os.W_OK):  # noqa: PTH112
        raise InputError(f"--report {str(report)!r} is not a file in a folder that can be written")
    if str(target) in map(os.path.realpath, files):
        raise InputError(f"--report {str(report)!r} would overwrite a log that is to be read")
