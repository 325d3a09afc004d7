"""Random problems, in every combination of features, against general-purpose solvers."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from forecache.placement import optimal_placement
from forecache.radio import Network, success_curve
from tests.support.radio_formulas import constants, success_and_slope

FEATURES = ("sizes", "marks", "churn")
each_combination = pytest.mark.parametrize(
    ("kind", "features"),
    [
        (kind, "+".join(features))
        for kind in ("asp", "noise", "hit_ratio")
        for count in range(len(FEATURES) + 1)
        for features in itertools.combinations(FEATURES, count)
    ],
)


class RandomProblem:
    def __init__(self, kind, features, seed, count):
        random = np.random.default_rng([seed, *f"{kind}{features}".encode()])
        self.kind = kind
        snr = random.uniform(-45, -20) if kind == "noise" else None
        self.network = Network(random.uniform(2.5, 5), 1, 10 ** random.uniform(-2, 0.5), 10, snr)
        self.curve = success_curve(self.network, "hit_ratio" if kind == "hit_ratio" else "asp")
        weights = random.lognormal(0, 1.5, count)
        # Every other problem has sparse counts, which are full of ties and zeros.
        counts = random.poisson(weights / 2) + np.eye(1, count)[0]
        self.popularity = weights / weights.sum() if seed % 2 else counts / counts.sum()
        self.sizes = np.ones(count)
        self.pinned = self.blocked = np.zeros(count, dtype=bool)
        self.previous = self.max_churn = None
        if "sizes" in features:
            self.sizes = random.lognormal(0, 1, count)
        if "marks" in features:
            marks = random.permutation(count)
            self.pinned, self.blocked = marks < 2, marks >= 0.85 * count
        self.room = random.uniform(1.5, 12)
        self.cache_size = self.room + self.sizes[self.pinned].sum()
        self.free = ~self.pinned & ~self.blocked & (self.sizes <= self.room)
        if "churn" in features:
            # The last cache was larger or smaller, so it is now overfull or has room to spare.
            last_size = self.cache_size * random.choice([0.7, 1, 1, 1.5])
            last_demand = random.lognormal(0, 1.5, count)
            self.previous = optimal_placement(last_demand, last_size, self.curve, sizes=self.sizes)
            self.max_churn = random.choice([0, 0.02, 0.1, 0.4, 1])

    def solve(self, **more):
        names = ("sizes", "pinned", "blocked", "previous", "max_churn")
        options = {name: getattr(self, name) for name in names} | more
        return optimal_placement(self.popularity, self.cache_size, self.curve, **options)

    def constraints(self, q):
        rules = [q >= self.pinned, q <= self.pinned | self.free, self.sizes @ q <= self.cache_size]
        if self.previous is not None:
            sizes = self.sizes * self.free
            allowed = self.max_churn * self.cache_size + max(self.room - sizes @ self.previous, 0)
            rules.append(sizes @ cp.pos(q - self.previous) <= allowed)
        return rules

    def success(self, q):
        if self.kind == "hit_ratio":
            return q
        if self.kind == "asp":
            b, d = constants(self.network)
            return (1 - b * cp.inv_pos(b + d * q)) / d
        # A concave curve is the least of its tangents; 200 of them are within 2e-5 of it.
        points = np.linspace(0, 1, 200) ** 2
        values, slopes = np.transpose([success_and_slope(self.network, x) for x in points])
        return cp.min(cp.outer(q, slopes) + (values - slopes * points)[None, :], axis=1)

    def slopes(self, probability):
        if self.kind == "hit_ratio":
            return np.ones(len(probability))
        distinct, positions = np.unique(probability, return_inverse=True)
        return np.array([success_and_slope(self.network, x)[1] for x in distinct])[positions]


def maximum(objective, constraints, **options):
    return cp.Problem(cp.Maximize(objective), constraints).solve(**options)


@each_combination
@pytest.mark.parametrize("seed", range(2))
def test_success_equals_that_of_cvxpy(kind, features, seed):
    problem = RandomProblem(kind, features, seed, count=20)
    q = cp.Variable(20)
    best = maximum(
        problem.popularity @ problem.success(q),
        problem.constraints(q),
        solver="CLARABEL",
        canon_backend="SCIPY",
    )
    success = problem.popularity @ problem.curve(problem.solve())
    assert success == pytest.approx(best, abs=2e-5 if kind == "noise" else 1e-6)


@each_combination
def test_the_kkt_conditions_hold(kind, features):
    """With linear constraints they say that no feasible point lies uphill of the answer."""
    # The long catalogs take the path that shortlists contents.
    for seed, count in enumerate([4, 5, 12, 13, 40, 41, 3000, 3001]):
        problem = RandomProblem(kind, features, seed, count)
        probability = problem.solve()
        q = cp.Variable(count, value=probability)
        constraints = problem.constraints(q)
        assert max(np.max(rule.violation()) for rule in constraints) < 1e-11

        # Scaled up, so that the tolerances of the linear solver do not matter.
        gradient = 1e6 * problem.popularity * problem.slopes(probability)
        quickest = {"method": "highs-ipm", "presolve": False}
        steepest = maximum(gradient @ q, constraints, solver="SCIPY", scipy_options=quickest)
        assert steepest == pytest.approx(gradient @ probability, rel=1e-8)


@pytest.mark.parametrize("kind", ["asp", "noise", "hit_ratio"])
@pytest.mark.parametrize("features", ["churn", "sizes+churn", "sizes+marks+churn"])
@pytest.mark.parametrize(("seed", "max_loss"), [(0, 0.02), (1, 0.005), (2, 0.3), (3, 0.1)])
def test_max_loss_downloads_as_little_as_cvxpy(kind, features, seed, max_loss):
    problem = RandomProblem(kind, features, seed, count=20)
    by_size = {"weigh_by_size": seed >= 2}
    weights = problem.popularity * (problem.sizes if seed >= 2 else 1)
    sizes, previous = problem.sizes * problem.free, problem.previous
    best = problem.solve(previous=None, **by_size)
    floor = (1 - max_loss) * weights @ problem.curve(best)
    probability = problem.solve(max_churn=None, max_loss=max_loss, **by_size)
    assert weights @ problem.curve(probability) >= floor * (1 - 1e-12)

    q, uncapped = cp.Variable(20, value=probability), slice(3)
    rules = problem.constraints(q)[uncapped]
    assert max(np.max(rule.violation()) for rule in rules) < 1e-11
    rules.append(weights @ problem.success(q) >= floor)
    exact = {"solver": "CLARABEL", "canon_backend": "SCIPY"}
    least = -maximum(-sizes @ cp.pos(q - previous), rules, **exact)
    # The solver oversteps its constraints a little, so ask for just the success that it reached.
    reached = weights @ problem.curve(q.value.clip(0, 1)) / (weights @ problem.curve(best))
    assert reached >= 1 - max_loss - 1e-4
    max_loss = max(max_loss, 1 - reached)
    probability = problem.solve(max_churn=None, max_loss=max_loss, **by_size)
    free_room = min(problem.room - sizes @ previous, sizes @ np.maximum(best - previous, 0))
    downloaded = sizes @ np.maximum(probability - previous, 0)
    assert free_room - 1e-9 <= downloaded <= max(least, free_room) + 1e-5

    # With both limits, the one that allows the smaller download decides.
    capped = problem.solve(**by_size)
    stricter = capped if sizes @ np.maximum(capped - previous, 0) < downloaded else probability
    assert problem.solve(max_loss=max_loss, **by_size) == pytest.approx(stricter, abs=1e-7)


@pytest.mark.parametrize("kind", ["asp", "noise", "hit_ratio"])
def test_a_max_loss_of_0_loses_nothing_and_swaps_no_ties(kind):
    for seed in range(0, 20, 2):
        problem = RandomProblem(kind, "marks+churn", seed, count=40)
        best, probability = problem.solve(previous=None), problem.solve(max_churn=None, max_loss=0)
        wanted, sizes = problem.popularity > 0, problem.sizes * problem.free
        if kind != "hit_ratio":
            assert probability[wanted] == pytest.approx(best[wanted], abs=1e-11)
            continue
        assert problem.popularity @ probability == pytest.approx(problem.popularity @ best)
        q = cp.Variable(40)
        rules = [*problem.constraints(q)[:3], problem.popularity @ (q - best) >= 0]
        least = -maximum(-sizes @ cp.pos(q - problem.previous), rules, solver="SCIPY")
        assert sizes @ np.maximum(probability - problem.previous, 0) == pytest.approx(least)
