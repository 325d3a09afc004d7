"""How a claim about predictors is judged: by paired differences and their confidence intervals."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from forecache.paper.experiments import MEASURES, ExperimentResults
from forecache.paper.findings import Finding, Verdict, estimate

# Spares a division by zero when a predictor is perfect.
_LEAST_BASELINE = 1e-30


class ChangeRange(NamedTuple):
    """The relative changes, ends excluded, for which a claim is true."""

    low: float = -math.inf
    high: float = math.inf


LOWER = ChangeRange(high=0)
HIGHER = ChangeRange(low=0)
ALIKE = ChangeRange(-0.1, 0.1)


class Subject(NamedTuple):
    """A predictor at one point of an experiment."""

    predictor: str
    point: float = 0

    def __str__(self) -> str:
        return f"{self.predictor} at {self.point:g}" if self.point else self.predictor


Pair = tuple[Subject, Subject]


@dataclass(frozen=True)
class Comparison:
    """The mean of subject − baseline and its interval, as shares of the baseline's mean size."""

    subject: Subject
    baseline: Subject
    change: float
    low: float
    high: float
    expected: ChangeRange

    @property
    def verdict(self) -> Verdict:
        if self.expected.low < self.low and self.high < self.expected.high:
            return Verdict.HOLDS
        if self.high <= self.expected.low or self.low >= self.expected.high:
            return Verdict.FAILS
        return Verdict.UNDECIDED

    @property
    def support(self) -> tuple[int, float]:
        """Orders comparisons by how well they bear the claim out."""
        slack = min(self.change - self.expected.low, self.expected.high - self.change)
        return list(Verdict).index(self.verdict), slack

    def __str__(self) -> str:
        change, low, high = map(_percent, (self.change, self.low, self.high))
        return f"{self.subject} against {self.baseline}: {change} ({low} to {high})"


@dataclass(frozen=True)
class Claim:
    """True if, in every pair, the first's measure differs from the second's as expected."""

    wording: str
    """With {} for the measure's name."""
    measure: str
    expected: ChangeRange
    pairs: Sequence[Pair]

    def __str__(self) -> str:
        return self.wording.format(MEASURES[self.measure])

    def comparisons(self, results: ExperimentResults) -> Iterator[Comparison]:
        for subject, baseline in self.pairs:
            base = results.of(self.measure, *baseline)
            differences = results.of(self.measure, *subject) - base
            relative = differences / max(abs(base.mean()), _LEAST_BASELINE)
            # The delta method: a change in proportion to the baseline adds no doubt to the ratio.
            # It needs a baseline that is clear of 0, which the ASP difference often is not.
            if self.measure != "asp_difference" and base.mean() > 0:
                relative -= relative.mean() * (base / base.mean() - 1)
            change, low, high = map(float, estimate(relative))
            yield Comparison(subject, baseline, change, low, high, self.expected)

    def judge(self, results: ExperimentResults) -> Finding:
        comparisons = list(self.comparisons(results))
        weakest = min(comparisons, key=lambda comparison: comparison.support)
        measured = str(weakest)
        if len(comparisons) > 1:
            held = sum(comparison.verdict is Verdict.HOLDS for comparison in comparisons)
            measured += f"; {held} of {len(comparisons)} hold"
        return Finding(str(self), measured, weakest.verdict)


def _percent(share: float) -> str:
    return f"{100 * share:+,.0f}%" if abs(share) >= 0.1 else f"{100 * share:+.2g}%"
