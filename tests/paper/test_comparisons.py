import numpy as np
import pytest
from scipy import stats

from forecache.paper.comparisons import ALIKE, HIGHER, LOWER, ChangeRange, Claim, Subject
from forecache.paper.experiments import Experiment, ExperimentResults
from forecache.paper.findings import Verdict

BASE = np.array([1.0, 2, 3, 4, 5])


def results(**scores):
    samples = np.transpose(list(scores.values()))[:, None, :, None].repeat(3, axis=3)
    return ExperimentResults(Experiment("test", "Test", tuple(scores)), samples)


def claim(expected, subjects="a", measure="squared_error"):
    return Claim("The {}", measure, expected, [(Subject(s), Subject("base")) for s in subjects])


@pytest.mark.parametrize(
    ("scores", "expected", "verdict"),
    [
        (0.5 * BASE, LOWER, Verdict.HOLDS),
        (0.5 * BASE, HIGHER, Verdict.FAILS),
        (0.5 * BASE, ChangeRange(high=-0.4), Verdict.HOLDS),
        (0.7 * BASE, ChangeRange(high=-0.4), Verdict.FAILS),
        (1.05 * BASE, ALIKE, Verdict.HOLDS),
        (1.15 * BASE, ALIKE, Verdict.FAILS),
        (BASE, LOWER, Verdict.FAILS),
        (0.9 * BASE[::-1], LOWER, Verdict.UNDECIDED),
        (BASE[::-1], ALIKE, Verdict.UNDECIDED),
    ],
)
def test_the_whole_interval_decides_a_verdict(scores, expected, verdict):
    assert claim(expected).judge(results(a=scores, base=BASE)).verdict == verdict


def test_a_claim_is_as_good_as_its_least_favourable_comparison():
    finding = claim(LOWER, "abc").judge(results(a=BASE / 2, b=2 * BASE, c=3 * BASE, base=BASE))
    assert (finding.claim, finding.verdict) == ("The MSE", Verdict.FAILS)
    assert finding.measured == "c against base: +200% (+200% to +200%); 1 of 3 hold"


def test_signed_measures_get_the_paired_t_interval_and_keep_their_direction():
    scores = np.array([-3.0, -3, -6, -5, -9])
    [comparison] = claim(LOWER, measure="asp_difference").comparisons(results(a=scores, base=-BASE))
    interval = stats.ttest_rel(scores, -BASE).confidence_interval()
    assert [comparison.low, comparison.high] == pytest.approx(np.array(interval) / 3)
    assert comparison.verdict == Verdict.HOLDS


def test_the_interval_of_a_ratio_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(1000):
        base = rng.gamma(8, size=25)
        scores = 0.3 * base + rng.gamma(2.4, size=25)
        [comparison] = claim(LOWER).comparisons(results(a=scores, base=base))
        covered.append(comparison.low < -0.4 < comparison.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def test_two_perfect_predictors_are_alike():
    assert claim(ALIKE).judge(results(a=0 * BASE, base=0 * BASE)).verdict == Verdict.HOLDS
