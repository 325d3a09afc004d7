"""Water-filling: share out room so that its last unit earns the same wherever it goes.

At the optimum popularity·g′(q)/size is the same for all contents that are strictly between their
bounds. So one content's level (see SuccessCurve) settles all the others, and what remains is to
find the root of a rising function of one variable.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from forecache.arrays import Floats, Indices, Mask
from forecache.radio import SuccessCurve

_SORT_UP_TO = 1024
_SHORTLIST_SHARES = (1 / 16, 1 / 4)
_FULL_WITHIN = 1e-14


class Candidates(NamedTuple):
    """Contents that compete for room. Every array has shape (contents,)."""

    merit: Floats
    """log(popularity / size); −inf for a content that earns nothing."""
    sizes: Floats
    low: Floats
    high: Floats

    def take(self, positions: Indices) -> "Candidates":
        return Candidates(*[values[positions] for values in self])


def fill(claims: Candidates, room: float, curve: SuccessCurve) -> Floats:
    """The best probabilities within the bounds that take at most `room` more than `low` does.

    A large problem is first cut down in linear time, so that only real contenders are sorted.
    """
    if room <= 0:
        return claims.low.copy()
    count = len(claims.merit)
    if count <= _SORT_UP_TO:
        return _fill_by_sorting(claims, room, curve)

    wanted = claims.merit > -np.inf
    if np.count_nonzero(wanted) <= count * max(_SHORTLIST_SHARES):
        return _fill_among(wanted.nonzero()[0], claims, room, curve)

    for share in _SHORTLIST_SHARES:
        rank = count - math.ceil(count * share)
        cutoff = np.partition(claims.merit, rank)[rank]
        better = (claims.merit > cutoff).nonzero()[0]
        # If these take all the room before the cutoff gets any, no other content matters.
        if _Levels(claims.take(better), cutoff, curve).room_taken(0) >= room:
            return _fill_among(better, claims, room, curve)
        twins = _twins(claims, cutoff)
        if np.count_nonzero(twins) > count * share:
            return _fill_with_twins_merged(claims, twins, room, curve)
    return _fill_by_sorting(claims, room, curve)


def _fill_among(positions: Indices, claims: Candidates, room: float, curve: SuccessCurve) -> Floats:
    probability = claims.low.copy()
    probability[positions] = fill(claims.take(positions), room, curve)
    return probability


def _twins(claims: Candidates, merit: float) -> Mask:
    """The contents with this merit and the same bounds as the first of them."""
    twins: Mask = claims.merit == merit
    first = twins.argmax()
    twins &= (claims.low == claims.low[first]) & (claims.high == claims.high[first])
    return twins


def _fill_with_twins_merged(
    claims: Candidates, twins: Mask, room: float, curve: SuccessCurve
) -> Floats:
    """Sparse counts tie in great numbers. Twins share one probability, like one large content."""
    others = (~twins).nonzero()[0]
    merged = claims.take(np.append(others, twins.argmax()))
    merged.sizes[-1] = (claims.sizes * twins).sum()
    filled = fill(merged, room, curve)
    probability = np.full(len(twins), filled[-1])
    probability[others] = filled[:-1]
    return probability


def _fill_by_sorting(claims: Candidates, room: float, curve: SuccessCurve) -> Floats:
    probability = claims.low.copy()
    positions = (-claims.merit).argsort()[: np.count_nonzero(claims.merit > -np.inf)]
    ranked = claims.take(positions)
    # The marginal content is the one at which room would run out if the best took all they could.
    marginal = (ranked.sizes * (ranked.high - ranked.low)).cumsum().searchsorted(room, "right")
    if marginal == len(positions):
        probability[positions] = ranked.high
    else:
        probability[positions] = _Levels(ranked, ranked.merit[marginal], curve).filling(room)
    return probability


class _Levels:
    """All probabilities, as a function of the level of a content whose merit is `reference`.

    Theorem 3 has q = m·√p − b/d, which loses every digit when b/d is huge. Relative to a content
    at the margin no term that matters exceeds 1, and a straight curve needs no special case.
    """

    def __init__(self, claims: Candidates, reference: float, curve: SuccessCurve) -> None:
        # Beyond the cap a content is full at any level.
        gap = np.minimum((claims.merit - reference) / 2, math.log1p(2 * curve.bend))
        self._slope = np.exp(gap)
        self._offset = np.expm1(gap) / curve.bend
        self._claims = claims
        self._curve = curve

    def probability(self, level: float) -> Floats:
        unbounded = self._curve.probability_at(self._slope * level + self._offset)
        np.maximum(unbounded, self._claims.low, out=unbounded)
        return np.minimum(unbounded, self._claims.high, out=unbounded)

    def room_taken(self, level: float) -> float:
        return float(self._claims.sizes.dot(self.probability(level) - self._claims.low))

    def filling(self, room: float) -> Floats:
        """The probabilities that take `room`, given that the reference is the marginal content."""
        # Not a closure: brentq keeps its function in a reference cycle, and would keep the arrays.
        level = brentq(_Levels._excess_at, 0, 1, args=(self, room), xtol=1e-300, maxiter=2000)
        # The root may lie a rounding error on the overfull side.
        retreat = math.ulp(1)
        while level > 0 and self.room_taken(level) > room:
            level *= 1 - retreat
            retreat *= 2
        return self.probability(level)

    @staticmethod
    def _excess_at(level: float, levels: "_Levels", room: float) -> float:
        excess = levels.room_taken(level) / room - 1
        # The root lies in [0, 1], so a wrong sign at either end is rounding.
        if -_FULL_WITHIN <= excess <= 0 or (level == 0 and excess > 0):
            return 0
        return max(excess, 0) if level == 1 else excess
