"""Least squares with weights that are not negative and sum to 1: Algorithm 2 of the paper.

It departs from the printed algorithm in three places. The step back to the simplex is a loop,
because one step may leave other weights negative. That step's length is positive. And it starts
at the best vertex, since 0 is not on the simplex.
"""

import numpy as np

from forecache.arrays import Floats, Mask

_TOLERANCE = 1e-12


def simplex_least_squares(gram: Floats, moment: Floats) -> Floats:
    """The x ≥ 0 with Σx = 1 that minimises ‖y − Hx‖².

    `gram` is HᵀH, shape (n, n), and may be singular. `moment` is Hᵀy, shape (n,).
    """
    scale = max(np.abs(gram).max(), np.abs(moment).max()) or 1.0
    gram, moment = gram / scale, moment / scale
    weights = np.zeros(len(moment))
    weights[np.argmin(gram.diagonal() / 2 - moment)] = 1.0
    # Every round lowers the error, so no support recurs; the bound only guards against rounding.
    for _ in range(10 * len(moment)):
        descent = moment - gram @ weights
        gain = np.where(weights > 0, 0.0, descent - descent @ weights)
        if gain.max() <= _TOLERANCE:
            break
        support = weights > 0
        support[np.argmax(gain)] = True
        weights = _descend(gram, moment, weights, support)
    return weights


def _descend(gram: Floats, moment: Floats, weights: Floats, support: Mask) -> Floats:
    """Move towards the best weights on `support`, dropping each one that reaches 0 on the way."""
    while True:
        target = _best_on_support(gram, moment, support)
        negative = np.flatnonzero(target < 0)
        if not len(negative):
            return target
        steps = weights[negative] / (weights[negative] - target[negative])
        weights = np.maximum(weights + steps.min() * (target - weights), 0)
        support[negative[np.argmin(steps)]] = False


def _best_on_support(gram: Floats, moment: Floats, support: Mask) -> Floats:
    """The best weights of either sign that sum to 1 and are 0 outside `support`."""
    size = np.count_nonzero(support)
    system = np.ones((size + 1, size + 1))
    system[:size, :size] = gram[support][:, support]
    system[size, size] = 0
    solution = np.linalg.lstsq(system, np.append(moment[support], 1.0))[0][:size]
    weights = np.zeros(len(moment))
    weights[support] = solution / solution.sum()
    return weights
