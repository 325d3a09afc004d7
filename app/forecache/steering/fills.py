"""What to fetch ahead. A fill costs a download for certain, and a miss only if it comes."""

import numpy as np

from forecache.arrays import Integers
from forecache.steering.forecast import FleetForecast
from forecache.steering.keys import Records, find_rows
from forecache.steering.layout import (
    AT_NEIGHBOUR,
    BLOCKED,
    FILLED,
    HELD,
    OBJECT,
    PINNED,
    REAL,
    UNCACHEABLE,
)
from forecache.steering.model import recent_shares
from forecache.steering.objects import ObjectTable

# A fill must be worth this many times what it displaces, or the two would swap back and forth.
_MARGIN = 1.25
# What a neighbour serves is copied once its share of the requests is this many times its share of
# the room. Copies save the origin nothing, and this keeps them within an eighth of the room.
_HOT, _HOT_REQUESTS = 8, 4


def missing_pins(table: ObjectTable, pinned: Integers, forecast: FleetForecast) -> Records:
    """The pinned contents of which nothing is held, as far as they fit. Size -1 is unknown."""
    known = table.objects[table.flagged(PINNED)]
    held = known[known["flags"] & HELD != 0]
    settled = known["content"][known["flags"] & (HELD | UNCACHEABLE) != 0]
    pins = np.zeros(len(missing := np.setdiff1d(pinned, settled)), OBJECT)
    pins["key"] = missing
    at = find_rows(forecast.table, forecast.items, missing)
    pins["size"][at >= 0] = forecast.items["size"][at[at >= 0]]
    # What the station saw is surer than the forecast, and all of a content's slices count.
    seen = known[np.isin(known["content"], missing)]
    seen_sizes = np.bincount(np.searchsorted(missing, seen["content"]), seen["size"], len(missing))
    pins["size"] = np.maximum(pins["size"], seen_sizes)
    room, fitting = int(table.station["room"] - held["size"].sum()), []
    for index, size in enumerate(pins["size"].tolist()):
        if max(size, 1) <= room:
            fitting.append(index)
            room -= max(size, 1)
    pins["size"][pins["size"] == 0] = -1
    return pins[fitting]


def hot_at_neighbours(table: ObjectTable) -> Records:
    rows = table.flagged(AT_NEIGHBOUR)
    if not len(rows):
        return table.objects[:0]
    items = table.objects[rows]
    free_to_copy = items["flags"] & (HELD | PINNED | BLOCKED | UNCACHEABLE | FILLED) == 0
    items = items[free_to_copy & (items["requests"] >= _HOT_REQUESTS)]
    heat = recent_shares(table.arrays, items) * table.station["room"] / items["size"]
    hottest: Records = items[np.argsort(-heat, kind="stable")]
    return hottest[: np.count_nonzero(heat >= _HOT)]


def worth_fetching(table: ObjectTable, forecast: FleetForecast, barred: Integers) -> Records:
    """The forecast's contents that fit the free room or outbid what is held, best first."""
    objects, items = table.objects, forecast.items
    worth, flags = table.appraise(objects), objects["flags"]
    offers = np.zeros(len(items), OBJECT)
    offers["key"], offers["share"] = items["key"], items["share"]
    offers["size"] = np.maximum(items["size"], 0)
    bids, repeated = table.appraise(offers), items["repeated"].copy()

    at = find_rows(forecast.table, items, objects["content"])
    known = np.flatnonzero(at >= 0)
    # Where the station has a history, the content is worth the mean of its objects.
    parts = np.bincount(at[known], minlength=len(items))
    np.divide(np.bincount(at[known], worth[known], len(items)), parts, out=bids, where=parts > 0)
    repeated[at[known[objects["requests"][known] > 1]]] = True
    allowed = repeated & (offers["size"] > 0) & (bids > 0) & ~np.isin(items["key"], barred)
    allowed[at[known[flags[known] & (HELD | UNCACHEABLE | FILLED | AT_NEIGHBOUR) != 0]]] = False
    order = np.flatnonzero(allowed)[np.argsort(-bids[allowed], kind="stable")]

    # While the store follows recency, worth has proved a poor guide, so it may displace nothing.
    follows_worth = table.station["lru_store"] != REAL
    held = np.flatnonzero((flags & (HELD | PINNED) == HELD) & follows_worth)
    held = held[np.argsort(worth[held])]
    free = table.station["room"] - table.station["used"][REAL]
    outbid = np.searchsorted(worth[held] * _MARGIN, bids[order])
    spaces = free + np.concatenate([[0], np.cumsum(objects["size"][held])])[outbid]
    chosen, taken = [], 0
    sizes = offers["size"][order].tolist()
    for index, size, space in zip(order.tolist(), sizes, spaces.tolist(), strict=True):
        if taken + size <= space:
            chosen.append(index)
            taken += size
    return offers[chosen]
