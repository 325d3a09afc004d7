"""A claim beside its evidence, and the confidence intervals that decide between them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from forecache.arrays import Floats

CONFIDENCE = 0.95


class Verdict(StrEnum):
    """What the evidence says of a claim, from worst to best."""

    FAILS = "does not hold"
    UNDECIDED = "undecided"
    HOLDS = "holds"

    @classmethod
    def of(cls, holds: bool) -> "Verdict":
        return cls.HOLDS if holds else cls.FAILS


@dataclass(frozen=True)
class Finding:
    """One row of the table of claims."""

    claim: str
    measured: str
    verdict: Verdict


class Estimate(NamedTuple):
    """Means, and the ends of their confidence intervals."""

    mean: Floats
    low: Floats
    high: Floats


def estimate(samples: Floats) -> Estimate:
    """The mean over the first axis, with Student's confidence interval."""
    count, mean = len(samples), samples.mean(axis=0)
    margin = stdtrit(count - 1, (1 + CONFIDENCE) / 2) * samples.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(mean, mean - margin, mean + margin)
