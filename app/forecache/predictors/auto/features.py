"""What the regression is told about each content. Stored coefficients follow this order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecache.arrays import Floats
from forecache.predictors.auto.cycles import Cycle
from forecache.predictors.auto.history import AGE, ESTIMATES, IDLE, PRESENCE, counts_row

_YOUTH_SLOTS = np.array([[1.0], [3.0], [12.0], [48.0]])
_LAST_SLOT, _RECENT, _LATELY, _LONG_RUN = 0, counts_row(1), counts_row(3), counts_row(32)
_PLAIN_FEATURES = 20
_CONDITIONS = 4


@dataclass(frozen=True)
class ContentFeatures:
    """The regression's inputs for the hottest contents."""

    estimates: Floats
    """Shape (estimates, contents): the history's own forecasts, each summing to 1."""
    log_baseline: Floats
    """Shape (contents,): the log of their mean, which the regression corrects."""
    features: Floats
    """Shape (features, contents)."""


def feature_count(cycles: int) -> int:
    return _CONDITIONS * (_PLAIN_FEATURES + Cycle.FEATURES * cycles)


def describe(rows: Floats, cycle_features: Sequence[Floats]) -> ContentFeatures:
    """Describe contents from their rows of the history. No feature depends on the unit of counts.

    The constants inside logarithms bound what a zero can say. The others bring each feature's
    spread near 1, because one ridge holds back all coefficients.
    """
    estimates = rows[ESTIMATES] / rows[ESTIMATES].sum(axis=1, keepdims=True)
    baseline = estimates.mean(axis=0)
    log_baseline = np.log(baseline)
    relative = np.log(estimates / baseline + 0.1)
    plain = np.vstack(
        [
            relative,
            np.log(rows[PRESENCE] + 0.02),
            np.exp((1 - rows[AGE]) / _YOUTH_SLOTS),
            np.log1p(rows[IDLE]) / 2,
            log_baseline / 2,
            *cycle_features,
        ]
    )
    plain -= (plain @ baseline)[:, None]
    plain = np.vstack([plain, np.ones(len(baseline))])

    # Every feature appears once for each condition, so that a hit and a rarity, or a content that
    # is rising and one that is fading, can each have a memory length and a life cycle of their own.
    rank = len(baseline) - np.searchsorted(np.sort(baseline), baseline)
    conditions = np.array(
        [
            np.ones(len(baseline)),
            np.log(rank) / 2 - 2,
            np.tanh(relative[_RECENT] - relative[_LONG_RUN]),
            np.tanh(relative[_LAST_SLOT] - relative[_LATELY]),
        ]
    )
    features = (conditions[:, None] * plain).reshape(-1, len(baseline))
    return ContentFeatures(estimates, log_baseline, features)
