import numpy as np
import pytest

from forecache.predictors import PAPER_PREDICTORS
from tests.support.predicting import trained


def normalised(weights):
    return weights / weights.sum()


def test_asp_is_the_mean_of_shares_whatever_the_volume():
    forecast = trained("asp-ol", [[1, 1], [900, 100]]).forecast()
    assert forecast.popularity == pytest.approx([0.7, 0.3])
    assert forecast.abstained is None


def test_gpm_serves_its_first_slot_and_then_gives_it_no_weight():
    assert trained("gpm-ol", [[3, 1]]).forecast().popularity == pytest.approx([0.75, 0.25])
    assert trained("gpm-ol", [[3, 1], [0, 5]]).forecast().popularity.tolist() == [0, 1]


@pytest.mark.parametrize("name", ["rpm-ol", "ipm-ol"])
def test_log_models_read_zero_as_half_the_slots_smallest_count(name):
    forecast = trained(name, [[8, 4], [0, 10, 30]]).forecast()
    expected = normalised(np.sqrt([8 * 5, 4 * 10, 2 * 30]))
    assert forecast.popularity == pytest.approx(expected)


@pytest.mark.parametrize("name", PAPER_PREDICTORS)
def test_a_new_content_was_zero_in_every_earlier_slot(name):
    rng = np.random.default_rng(0)
    counts = rng.poisson(100, (60, 6)) * (np.arange(60)[:, None] >= [0, 0, 2, 20, 53, 59])
    growing = [np.trim_zeros(row, "b") for row in counts]
    expected = trained(name, counts).forecast().popularity
    assert trained(name, growing).forecast().popularity == pytest.approx(expected, rel=1e-9)
