"""Shares as baseline · exp(coefficients · features), fitted by one Newton step a slot."""

import numpy as np

from forecache.arrays import Floats
from forecache.predictors.auto.blend import weighted_sum
from forecache.predictors.auto.features import ContentFeatures

_RETENTION = 0.985
_RIDGE_PER_NOISE = 10.0
_LEAST_RIDGE = 1e-6
# Nearly noiseless demand has a tiny ridge, and the first few slots alone would be fitted exactly.
_FIRST_CURVATURE = 0.03
_MOST_HALVINGS = 10


class Regression:
    """Maximises the discounted multinomial likelihood, so it forecasts the mean of the shares.

    Earlier slots are remembered as a quadratic around the current coefficients.
    """

    def __init__(self, features: int) -> None:
        self.coefficients: Floats = np.zeros(features)
        self.curvature: Floats = _FIRST_CURVATURE * np.eye(features)
        self.noise: Floats = np.zeros(2)
        """Discounted sums: of each slot's error per requested content, and of slots."""

    def forecast(self, contents: ContentFeatures) -> Floats:
        return np.exp(_log_shares(self.coefficients, contents))

    def learn(self, contents: ContentFeatures, observed: Floats, importance: float) -> None:
        """Take in one slot's shares of the described contents, which sum to 1."""
        log_expected = _log_shares(self.coefficients, contents)
        expected = np.exp(log_expected)
        ridge = self._update_ridge(expected, observed, importance)

        centred = contents.features - (contents.features @ expected)[:, None]
        centred *= np.sqrt(importance * expected)
        self.curvature *= _RETENTION
        stiffness = self.curvature + ridge * np.eye(len(self.coefficients))
        slot_curvature = centred @ centred.T
        self.curvature += slot_curvature
        # Discounting the past discounts the ridge in it too: this puts that part back.
        pull = (1 - _RETENTION) * ridge * self.coefficients
        gradient = importance * (contents.features @ (observed - expected)) - pull
        step = np.linalg.solve(stiffness + slot_curvature, gradient)

        # A burst far above its forecast makes the full step overshoot.
        for _ in range(_MOST_HALVINGS):
            moved = self.coefficients + step
            gain = importance * observed @ (_log_shares(moved, contents) - log_expected)
            if gain >= step @ stiffness @ step / 2 + pull @ step:
                self.coefficients = moved
                return
            step /= 2

    def _update_ridge(self, expected: Floats, observed: Floats, importance: float) -> float:
        """The ridge follows the measured noise, since a count may be bytes, money or a binge."""
        error = np.sum((observed - expected) ** 2 / (observed + expected + 1e-300))
        self.noise *= _RETENTION
        self.noise += importance * error / np.count_nonzero(observed), 1
        return float(_RIDGE_PER_NOISE * self.noise[0] / self.noise[1] + _LEAST_RIDGE)


def _log_shares(coefficients: Floats, contents: ContentFeatures) -> Floats:
    logits = contents.log_baseline + weighted_sum(coefficients, contents.features)
    logits -= logits.max()
    return np.asarray(logits - np.log(np.exp(logits).sum()))
