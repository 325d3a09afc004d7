import numpy as np
import pytest

from forecache.paper import experiments
from forecache.paper.experiments import PAPER_NETWORK, run_once, score_slots
from forecache.placement import optimal_placement
from forecache.predictors import predictor_spec
from forecache.radio import success_curve


def test_a_slot_is_scored_against_the_forecast_made_before_it():
    slots = [{"a": 7, "b": 2, "c": 1}, {"a": 9, "b": 0.5, "c": 0.5}, {"a": 3, "b": 3, "c": 4}]
    forecast, shares = np.array([0.8, 0.125, 0.075]), np.array([0.3, 0.3, 0.4])
    curve = success_curve(PAPER_NETWORK, "asp")
    planned, ideal = (curve(optimal_placement(p, 2, curve)) for p in (forecast, shares))

    [[scores]] = score_slots(slots, [predictor_spec("ppm-ol")], warm_up=2)

    assert scores == pytest.approx(
        [
            ((forecast - shares) ** 2).sum(),
            shares @ ideal - forecast @ planned,
            shares @ (ideal - planned),
        ]
    )
    assert scores[1] < 0 < scores[2], "the paper's ASP difference rewards overconfidence"


def test_the_running_mean_errs_by_the_sampling_noise_of_algorithm_6():
    counts = experiments.TIME_VARYING.demand(np.random.default_rng(0), slots=1100)
    slots = [dict(zip("abc", row, strict=True)) for row in counts]
    errors = score_slots(slots, [predictor_spec("ppm-ol")], warm_up=100)[..., 0]
    shares = np.arange(1, 4) ** -1.5 / (np.arange(1, 4) ** -1.5).sum()
    noise = (1 - shares @ shares) / 90_000
    assert errors.mean() == pytest.approx(noise, rel=0.1)


def test_a_sweep_of_the_window_reaches_the_predictors():
    errors = run_once(experiments.WINDOW, seed=0, run=0)[..., 0]
    assert (errors[-1] < errors[0]).all()


def test_seed_purpose_and_run_each_give_other_numbers():
    keys = [(0, "a", 0), (1, "a", 0), (0, "b", 0), (0, "a", 1), (0, "a", 0)]
    assert len({experiments.random_stream(*key).random() for key in keys}) == 4
