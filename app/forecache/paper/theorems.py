"""The paper's statements about placement, tried on random problems."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecache.arrays import Floats, Mask
from forecache.paper.experiments import random_stream
from forecache.paper.findings import Finding, Verdict
from forecache.placement import optimal_placement
from forecache.radio import Network, SuccessCurve, success_curve

_PROBLEMS = 2000
_ROUNDING = 1e-9


@dataclass(frozen=True)
class PlacementProblem:
    """A placement problem without noise, where g(q) = q / (b + d·q)."""

    popularity: Floats
    cache_size: int
    curve: SuccessCurve

    @cached_property
    def best(self) -> Floats:
        return optimal_placement(self.popularity, self.cache_size, self.curve)

    @property
    def full(self) -> Mask:
        """The paper's set R."""
        return self.best > 1 - _ROUNDING

    @property
    def partial(self) -> Mask:
        """The paper's set P."""
        return (self.best > _ROUNDING) & ~self.full

    @property
    def crowding(self) -> float:
        """d, from g(1) = 1/(b + d) and the curve's bend, which is d/b."""
        return float(self.curve.bend / (1 + self.curve.bend) / self.curve(np.ones(1))[0])

    def eta(self, full: Mask, partial: Mask) -> float:
        return float(partial.sum() + (self.cache_size - full.sum()) * self.curve.bend)

    def success(self, probability: Floats) -> float:
        return float(self.popularity @ self.curve(probability))

    def with_popularity(self, weights: Floats) -> "PlacementProblem":
        return PlacementProblem(weights / weights.sum(), self.cache_size, self.curve)

    def has_sets_of(self, other: "PlacementProblem") -> bool:
        same = np.array_equal([self.full, self.partial], [other.full, other.partial])
        return same and bool(self.partial.any())


def placement_findings(seed: int) -> Iterator[Finding]:
    rng = random_stream(seed, "placement")
    problems = [_random_problem(rng) for _ in range(_PROBLEMS)]
    # Each with a forecast of itself that is off by about a tenth.
    pairs = [
        (problem, problem.with_popularity(rng.lognormal(np.log(problem.popularity), 0.1)))
        for problem in problems
    ]
    alike = [(problem, forecast) for problem, forecast in pairs if problem.has_sets_of(forecast)]
    yield _finding(
        "Theorem 3 gives q* and its ASP in closed form",
        [closed_form_error(problem) for problem in problems],
    )
    yield _finding(
        "Algorithm 1 finds q* if each of its two loops runs once, as printed",
        [np.abs(two_pass_placement(problem) - problem.best).max() for problem in problems],
    )
    yield _finding(
        "GPM's next q mixes the last optimal and forecast q, with ω1 + ω2 = 1, "
        "while the index sets stay the same",
        [recursion_error(problem, forecast, rng.uniform(1, 20)) for problem, forecast in alike],
    )
    yield _finding(
        "The ASP gap stays within its bound when the forecast has the right index sets",
        [
            problem.success(problem.best) - problem.success(forecast.best) - gap_bound(problem)
            for problem, forecast in alike
        ],
    )


def closed_form_error(problem: PlacementProblem) -> float:
    full, partial, shares = problem.full, problem.partial, problem.popularity
    success = shares[full].sum() * problem.curve(np.ones(1))[0]
    if partial.any():
        spread = np.sqrt(shares[partial]).sum() ** 2 / problem.eta(full, partial)
        success += (shares[partial].sum() - spread) / problem.crowding
    placement_error = np.abs(_closed_form(problem, full, partial) - problem.best).max()
    return float(max(placement_error, abs(success - problem.success(problem.best))))


def two_pass_placement(problem: PlacementProblem) -> Floats:
    """Fix the most popular at 1 while they exceed it, then the least popular at 0 likewise."""
    full = np.zeros(len(problem.popularity), dtype=np.bool_)
    partial = ~full
    ranking = np.argsort(-problem.popularity)
    for content in ranking:
        if _closed_form(problem, full, partial)[content] <= 1:
            break
        full[content], partial[content] = True, False
    for content in ranking[::-1]:
        if _closed_form(problem, full, partial)[content] >= 0:
            break
        partial[content] = False
    return _closed_form(problem, full, partial)


def recursion_error(seen: PlacementProblem, forecast: PlacementProblem, inertia: float) -> float:
    """How far the next placement is from the paper's mix. `inertia` is κ/z."""
    parts = np.sqrt([seen.popularity, forecast.popularity]) * [[1], [inertia]]
    following = seen.with_popularity(parts.sum(axis=0) ** 2)
    roots = parts[:, seen.partial].sum(axis=1)
    mixed = roots / roots.sum() @ np.array([seen.best, forecast.best])
    return float(np.abs(mixed - following.best).max())


def gap_bound(problem: PlacementProblem) -> float:
    roots = np.sqrt(problem.popularity[problem.partial])
    spread = (roots.sum() / roots.min() - len(roots)) / problem.eta(problem.full, problem.partial)
    held = problem.popularity[problem.full].sum() / (1 + problem.curve.bend)
    return float(spread / problem.crowding - held)


def _closed_form(problem: PlacementProblem, full: Mask, partial: Mask) -> Floats:
    probability = full.astype(np.float64)
    roots = np.sqrt(problem.popularity[partial])
    levels = problem.eta(full, partial) * roots / roots.sum()
    probability[partial] = (levels - 1) / problem.curve.bend
    return probability


def _random_problem(rng: np.random.Generator) -> PlacementProblem:
    contents = int(rng.integers(3, 31))
    network = Network(
        path_loss_exponent=float(rng.choice([2.5, 3, 3.5, 4, 5])),
        rate_bps=float(10 ** rng.integers(3, 8)),
    )
    cache_size = int(rng.integers(1, contents))
    return PlacementProblem(
        rng.dirichlet(np.ones(contents)), cache_size, success_curve(network, "asp")
    )


def _finding(claim: str, errors: list[float]) -> Finding:
    wrong = sum(error > _ROUNDING for error in errors)
    measured = f"wrong in {wrong:,} of {len(errors):,} random problems"
    return Finding(claim, measured, Verdict.of(wrong == 0))
