import cvxpy as cp
import numpy as np
import pytest

from forecache.predictors.paper.simplex import simplex_least_squares


def solve(rows, target):
    return simplex_least_squares(rows.T @ rows, rows.T @ target)


def problem(seed, kind):
    rng = np.random.default_rng(seed)
    columns = rng.integers(2, 13)
    rows = rng.normal(size=(3 if kind == "wide" else 30, columns))
    if kind == "repeated":
        rows = np.hstack([rows, rows[:, :2], rows[:, :2].mean(axis=1, keepdims=True)])
    if kind == "alike":
        rows = rows[:, :1] + 0.01 * rows
    target = rows @ rng.normal(1 / columns, 0.4, rows.shape[1]) + rng.normal(0, 0.1, len(rows))
    return rows, target


@pytest.mark.parametrize("kind", ["plain", "wide", "repeated", "alike"])
def test_no_solution_of_cvxpy_is_better(kind):
    for seed in range(25):
        rows, target = problem(seed, kind)
        variable = cp.Variable(rows.shape[1], nonneg=True)
        error = cp.Minimize(cp.sum_squares(rows @ variable - target))
        best = cp.Problem(error, [cp.sum(variable) == 1]).solve(cp.CLARABEL)
        weights = solve(rows, target)
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        assert np.sum((rows @ weights - target) ** 2) == pytest.approx(best, rel=1e-6, abs=1e-7)


def test_optimality_conditions_hold_where_weights_must_leave_the_support():
    for seed in range(500):
        rng = np.random.default_rng(seed)
        rows = rng.normal(size=(8, 12)) * rng.lognormal(0, 1, 12)
        target = rng.normal(size=8)
        weights = solve(rows, target)
        descent = rows.T @ (target - rows @ weights)
        assert weights.min() >= 0
        assert descent[weights > 0] == pytest.approx(descent.max(), abs=1e-7)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_a_point_is_projected_on_the_simplex_at_any_scale(scale):
    weights = solve(scale * np.eye(3), scale * np.array([0.9, 0.5, -1]))
    assert weights == pytest.approx([0.7, 0.3, 0])


@pytest.mark.parametrize("size", [1, 4])
def test_no_data_still_gives_weights(size):
    assert simplex_least_squares(np.zeros((size, size)), np.zeros(size)).sum() == 1
