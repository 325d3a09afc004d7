import numpy as np
import pytest
from scipy import stats

from forecache.paper.synthetic import quasi_time_varying, time_varying, zipf


def test_zipf_shares_fall_with_a_power_of_the_rank():
    assert zipf(3, 1) == pytest.approx([6 / 11, 3 / 11, 2 / 11])


def test_time_varying_counts_have_the_law_of_placing_each_event():
    rng = np.random.default_rng(0)
    slots, events = 3000, 20
    times = np.cumsum(rng.exponential(1 / events, size=2 * slots * events))
    times = times[times < slots]
    placed = np.zeros((slots, 3))
    cells = times.astype(int), rng.choice(3, size=len(times), p=zipf(3, 1.5))
    np.add.at(placed, cells, rng.poisson(100, size=len(times)))

    drawn = time_varying(rng, slots=slots, contents=3, exponent=1.5, events=events)

    assert stats.ks_2samp(placed, drawn).pvalue.min() > 0.01


def test_quasi_time_varying_shares_are_a_convex_autoregression_that_changes_each_block():
    counts = quasi_time_varying(
        np.random.default_rng(0), slots=200, contents=2000, exponent=0, block=100, requests=1
    )
    centred = counts - 1 / 2000

    def fit(slots):
        past = np.concatenate([centred[slot - 4 : slot].T for slot in slots])
        return np.linalg.lstsq(past, centred[slots].ravel())[0]

    first, again, second = fit(range(4, 50)), fit(range(50, 100)), fit(range(100, 200))
    assert counts.sum(axis=1) == pytest.approx(1)
    assert [first.sum(), second.sum()] == pytest.approx([0.9, 0.9], abs=0.02)
    assert min(*first, *second) > -0.01
    assert np.abs(first - again).max() < 0.02
    assert np.abs(first - second).max() > 0.1
