import numpy as np
import pytest

from forecache.paper.claims import claims_about
from forecache.paper.experiments import MOVIELENS, QUASI, WINDOW, ExperimentResults
from forecache.paper.findings import Verdict


def verdicts(experiment, score):
    means = [[[score(name, at)] * 3 for name in experiment.predictors] for at in experiment.points]
    results = ExperimentResults(experiment, np.array([means, means], dtype=float))
    return {str(claim): claim.judge(results).verdict for claim in claims_about(results)}


@pytest.mark.parametrize(("kwik", "holding"), [(0.5, 6), (0.8, 5), (0.9, 3), (1.1, 0)])
def test_the_verdicts_on_kwik_follow_the_size_of_its_gain(kwik, holding):
    found = verdicts(QUASI, lambda name, _: kwik if name.endswith("kwik") else 1)
    assert list(found.values()).count(Verdict.HOLDS) == holding


@pytest.mark.parametrize(("power", "verdict"), [(-1, Verdict.HOLDS), (1, Verdict.FAILS)])
def test_a_trend_is_judged_from_the_first_point_to_the_last(power, verdict):
    assert verdicts(WINDOW, lambda _, at: at**power)["A longer window lowers the MSE"] == verdict


def test_the_papers_ranking_on_movielens_would_be_recognised():
    found = verdicts(MOVIELENS, lambda name, _: {"ppm-kwik": 1, "gpm-kwik": 2}.get(name, 3))
    assert found["ppm-kwik has the lowest MSE"] == Verdict.HOLDS
    assert found["gpm-kwik has the next lowest MSE"] == Verdict.HOLDS
    assert found["The lowest MSE does not bring the lowest regret"] == Verdict.FAILS
