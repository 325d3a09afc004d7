"""The paper's simulations: which predictors meet which demand, and how they are scored."""

import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from forecache.arrays import Floats
from forecache.paper.synthetic import quasi_time_varying, time_varying
from forecache.planning import PlacementRules, Planner
from forecache.predictors import PAPER_PREDICTORS, PredictorSpec, predictor_spec
from forecache.radio import Network, success_curve

PAPER_NETWORK = Network(path_loss_exponent=3.5, bandwidth_hz=24e3, rate_bps=1, stations_per_km2=200)
CONTENTS, EXPONENT, CACHE_SIZE = 3, 1.5, 2
SLOT_SECONDS = 900
WARM_UP_SLOTS = 10

MEASURES = {"squared_error": "MSE", "asp_difference": "ASP difference", "regret": "regret"}
MODELS = ("ppm", "gpm", "rpm", "ipm", "asp")
WINDOWED = tuple(f"{model}-op" for model in MODELS)
KWIK_AS_PRINTED = "ppm-kwik, never forgetting"

_time_varying = partial(time_varying, slots=100, contents=CONTENTS, exponent=EXPONENT)
_quasi = partial(quasi_time_varying, slots=200, contents=CONTENTS, exponent=EXPONENT)


@dataclass(frozen=True)
class Experiment:
    """One figure: the predictors that it compares, on which demand, and what it varies."""

    name: str
    title: str
    predictors: tuple[str, ...] = PAPER_PREDICTORS
    varied: str | None = None
    """The parameter that takes each of `points`: the predictors' window, or one of the demand."""
    axis: str = ""
    points: tuple[float, ...] = (0,)
    demand: Callable[..., Floats] = _time_varying


TIME_VARYING = Experiment("1-time-varying", "Time-varying demand (N = 3, s = 1.5)")
QUASI = Experiment(
    "2-quasi-time-varying", "Quasi-time-varying demand (N = 3, s = 1.5)", demand=_quasi
)
WINDOW = Experiment(
    "3-window",
    "Time-varying demand against the window (N = 3, s = 1.5)",
    WINDOWED,
    "window",
    "Window τ (slots)",
    (10, 12, 15, 20, 30),
    partial(_time_varying, slots=50),
)
CATALOG = Experiment(
    "4-catalog-size",
    "Time-varying demand against the catalog size (s = 0.7)",
    WINDOWED,
    "contents",
    "Catalog size N (contents)",
    (5, 10, 20, 30, 50),
    partial(time_varying, slots=30, exponent=0.7),
)
ZIPF = Experiment(
    "5-zipf-exponent",
    "Time-varying demand against the Zipf exponent (N = 10)",
    WINDOWED,
    "exponent",
    "Zipf exponent s",
    (0.4, 0.8, 1.2, 1.6, 2.0),
    partial(time_varying, slots=30, contents=10),
)
MOVIELENS = Experiment("6-movielens", "MovieLens: summed ratings of movies 1 to 100")
# Not in the paper. It shows how far the verdicts on KWIK rest on our choice of generator.
INNOVATION = Experiment(
    "innovation",
    "Quasi-time-varying demand against its innovation (N = 3, s = 1.5)",
    ("ppm-ol", "ppm-kwik", KWIK_AS_PRINTED),
    "innovation",
    "Innovation (new share of a slot)",
    (0.01, 0.1, 0.3, 0.6),
    _quasi,
)
SYNTHETIC = (TIME_VARYING, QUASI, WINDOW, CATALOG, ZIPF, INNOVATION)


@dataclass(frozen=True)
class ExperimentResults:
    """An experiment's scores, with one sample for each run or batch of slots."""

    experiment: Experiment
    samples: Floats
    """Shape (samples, points, predictors, measures)."""
    sample_name: str = "runs"

    def of(self, measure: str, predictor: str, point: float = 0) -> Floats:
        """Shape (samples,)."""
        return self.samples[
            :,
            self.experiment.points.index(point),
            self.experiment.predictors.index(predictor),
            list(MEASURES).index(measure),
        ]


def random_stream(seed: int, purpose: str, run: int = 0) -> np.random.Generator:
    """Numbers that depend neither on the order of the work nor on how many runs there are."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), run])


def run_once(experiment: Experiment, seed: int, run: int) -> Floats:
    """One run's mean scores, shape (points, predictors, measures)."""
    means = []
    for point in experiment.points:
        rng = random_stream(seed, experiment.name, run)
        setting = {experiment.varied: point} if experiment.varied else {}
        if experiment.varied == "window":
            counts = experiment.demand(rng)
            specs = [predictor_spec(name, setting) for name in experiment.predictors]
            # Every window is full before scoring starts, so all are scored on the same slots.
            warm_up = int(max(experiment.points))
        else:
            counts = experiment.demand(rng, **setting)
            specs = [_spec(name) for name in experiment.predictors]
            warm_up = WARM_UP_SLOTS
        slots = [{str(content): n for content, n in enumerate(row) if n} for row in counts]
        means.append(score_slots(slots, specs, warm_up).mean(axis=0))
    return np.array(means)


def score_slots(
    slots: Iterable[Mapping[str, float]], specs: Sequence[PredictorSpec], warm_up: int
) -> Floats:
    """Scores of the slots after the warm-up, shape (slots, predictors, measures)."""
    rules = PlacementRules(CACHE_SIZE, success_curve(PAPER_NETWORK, "asp"))
    planner = Planner(specs, rules, SLOT_SECONDS)
    rows = []
    for slot, counts in enumerate(slots):
        if slot < warm_up:
            planner.learn(slot, counts)
            continue
        if slot == warm_up:
            planner.place()
        promised = [planner.placements[spec.key].expected_success for spec in specs]
        by_key, _ = planner.step(slot, counts)
        scores = [by_key[spec.key] for spec in specs]
        rows.append(
            [
                (score.squared_error, score.best_success - promise, score.regret)
                for score, promise in zip(scores, promised, strict=True)
            ]
        )
    return np.array(rows)


def _spec(name: str) -> PredictorSpec:
    if name == KWIK_AS_PRINTED:
        return predictor_spec("ppm-kwik", {"forgetting": 1.0})
    return predictor_spec(name)
