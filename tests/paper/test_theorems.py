import math

import numpy as np
import pytest

from forecache.paper.theorems import (
    PlacementProblem,
    gap_bound,
    recursion_error,
    two_pass_placement,
)
from forecache.radio import Network, success_curve

# At α = 4 and 1 bit/s per Hz the constants have closed forms.
CURVE = success_curve(Network(path_loss_exponent=4, rate_bps=1e7), "asp")
B, D = math.pi / 2, 1 - math.pi / 4


def problem(*weights, cache_size=2):
    return PlacementProblem(np.array(weights) / sum(weights), cache_size, CURVE)


def test_two_passes_find_a_placement_without_zeros():
    easy = problem(5, 2.1, 2)
    assert two_pass_placement(easy) == pytest.approx(easy.best)


def test_two_passes_overfill_the_cache_when_the_ones_are_fixed_too_early():
    hard = problem(10, 9.9, 1, cache_size=1)
    assert two_pass_placement(hard).sum() == 2


def test_the_recursion_holds_only_while_the_index_sets_stay():
    seen = problem(5, 2.1, 2)
    assert recursion_error(seen, problem(6, 2, 2.05), inertia=3) < 1e-12
    assert recursion_error(seen, problem(2, 2.1, 5), inertia=3) > 0.01


def test_the_gap_bound_is_the_papers_formula_and_can_be_negative():
    spread = (0.4 + 0.39) / 0.39 - 2
    top = 1 - 0.4**2 - 0.39**2
    bound = gap_bound(problem(top, 0.4**2, 0.39**2))
    assert bound == pytest.approx(spread / D / (2 + D / B) - B / (B + D) * top)
    assert bound < 0
