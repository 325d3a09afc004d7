"""Reading a plan's whole forecast: every content, most popular first."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Indices, Mask
from forecache.replies.encoding import for_encoding
from forecache.replies.plans import PopularityItem
from forecache.service.context import Service
from forecache.service.queries import plans
from forecache.service.state import formats, loading
from forecache.storage.plans import PlanRow

_TEXT = np.dtypes.StringDType()


@dataclass(frozen=True)
class Ranking:
    """`contents` is in the content index's order, and `order` ranks it. The rest is by rank."""

    contents: NDArray[Any]
    order: Indices
    popularity: Floats
    abstained: Mask
    probability: dict[str, float]
    sizes: Floats | None
    """As reported, with NaN where none was."""
    repeated: Mask

    def matching(self, text: str) -> Indices:
        """The ranks, from 0, of the contents whose id holds this text."""
        if not text:
            return np.arange(len(self.order))
        return np.flatnonzero(
            (np.strings.find(self.contents, np.array(text, _TEXT)) >= 0)[self.order]
        )

    def items(self, ranks: Indices) -> list[PopularityItem]:
        contents = self.contents[self.order[ranks]].tolist()
        item = for_encoding(PopularityItem)
        columns = (ranks + 1, self.popularity[ranks], self.abstained[ranks])
        return [
            item(content, popularity, self.probability.get(content, 0.0), abstained, rank)
            for content, rank, popularity, abstained in zip(
                contents, *(column.tolist() for column in columns), strict=True
            )
        ]


def spread_out(ranks: NDArray[np.intp], count: int) -> Indices:
    """At most `count` of these, from first to last, evenly spaced on a logarithmic axis."""
    if len(ranks) <= count:
        return ranks
    return ranks[np.unique(np.geomspace(1, len(ranks), count).round().astype(np.intp)) - 1]


def load(service: Service, tenant: str, plan: int | None) -> tuple[PlanRow, Ranking]:
    # One per tenant: pages are read from one plan, and a large ranking is costly to keep.
    with service.database.snapshot() as session:
        row = plans.find(session, tenant, plan)
        ranking: Ranking | None = service.cache.get(("ranking", tenant), row.forecast)
        if ranking:
            return row, ranking
        arrays = loading.read_learnt(session, tenant, row.forecast)
        placement = loading.load_placements(session, tenant, row.placements)[row.predictor_key]
        ids = loading.load_index(session, tenant, row.roster.split()).contents
    forecast, (sizes, repeated) = formats.unpack_forecast(arrays), formats.unpack_facts(arrays)
    contents = ids.astype(_TEXT)
    by_id = np.argsort(contents, kind="stable")
    order = by_id[np.argsort(-forecast.popularity[by_id], kind="stable")]
    ranking = Ranking(
        contents,
        order,
        forecast.popularity[order],
        np.zeros(len(order), bool) if forecast.abstained is None else forecast.abstained[order],
        dict(zip(placement.contents, placement.probability.tolist(), strict=True)),
        None if sizes is None else sizes[order],
        repeated[order],
    )
    size = sum(map(len, ids)) + 50 * len(order) + 200 * len(placement.contents)
    service.cache.put(("ranking", tenant), ranking, size, row.forecast)
    return row, ranking
