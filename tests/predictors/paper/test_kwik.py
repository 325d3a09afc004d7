import numpy as np
import pytest

from tests.support.predicting import build, trained

MODELS = ["ppm", "gpm", "rpm", "ipm", "asp"]


def waves(slots, period=12, contents=6, swing=0.4):
    """Shares that follow one autoregression of order 3, whose coefficients sum to 1."""
    phases = np.arange(slots)[:, None] / period + np.arange(contents) / contents
    return (1 + swing * np.sin(2 * np.pi * phases)) / contents


def replay(predictor, counts):
    """Each forecast's largest relative error, and the share of contents that abstained."""
    errors, abstained = [], []
    for slot, following in enumerate(counts[1:]):
        predictor.learn(counts[slot], slot)
        forecast = predictor.forecast()
        errors.append(np.abs(forecast.popularity * following.sum() / following - 1).max())
        abstained.append(forecast.abstained.mean())
    return np.array(errors), np.array(abstained)


@pytest.mark.parametrize("settings", [{}, {"forgetting": 1}], ids=["default", "paper"])
@pytest.mark.parametrize("model", MODELS)
def test_a_noiseless_autoregression_is_abstained_from_and_then_predicted(model, settings):
    # On its own scale each model sees a wave. Evenly spread phases keep the total constant.
    wave = waves(200, contents=12)
    counts = {"gpm": wave**2, "rpm": np.exp(12 * wave), "ipm": np.exp(12 * wave)}.get(model, wave)
    errors, abstained = replay(build(f"{model}-kwik", **settings), counts)
    assert (abstained[:5] == 1).all()
    assert not abstained[100:].any()
    assert errors[100:].max() < 1e-6


def test_rare_contents_are_predicted_as_soon_as_popular_ones():
    counts = np.hstack([waves(100), waves(100) * 1e-9])
    predictor = build("ppm-kwik")
    for slot, row in enumerate(counts):
        predictor.learn(row, slot)
        abstained = predictor.forecast().abstained
        assert (abstained[:6] == abstained[6:]).all()
    assert not abstained.any()


@pytest.mark.parametrize("model", MODELS)
def test_newcomers_abstain_alone_and_the_online_forecast_stands_in(model):
    counts = [*np.tile([500, 300], (80, 1)), *np.tile([500, 300, 4, 1], (2, 1))]
    forecast = trained(f"{model}-kwik", counts).forecast()
    online = trained(f"{model}-ol", counts).forecast().popularity
    assert forecast.abstained.tolist() == [False, False, True, True]
    assert forecast.popularity[2:] / online[2:] == pytest.approx(forecast.popularity[2] / online[2])


def test_a_content_without_recent_requests_abstains():
    counts = np.repeat([[5, 5], [5, 0]], [60, 4], axis=0)
    assert trained("ppm-kwik", counts).forecast().abstained[1]


def test_forgetting_follows_a_change_of_coefficients():
    counts = np.vstack([waves(120), waves(300, period=5)])
    forgetful, abstained = replay(build("ppm-kwik", forgetting=0.95, max_novelty=0.5), counts)
    printed, _ = replay(build("ppm-kwik", forgetting=1, max_novelty=0.5), counts)
    assert not abstained[-20:].any()
    assert forgetful[-20:].max() < 1e-4
    assert printed[-20:].max() > 1e-2


def algorithm_5(series, order, alpha_1, alpha_2):
    """One content as the paper prints it, keeping rows. Yields a prediction, or None."""
    rows, targets = np.zeros((0, order)), np.zeros(0)
    for end in range(order, len(series)):
        lags = series[end - order : end]
        x = lags / lags.max()
        eigenvalues, axes = np.linalg.eigh(rows.T @ rows)
        known = eigenvalues >= 1
        q = rows @ axes[:, known] @ (axes[:, known].T @ x / eigenvalues[known])
        if np.linalg.norm(q) <= alpha_1 and np.linalg.norm(x @ axes[:, ~known]) <= alpha_2:
            first = np.linalg.lstsq(rows[:, :-1] - rows[:, -1:], targets - rows[:, -1])[0]
            yield np.append(first, 1 - first.sum()) @ lags
        else:
            yield None
            peak = series[end - order : end + 1].max()
            rows, targets = np.vstack([rows, lags / peak]), np.append(targets, series[end] / peak)


def test_without_forgetting_it_is_the_papers_algorithm():
    shares = np.random.default_rng(0).dirichlet([20, 5, 3, 2], size=120)
    expected = zip(*(algorithm_5(own, 3, 0.4, 0.3) for own in shares.T), strict=True)
    settings = {"order": 3, "max_uncertainty": 0.4, "max_novelty": 0.3, "forgetting": 1}
    predictor, mixed = trained("ppm-kwik", shares[:3], **settings), 0
    for slot, predictions in enumerate(expected, 3):
        abstained = [prediction is None for prediction in predictions]
        values = np.where(abstained, shares[:slot].mean(axis=0), predictions).astype(float).clip(0)
        forecast = predictor.forecast()
        assert forecast.abstained.tolist() == abstained
        assert forecast.popularity == pytest.approx(values / values.sum(), abs=1e-7)
        mixed += any(abstained) and not all(abstained)
        predictor.learn(shares[slot], slot)
    assert mixed > 10


def test_a_large_catalog_is_treated_as_a_small_one():
    small = waves(60)
    forecast = trained("ppm-kwik", np.tile(small, 700), order=3).forecast()
    expected = trained("ppm-kwik", small, order=3).forecast()
    assert not forecast.abstained.any()
    assert 700 * forecast.popularity == pytest.approx(np.tile(expected.popularity, 700))
