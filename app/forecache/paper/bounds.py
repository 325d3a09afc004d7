"""The regret of the `ol` learners, in the paper's weighted sense, against its bounds.

The bounds are about each learner's own scale, which a normalised forecast no longer shows. So the
recursions are written out here, and a test holds them equal to the predictors.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forecache.arrays import Floats
from forecache.paper.experiments import CONTENTS, EXPONENT, QUASI, TIME_VARYING, random_stream
from forecache.paper.findings import Finding, Verdict
from forecache.paper.synthetic import zipf

SLOTS = 100
HORIZONS = np.arange(1.0, SLOTS + 1)
SCENARIOS = {"time-varying": TIME_VARYING.demand, "quasi-time-varying": QUASI.demand}

_ROOT_WEIGHTS = 1 - 1 / HORIZONS


@dataclass(frozen=True)
class LearnerRegrets:
    """One learner's measured regret, beside the formulas that should bound it."""

    predictor: str
    measured: dict[str, Floats]
    """By scenario, shape (runs, horizons)."""
    bounds: dict[str, Floats]
    """By formula, shape (horizons,). The paper's comes first, then any correction."""


def measure_regrets(runs: int, seed: int) -> list[LearnerRegrets]:
    counts = {
        name: [demand(random_stream(seed, f"regret {name}", n), slots=SLOTS) for n in range(runs)]
        for name, demand in SCENARIOS.items()
    }
    # Each run has its own n_max. The least of them gives the bound that is hardest to meet.
    busiest = min(run.sum(axis=1).max() for scenario in counts.values() for run in scenario)
    squares = 2 - 1 / HORIZONS
    claimed, largest = _most_information()
    bounds = {
        "ppm-ol": {"2(2 − 1/T)": 2 * squares},
        "gpm-ol": {"T − log T − 1": HORIZONS - np.log(HORIZONS) - 1, "Σz": _ROOT_WEIGHTS.cumsum()},
        "rpm-ol": {"2N log n_max (2 − 1/T)": 2 * CONTENTS * np.log(busiest) * squares},
        "ipm-ol": {
            "2N (s log N)² (2 − 1/T)": 2 * CONTENTS * claimed**2 * squares,
            "2N (s log N + log Σl^−s)² (2 − 1/T)": 2 * CONTENTS * largest**2 * squares,
        },
    }
    return [
        LearnerRegrets(
            predictor,
            {name: np.array([regret(predictor, run) for run in counts[name]]) for name in counts},
            formulas,
        )
        for predictor, formulas in bounds.items()
    ]


def learnt(predictor: str, counts: Floats) -> tuple[Floats, Floats]:
    """The slots on the learner's scale, and its forecast of each. Shapes are (slots, contents).

    The paper names no forecast for the first slot. Here it is equal shares.
    """
    counts = np.vstack([np.full(counts.shape[1], counts[0].mean()), counts])
    totals = counts.sum(axis=1, keepdims=True)
    slots = np.arange(1, len(counts))[:, None]
    scaled = {
        "ppm-ol": counts / totals,
        "gpm-ol": np.sqrt(counts / totals),
        "rpm-ol": np.log(counts / totals.max()),
        "ipm-ol": -np.log(counts / totals),
    }[predictor]
    prior, values = scaled[:1], scaled[1:]
    if predictor == "gpm-ol":
        sums = ((1 - 1 / slots) * values).cumsum(axis=0)
        sums[0] = values[0]
        means = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    else:
        means = values.cumsum(axis=0) / slots
    return values, np.vstack([prior, means[:-1]])


def regret(predictor: str, counts: Floats) -> Floats:
    """½ Σ w_t (‖x̂_t − x_t‖² − ‖x* − x_t‖²) up to each slot, with x* the best in hindsight."""
    values, forecasts = learnt(predictor, counts)
    weights = 1 / np.arange(1, len(counts) + 1)
    if predictor == "gpm-ol":
        weights = 1 - weights
    loss = (weights * ((forecasts - values) ** 2).sum(axis=1)).cumsum()
    # x* is the weighted mean. For GPM that lies in the unit ball, as the paper requires.
    sums = (weights[:, None] * values).cumsum(axis=0)
    explained = (sums**2).sum(axis=1) / np.maximum(weights.cumsum(), np.finfo(float).tiny)
    least_loss = (weights * (values**2).sum(axis=1)).cumsum() - explained
    return np.asarray((loss - least_loss) / 2)


def bound_findings(all_regrets: list[LearnerRegrets]) -> Iterator[Finding]:
    for regrets in all_regrets:
        worst = np.vstack(list(regrets.measured.values())).max(axis=0)
        for index, (formula, bound) in enumerate(regrets.bounds.items()):
            # At T = 1 both GPM's regret and its bounds are 0.
            used = (worst[1:] / bound[1:]).max()
            yield Finding(
                f"{'Corrected: ' if index else ''}{regrets.predictor} regret ≤ {formula}",
                f"the worst run reaches {used:.1%} of it, for T from 2 to {SLOTS}",
                Verdict.of(used <= 1),
            )
    total, limit = _ROOT_WEIGHTS.sum(), SLOTS - np.log(SLOTS) - 1
    yield Finding(
        "The last step of the gpm-ol proof: Σz ≤ T − log T − 1",
        f"{total:.2f} against {limit:.2f} at T = {SLOTS}",
        Verdict.of(total <= limit),
    )
    claimed, largest = _most_information()
    yield Finding(
        "The last step of the ipm-ol proof: −log p < s log N",
        f"{largest:.2f} against {claimed:.2f} at N = {CONTENTS}, s = {EXPONENT}",
        Verdict.of(largest < claimed),
    )


def _most_information() -> tuple[float, float]:
    """The largest −log p under Zipf's law: as the paper bounds it, and as it is."""
    return EXPONENT * np.log(CONTENTS), -np.log(zipf(CONTENTS, EXPONENT).min())
