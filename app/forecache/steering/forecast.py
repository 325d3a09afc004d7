"""The part of the fleet's forecast that a station steers by."""

import numpy as np
from numpy.typing import ArrayLike

from forecache.arrays import Integers
from forecache.compiling import compiled_loop, compiled_part
from forecache.steering.keys import Records, Table, build_table, cell_of, column

FORECAST_ITEM = np.dtype([("key", "i8"), ("size", "i8"), ("share", "f4"), ("repeated", "?")])
FEWEST_ITEMS, MOST_ITEMS = 1024, 16_384


def forecast_limit(held_count: int) -> int:
    """How many of the most popular contents a station fetches, if it holds this many objects.

    It fetches twice as many, rounded up to a power of two, so that stations ask for the same few.
    """
    return min(max(1 << (2 * held_count - 1).bit_length(), FEWEST_ITEMS), MOST_ITEMS)


class FleetForecast:
    """Contents, by key, with their shares of the coming slot's requests.

    `sizes` are -1 where unknown. `repeated` says which the fleet was asked for more than once.
    A content is fetched ahead only if it has a size and is repeated, so give -1 as the size of a
    title whose id is only a folder. Each object of a title is valued by the title's whole share.
    """

    def __init__(
        self, contents: ArrayLike, popularity: ArrayLike, sizes: ArrayLike, repeated: ArrayLike
    ) -> None:
        keys = column(contents, np.int64)
        shares = column(popularity, np.float64, len(keys))
        if not np.all((shares >= 0) & (shares <= 1 + 1e-9)):
            raise ValueError("a forecast's popularity must be from 0 to 1")
        self.items = np.empty(len(keys), FORECAST_ITEM)
        self.items["key"], self.items["share"] = keys, shares
        self.items["size"] = column(sizes, np.int64, len(keys))
        self.items["repeated"] = column(repeated, np.bool_, len(keys))
        self.table = build_table(self.items, len(keys))

    def set_shares(self, objects: Records) -> None:
        """Give each object its content's share, or 0."""
        _set_shares(self.table, self.items, objects)

    def describe_new(self, objects: Records, rows: Integers, contents: Integers) -> None:
        """Give those of these rows that have no size yet their content and its share."""
        _describe_new(self.table, self.items, objects, rows, contents)


@compiled_part
def _share_of(table: Table, items: Records, content: int) -> float:
    found = table[cell_of(table, items, content)]
    return float(items[found].share) if found >= 0 else 0.0


@compiled_loop
def _set_shares(table: Table, items: Records, objects: Records) -> None:
    for row in range(len(objects)):
        objects[row].share = _share_of(table, items, objects[row].content)


@compiled_loop
def _describe_new(
    table: Table, items: Records, objects: Records, rows: Integers, contents: Integers
) -> None:
    for index in range(len(rows)):
        item = objects[rows[index]]
        if not item.size:
            item.content, item.share = contents[index], _share_of(table, items, contents[index])
