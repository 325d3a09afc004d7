"""What the paper says about its figures, as comparisons that can be tested."""

from collections.abc import Iterable, Sequence
from itertools import combinations, product

from forecache.paper import experiments
from forecache.paper.comparisons import ALIKE, HIGHER, LOWER, ChangeRange, Claim, Pair, Subject
from forecache.paper.experiments import MODELS, WINDOWED, Experiment, ExperimentResults

# asp-ol and asp-kwik are ppm's under another name, and ipm-ol forecasts what rpm-ol does.
_ONLINE = ("ppm-ol", "gpm-ol", "rpm-ol")
_KWIK = ("ppm-kwik", "gpm-kwik", "rpm-kwik", "ipm-kwik")


def claims_about(results: ExperimentResults) -> list[Claim]:
    return {
        experiments.TIME_VARYING: _time_varying,
        experiments.QUASI: _quasi_time_varying,
        experiments.WINDOW: _window,
        experiments.CATALOG: _catalog,
        experiments.ZIPF: _zipf,
        experiments.MOVIELENS: _movielens,
        experiments.INNOVATION: _innovation,
    }[results.experiment](results)


def _time_varying(results: ExperimentResults) -> list[Claim]:
    best = ["ppm-op", "gpm-op"]
    online = [(Subject(first), Subject(second)) for first, second in combinations(_ONLINE, 2)]
    return [
        _mse("In op, PPM and GPM have the lowest {}", LOWER, _each(best, ["rpm-op", "asp-op"])),
        _mse("In op, IPM's {} is close to theirs", ALIKE, _each(["ipm-op"], best)),
        _mse("In ol, all models have about the same {}", ALIKE, online),
        _mse("In ol, RPM has the lowest {}", LOWER, _lowest("rpm-ol", _ONLINE)),
        _mse("op has a lower {} than KWIK", LOWER, _modes("op", "kwik")),
        _mse("ol has a lower {} than KWIK", LOWER, _modes("ol", "kwik")),
        *_asp("In op, PPM has the lowest {}", LOWER, _lowest("ppm-op", WINDOWED)),
        *_asp(
            "In op, ASP-PM and RPM are close to PPM in {}",
            ALIKE,
            _each(["asp-op", "rpm-op"], ["ppm-op"]),
        ),
        *_asp("In ol, all models have about the same {}", ALIKE, online),
        *_asp("op has a lower {} than KWIK", LOWER, _modes("op", "kwik")),
        *_asp("ol has a lower {} than KWIK", LOWER, _modes("ol", "kwik")),
        *_least_error_is_beaten(results, WINDOWED),
    ]


def _quasi_time_varying(_: ExperimentResults) -> list[Claim]:
    headline = _modes("kwik", "ol", ["ppm", "gpm"])
    return [
        _mse(
            "KWIK cuts the {} of PPM and GPM in ol by 40% or more", ChangeRange(high=-0.4), headline
        ),
        *_asp("KWIK cuts their {} by 14% or more", ChangeRange(high=-0.14), headline),
        _mse("KWIK has a lower {} than op", LOWER, _modes("kwik", "op")),
        *_asp("KWIK has a lower {} than op", LOWER, _modes("kwik", "op")),
    ]


def _window(results: ExperimentResults) -> list[Claim]:
    sweep = results.experiment
    return [
        _mse("A longer window lowers the {}", LOWER, _ends(sweep, WINDOWED)),
        *_asp("A longer window lowers the {}", LOWER, _ends(sweep, WINDOWED)),
        *_asp(
            "PPM has the lowest {} at every window",
            LOWER,
            _throughout(sweep, _lowest("ppm-op", WINDOWED)),
        ),
    ]


def _catalog(results: ExperimentResults) -> list[Claim]:
    sweep = results.experiment
    others_stay = "The others' {} stays about the same"
    return [
        _mse("RPM's {} grows with the catalog", HIGHER, _ends(sweep, ["rpm-op"])),
        _mse(others_stay, ALIKE, _ends(sweep, _without(WINDOWED, "rpm-op"))),
        *_asp("The {} of IPM and GPM grows", HIGHER, _ends(sweep, ["ipm-op", "gpm-op"])),
        *_asp(others_stay, ALIKE, _ends(sweep, ["ppm-op", "rpm-op", "asp-op"])),
        *_asp(
            "IPM's {} is above GPM's at every size",
            HIGHER,
            _throughout(sweep, _each(["ipm-op"], ["gpm-op"])),
        ),
    ]


