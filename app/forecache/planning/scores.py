"""How a forecast that was made before a slot fared in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from forecache.arrays import Floats, Indices
from forecache.planning.content_index import ContentIndex
from forecache.planning.placer import ContentPlacement, PlacementRules, Placer
from forecache.predictors.interface import PopularityForecast


@dataclass(frozen=True)
class Score:
    """With p the slot's shares, p̂ the forecast and q̂ its placement."""

    squared_error: float
    """‖p − p̂‖²."""
    success: float
    """Σ p·g(q̂)."""
    best_success: float
    """Σ p·g(q*(p)): perfect foresight, with the same sizes, pins and blocks."""
    unseen_share: float
    """The part of p on contents that the forecast had never seen, or had forgotten."""
    abstained_share: float
    """The part of p on contents for which the predictor abstained."""

    @property
    def regret(self) -> float:
        return max(self.best_success - self.success, 0.0)


def achieved_success(
    placement: ContentPlacement, rules: PlacementRules, counts: Mapping[str, float], total: float
) -> float:
    """Σ p·g(q̂), for a slot whose counts sum to `total`."""
    held = np.fromiter(map(counts.get, placement.contents, repeat(0.0)), float)
    return min(float(held / total @ rules.curve(placement.probability)), 1.0)


class SlotScorer:
    """One slot's requests, against which forecasts are scored."""

    def __init__(
        self,
        counts: Mapping[str, float],
        values: Floats,
        positions: Indices,
        rules: PlacementRules,
    ) -> None:
        """`values` are the counts in order, and `positions` their places in a forecast, or -1."""
        self.counts, self.values, self.positions, self.rules = counts, values, positions, rules
        self._total = float(values.sum())
        self._best_success = Placer(ContentIndex(counts), rules).best_success(values / self._total)

    def score(self, forecast: PopularityForecast, placement: ContentPlacement) -> Score:
        seen = self.positions >= 0
        positions = self.positions[seen]
        shares, unseen = self.values[seen] / self._total, self.values[~seen] / self._total
        error = forecast.popularity.copy()
        error[positions] -= shares
        success = achieved_success(placement, self.rules, self.counts, self._total)
        abstained = 0.0 if forecast.abstained is None else shares @ forecast.abstained[positions]
        return Score(
            squared_error=float(error @ error + unseen @ unseen),
            success=success,
            # The two can differ by rounding when the forecast was perfect.
            best_success=max(self._best_success, success),
            unseen_share=min(float(unseen.sum()), 1.0),
            abstained_share=min(float(abstained), 1.0),
        )
