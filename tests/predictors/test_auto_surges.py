"""`auto` and counts that dwarf whole slots."""

from copy import deepcopy

import numpy as np
import pytest

from forecache.placement import optimal_placement
from forecache.radio import Network, success_curve
from tests.support.predicting import build, trained

pytestmark = pytest.mark.filterwarnings("error")

CURVE = success_curve(Network(), "asp")
RATES = np.array([np.roll(2000 / np.arange(1, 61), slot) for slot in range(40)])
DRIFTING = np.random.default_rng(0).poisson(RATES).astype(float)
STEADY = [[50, 30, 20, 1]] * 5


def forecasts(predictor, counts, first_slot):
    for slot, each in enumerate(counts, first_slot):
        predictor.learn(each, slot)
        yield predictor.forecast().popularity


@pytest.mark.parametrize("count", [1e7, 2.0**53])
def test_after_one_absurd_count_success_stays_within_3_percent_of_normal(count):
    def successes(counts):
        plans = (
            optimal_placement(p, 6, CURVE) for p in forecasts(deepcopy(before), counts[:-1], 30)
        )
        return np.array([slot @ CURVE(plan) for plan, slot in zip(plans, counts[1:], strict=True)])

    before, spoilt = trained("auto", DRIFTING[:30]), DRIFTING[30:].copy()
    spoilt[0, 10] = count
    assert (successes(spoilt) / successes(DRIFTING[30:]))[1:].min() > 0.97


def test_a_flash_crowd_is_served_at_once_and_learnt_as_it_lasts():
    crowd = np.array([[50, 30, 20, 10_000.0]] * 8)
    shares = [each[3] for each in forecasts(trained("auto", STEADY), crowd, 5)]
    assert min(shares) > 0.7
    assert shares[-1] > 0.95


def test_growth_of_all_contents_alike_is_not_capped():
    auto = trained("auto", [*STEADY, np.multiply(STEADY[0], 1e6)])
    assert auto.forecast().popularity == pytest.approx(np.divide(STEADY[0], 101), rel=1e-3)


def test_a_surge_follows_its_content_through_forgetting_and_restoring():
    auto, restored = trained("auto", [*STEADY, [50, 30, 20, 1e9]]), build("auto")
    auto.keep(np.array([3, 0]))
    restored.restore(auto.state())
    assert restored.forecast().popularity[0] > 0.75
    restored.keep(np.array([1]))
    assert restored.forecast().popularity.tolist() == [1]