def _zipf(results: ExperimentResults) -> list[Claim]:
    sweep = results.experiment
    return [
        _mse("The {} falls as the exponent grows", LOWER, _ends(sweep, WINDOWED)),
        *_asp("GPM's {} stays about the same", ALIKE, _ends(sweep, ["gpm-op"])),
        *_asp("The others' {} grows", HIGHER, _ends(sweep, _without(WINDOWED, "gpm-op"))),
    ]


def _movielens(results: ExperimentResults) -> list[Claim]:
    everyone = (*WINDOWED, *_ONLINE, *_KWIK)
    return [
        _mse("ppm-kwik has the lowest {}", LOWER, _lowest("ppm-kwik", everyone)),
        _mse(
            "gpm-kwik has the next lowest {}",
            LOWER,
            _lowest("gpm-kwik", _without(everyone, "ppm-kwik")),
        ),
        *_asp(
            "op has a lower {} than ol and KWIK", LOWER, _modes("op", "ol") + _modes("op", "kwik")
        ),
        *_asp("In op, ASP-PM has the lowest {}", LOWER, _lowest("asp-op", WINDOWED)),
        *_asp("In op, RPM is close to PPM in {}", ALIKE, _each(["rpm-op"], ["ppm-op"])),
        *_least_error_is_beaten(results, everyone),
    ]


def _innovation(results: ExperimentResults) -> list[Claim]:
    return [
        _mse(
            f"The 40% cut in {{}} is there at an innovation of {point:g}",
            ChangeRange(high=-0.4),
            [
                (Subject(kwik, point), Subject("ppm-ol", point))
                for kwik in ("ppm-kwik", experiments.KWIK_AS_PRINTED)
            ],
        )
        for point in results.experiment.points
    ]


def _least_error_is_beaten(results: ExperimentResults, predictors: Sequence[str]) -> list[Claim]:
    def best(measure: str, among: Sequence[str]) -> str:
        return min(among, key=lambda predictor: results.of(measure, predictor).mean())

    closest = best("squared_error", predictors)
    wording, others = "The lowest MSE does not bring the lowest {}", _without(predictors, closest)
    return [
        Claim(wording, measure, LOWER, _each([best(measure, others)], [closest]))
        for measure in ("asp_difference", "regret")
    ]


def _mse(wording: str, expected: ChangeRange, pairs: Sequence[Pair]) -> Claim:
    return Claim(wording, "squared_error", expected, pairs)


def _asp(wording: str, expected: ChangeRange, pairs: Sequence[Pair]) -> list[Claim]:
    """A claim about success, by the paper's measure and again by the success really lost."""
    return [Claim(wording, measure, expected, pairs) for measure in ("asp_difference", "regret")]


def _each(subjects: Iterable[str], baselines: Iterable[str]) -> list[Pair]:
    return list(product(map(Subject, subjects), map(Subject, baselines)))


def _lowest(subject: str, among: Iterable[str]) -> list[Pair]:
    return _each([subject], _without(among, subject))


def _modes(mode: str, baseline: str, models: Iterable[str] = MODELS) -> list[Pair]:
    return [(Subject(f"{model}-{mode}"), Subject(f"{model}-{baseline}")) for model in models]


def _ends(sweep: Experiment, predictors: Iterable[str]) -> list[Pair]:
    return [
        (Subject(name, sweep.points[-1]), Subject(name, sweep.points[0])) for name in predictors
    ]


def _throughout(sweep: Experiment, pairs: Iterable[Pair]) -> list[Pair]:
    return [
        (subject._replace(point=point), baseline._replace(point=point))
        for (subject, baseline), point in product(pairs, sweep.points)
    ]


def _without(predictors: Iterable[str], unwanted: str) -> list[str]:
    return [predictor for predictor in predictors if predictor != unwanted]
