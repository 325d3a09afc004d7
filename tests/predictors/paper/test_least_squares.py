"""The constrained fits against CVXPY, and against answers known in closed form."""

import cvxpy as cp
import numpy as np
import pytest

from forecache.predictors.paper.least_squares import fit_summing_to_one, fit_within_unit_norm
from tests.support.window_problems import constraints, cvxpy_fit, equations

WINDOW = 10


def fading(rng):
    """Some contents fall to almost nothing in the last slot, and their trend goes on below 0."""
    start, end = rng.random(30), rng.random(30) ** 8
    return np.linspace(start, end, WINDOW) * rng.uniform(0.98, 1.02, (WINDOW, 30))


def sparse(rng):
    """Most contents have one request, so their constraints repeat and meet in one point."""
    return rng.poisson(0.06, (WINDOW, 3000))


def alternating(rng):
    """Two hits take turns to lead, which pulls coefficients against those repeated constraints."""
    counts = sparse(rng)
    swing = np.linspace(200, 900, WINDOW) * (-1) ** np.arange(WINDOW)
    counts[:, :2] = np.column_stack([1000 + swing, 1000 - swing])
    return counts


def periodic(rng):
    """Two profiles take turns, which is singular, until a third arrives."""
    profiles = rng.integers(0, 3, (3, 20))
    return profiles[[*np.arange(WINDOW - 1) % 2, 2]]


def jump(rng):
    return np.repeat(rng.random((2, 8)) * (rng.random((2, 8)) < 0.8), [WINDOW - 2, 2], axis=0)


def fit(inputs, targets, lags, unit_norm):
    return (fit_within_unit_norm if unit_norm else fit_summing_to_one)(inputs, targets, lags)


def problem(demand, order, unit_norm):
    counts = demand(np.random.default_rng(order))
    shares = counts / counts.sum(axis=1, keepdims=True)
    series = np.sqrt(shares) if unit_norm else shares
    return *equations(series, order), series[-order:]


@pytest.mark.parametrize("unit_norm", [False, True])
@pytest.mark.parametrize("order", [1, 2, 4, 9])
@pytest.mark.parametrize("demand", [fading, sparse, alternating, periodic, jump])
def test_the_fit_is_feasible_and_as_good_as_cvxpys(demand, order, unit_norm):
    inputs, targets, lags = problem(demand, order, unit_norm)
    ours = fit(inputs, targets, lags, unit_norm)
    for constraint in constraints(cp.Constant(ours), lags, unit_norm=unit_norm):
        assert np.max(constraint.violation()) < 1e-9
    theirs = cvxpy_fit(inputs, targets, lags, unit_norm=unit_norm)
    error, their_error = (np.sum((inputs @ c - targets) ** 2) for c in (ours, theirs))
    assert error == pytest.approx(their_error, abs=1e-7)


@pytest.mark.parametrize("unit_norm", [False, True])
@pytest.mark.parametrize("demand", [fading, alternating])
def test_constraints_bind_where_clipping_would_give_another_answer(demand, unit_norm):
    inputs, targets, lags = problem(demand, 4, unit_norm)
    forecast = fit(inputs, targets, lags, unit_norm) @ lags
    unconstrained = fit(inputs, targets, np.zeros_like(lags), unit_norm) @ lags
    assert unconstrained.min() < -1e-5
    assert np.abs(forecast - np.maximum(unconstrained, 0)).max() > 1e-4
    expected = cvxpy_fit(inputs, targets, lags, unit_norm=unit_norm) @ lags
    assert forecast == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("unit_norm", [False, True])
@pytest.mark.parametrize("demand", [periodic, jump])
def test_a_singular_system_gets_the_best_fit_of_least_norm(demand, unit_norm):
    inputs, targets, lags = problem(demand, 4, unit_norm)
    assert np.linalg.matrix_rank(inputs) < 4
    ours = fit(inputs, targets, lags, unit_norm)
    other = cp.Variable(4)
    as_good = [inputs @ other == inputs @ ours, *constraints(other, lags, unit_norm=unit_norm)]
    cp.Problem(cp.Minimize(cp.sum_squares(other)), as_good).solve(solver=cp.CLARABEL)
    assert ours == pytest.approx(other.value, abs=1e-4)


@pytest.mark.parametrize("unit_norm", [False, True])
def test_steady_popularity_weighs_every_lag_equally(unit_norm):
    inputs, targets, lags = problem(lambda _: np.tile([5, 3, 2], (WINDOW, 1)), 4, unit_norm)
    assert fit(inputs, targets, lags, unit_norm) == pytest.approx([0.25] * 4, abs=1e-8)


def test_a_constraint_that_binds_costs_nothing_where_the_fit_is_singular():
    # Every c with c₂ = 2 fits. The shortest, (−0.5, −0.5, 2), breaks c₀ ≥ 0.
    coefficients = fit_summing_to_one(np.eye(3)[2:], np.array([2.0]), np.eye(3)[:, :1])
    assert coefficients == pytest.approx([0, -1, 2], abs=1e-9)


def test_the_norm_binds():
    coefficients = fit_within_unit_norm(np.eye(2), np.array([3.0, 4.0]), np.eye(2))
    assert coefficients == pytest.approx([0.6, 0.8], abs=1e-9)


def test_the_norm_binds_at_no_cost_where_the_fit_is_singular():
    # Every c with c₀ = 2 fits. The shortest, (2, 0), forecasts 2.
    coefficients = fit_within_unit_norm(np.eye(2)[:1], np.array([2.0]), np.ones((2, 1)))
    assert coefficients == pytest.approx([2, -1], abs=1e-6)


def test_the_constraint_of_a_very_rare_content_holds_too():
    lags = np.array([[1.0, 1e-200], [1.0, 0.0]])
    coefficients = fit_summing_to_one(np.eye(2), np.array([-1.0, 2.0]), lags)
    assert coefficients == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize("unit_norm", [False, True])
def test_constraints_hold_with_one_request_a_slot(unit_norm):
    # Singular and degenerate at once, which is where rounding can hide a constraint.
    for seed in range(450):
        series = np.eye(6)[np.random.default_rng(seed).integers(0, 6, 14)]
        forecast = fit(*equations(series, 12), series[-12:], unit_norm) @ series[-12:]
        assert forecast.min() > -1e-9
        assert np.linalg.norm(forecast) < 1 + 1e-6
