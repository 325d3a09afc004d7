import numpy as np
import pytest
from scipy.optimize import minimize

from forecache.paper.bounds import LearnerRegrets, bound_findings, learnt, regret
from forecache.paper.findings import Verdict
from forecache.predictors import predictor_spec
from forecache.predictors.interface import PredictorContext

COUNTS = np.random.default_rng(0).uniform(1, 100, size=(12, 3))
TO_WEIGHTS = {
    "ppm-ol": np.positive,
    "gpm-ol": np.square,
    "rpm-ol": np.exp,
    "ipm-ol": lambda information: np.exp(-information),
}


@pytest.mark.parametrize("name", TO_WEIGHTS)
def test_the_recursions_forecast_what_the_predictors_do(name):
    predictor = predictor_spec(name).build(PredictorContext(900, best_success=sum))
    _, forecasts = learnt(name, COUNTS)
    for slot, weights in enumerate(TO_WEIGHTS[name](forecasts[1:])):
        predictor.learn(COUNTS[slot], slot)
        assert predictor.forecast().popularity == pytest.approx(weights / weights.sum())


@pytest.mark.parametrize("name", TO_WEIGHTS)
def test_regret_is_against_the_best_fixed_forecast_in_hindsight(name):
    values, forecasts = learnt(name, COUNTS)
    weights = [1 - 1 / t if name == "gpm-ol" else 1 / t for t in range(1, 13)]

    def loss(forecast):
        return np.dot(weights, ((values - forecast) ** 2).sum(axis=1)) / 2

    assert regret(name, COUNTS)[-1] == pytest.approx(loss(forecasts) - minimize(loss, [0] * 3).fun)


def test_one_run_above_a_bound_at_one_horizon_breaks_it():
    measured = {"any": np.array([[0, 1, 1], [0, 3, 1]])}
    bounds = {"tight": np.array([0, 2, 9]), "loose": np.array([0, 4, 4])}
    tight, loose, *_ = bound_findings([LearnerRegrets("ppm-ol", measured, bounds)])
    assert (tight.verdict, loose.verdict) == (Verdict.FAILS, Verdict.HOLDS)


def test_the_last_steps_of_two_proofs_are_false():
    assert [(each.measured[:18], each.verdict) for each in bound_findings([])] == [
        ("94.81 against 94.3", Verdict.FAILS),
        ("2.08 against 1.65 ", Verdict.FAILS),
    ]
