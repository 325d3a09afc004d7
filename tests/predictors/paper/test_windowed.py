import numpy as np
import pytest

from forecache.predictors.paper.recent import MAX_ORDER
from forecache.predictors.paper.windowed import MAX_WINDOW
from tests.support.predicting import best_success, trained
from tests.support.predictor_cases import CASES
from tests.support.window_problems import cvxpy_fit, equations

MODELS = ["ppm", "gpm", "rpm", "ipm", "asp"]
FADING = np.array(CASES[1]["counts_by_slot"], dtype=float)


def shares(counts):
    return counts / counts.sum(axis=-1, keepdims=True)


def popularity(name, counts, **settings):
    return trained(name, counts, **settings).forecast().popularity


def log_counts(counts):
    return np.log([np.where(row > 0, row, row[row > 0].min() / 2) for row in counts])


def long_tail(contents):
    rng = np.random.default_rng(0)
    walk = np.exp(rng.normal(0, 0.2, (10, contents)).cumsum(axis=0))
    return rng.poisson(500 * walk / np.arange(1, contents + 1)).astype(float)


@pytest.mark.parametrize("model", MODELS)
def test_the_online_forecast_serves_until_the_window_is_full(model):
    assert (popularity(f"{model}-op", FADING[:9]) == popularity(f"{model}-ol", FADING[:9])).all()
    assert (popularity(f"{model}-op", FADING[:10]) != popularity(f"{model}-ol", FADING[:10])).all()


@pytest.mark.parametrize("model", MODELS)
def test_slots_before_the_window_do_not_count(model):
    assert (popularity(f"{model}-op", FADING) == popularity(f"{model}-op", FADING[2:])).all()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("order", "window"), [(1, 2), (MAX_ORDER, MAX_ORDER + 1), (MAX_ORDER, MAX_WINDOW)]
)
def test_steady_demand_is_forecast_exactly_at_the_ends_of_the_ranges(model, order, window):
    counts = np.tile([50, 30, 20], (window, 1))
    forecast = popularity(f"{model}-op", counts, order=order, window=window)
    assert forecast == pytest.approx([0.5, 0.3, 0.2], abs=1e-8)


@pytest.mark.parametrize(("name", "power"), [("ppm-op", 1), ("gpm-op", 2)])
def test_a_large_sparse_catalog_matches_cvxpy(name, power):
    counts = long_tail(5000)
    series = shares(counts) ** (1 / power)
    coefficients = cvxpy_fit(*equations(series, 4), series[-4:], unit_norm=power == 2)
    expected = shares((coefficients @ series[-4:]) ** power)
    assert popularity(name, counts) == pytest.approx(expected, abs=1e-5)


def test_a_content_whose_constraint_binds_gets_exactly_zero():
    assert popularity("ppm-op", FADING)[2] == popularity("gpm-op", FADING)[2] == 0


def test_gpm_serves_its_online_forecast_when_the_best_fit_is_zero():
    counts = np.eye(10)
    assert (popularity("gpm-op", counts) == popularity("gpm-ol", counts)).all()


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_asp_fits_the_series_of_best_successes(case):
    window = shares(np.array(case["counts_by_slot"][-10:]))
    # Scaled up, because CVXPY's tolerance is absolute and the series hardly moves.
    series = 100 * np.array([[best_success(row)] for row in window])
    expected = cvxpy_fit(*equations(series, 4), window[-4:], unit_norm=False) @ window[-4:]
    assert popularity("asp-op", case["counts_by_slot"]) == pytest.approx(expected, abs=1e-5)


def test_asp_follows_a_change_of_settings_at_once():
    settings = {"cache_size": 1}
    counts = CASES[0]["counts_by_slot"]
    predictor = trained("asp-op", counts, success=lambda p: best_success(p, **settings))
    before = predictor.forecast().popularity
    settings["cache_size"] = 2
    assert (predictor.forecast().popularity == popularity("asp-op", counts)).all()
    assert predictor.forecast().popularity != pytest.approx(before, abs=1e-3)


def test_rpm_fits_each_content_alone_and_is_capped_at_the_busiest_slot():
    counts = long_tail(5000)
    series = log_counts(counts) - np.log(counts.sum(axis=1).max())
    expected = [
        np.linalg.lstsq(*equations(own[:, None], 4), rcond=1e-9)[0] @ own[-4:] for own in series.T
    ]
    assert max(expected) > 0
    assert not counts.any(axis=0).all()
    capped = shares(np.exp(np.minimum(expected, 0)))
    assert popularity("rpm-op", counts) == pytest.approx(capped, rel=1e-6)


def test_ipm_shares_one_unconstrained_fit():
    counts = long_tail(5000)
    information = np.log(counts.sum(axis=1, keepdims=True)) - log_counts(counts)
    expected = np.linalg.lstsq(*equations(information, 4))[0] @ information[-4:]
    assert popularity("ipm-op", counts) == pytest.approx(shares(np.exp(-expected)), rel=1e-9)
