"""Stations that fetch misses from each other, as `edge-config --neighbour` has them do.

A miss asks each neighbour in turn, and then the origin. Only what came from the origin is stored.
To the neighbour that holds the object, the lookup is a request like any other.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba.typed import List

from forecache.arrays import Indices, Integers
from forecache.backtest.fleet.caches.interface import (
    LOCAL,
    NEIGHBOUR,
    ORIGIN,
    Sources,
    by_station,
    runs,
)
from forecache.backtest.fleet.recording import Period
from forecache.compiling import compiled
from forecache.steering import LruCache, SteeringPolicy
from forecache.steering.events import serve_one
from forecache.steering.keys import BATCH, cell_of
from forecache.steering.layout import HELD
from forecache.steering.lru import serve_lru

# For a plain True, Numba would compile the whole policy a second time.
_STORED: Any = np.True_


def serve(
    serve_group: Callable[[Any, Indices, Integers, Integers, Sources], None],
    caches: Sequence[LruCache | SteeringPolicy],
    group_size: int,
    period: Period,
) -> Sources:
    """`serve_group` is the loop below that suits these caches."""
    keys, sizes, contents = period.entries.keys, period.entries.sizes, period.entries.contents

    def rows_for(cache: LruCache | SteeringPolicy, at: Indices) -> Integers:
        if isinstance(cache, LruCache):
            return cache.rows_for(keys[at])
        return cache.rows_for(keys[at], content_keys(contents[at]))

    sources = np.empty(len(keys), np.int8)
    if group_size == 1:
        for station, at in by_station(period):
            if isinstance(cache := caches[station], LruCache):
                sources[at] = cache.serve(keys[at], sizes[at])
            else:
                sources[at] = cache.serve(keys[at], sizes[at], content_keys(contents[at]))
        return sources
    for group, whole in runs(period.stations // group_size):
        members = caches[group * group_size : (group + 1) * group_size]
        for start in range(whole.start, whole.stop, BATCH):
            part = slice(start, min(start + BATCH, whole.stop))
            asking = period.stations[part] % group_size
            rows = np.empty(len(asking), np.int64)
            for number in np.flatnonzero(np.bincount(asking)).tolist():
                own = np.flatnonzero(asking == number)
                rows[own] = rows_for(members[number], own + start)
            arrays = _new_list(members[0].arrays)
            for member in members[1:]:
                _append(arrays, member.arrays)
            serve_group(arrays, asking.astype(np.intp), rows, sizes[part], sources[part])
    return sources


def content_keys(ranks: Integers) -> Integers:
    """A policy's keys for these contents. They are negative, as no entry's key is."""
    return ~ranks


# A list that Python built would have its methods compiled at every start.
@compiled
def _new_list(first: Any) -> Any:
    return List([first])


@compiled
def _append(members: Any, arrays: Any) -> None:
    members.append(arrays)


@compiled
def serve_lrus(
    members: Any, asking: Indices, rows: Integers, sizes: Integers, out: Sources
) -> None:
    for index in range(len(rows)):
        own = members[asking[index]]
        entry, out[index] = own.objects[rows[index]], ORIGIN
        neighbours_to_ask = 0 if entry.size else len(members) - 1
        for step in range(1, neighbours_to_ask + 1):
            other = members[(asking[index] + step) % len(members)]
            row: Any = np.int64(other.table[cell_of(other.table, other.objects, entry.key)])
            if row >= 0 and other.objects[row].size:
                serve_lru(other, row, sizes[index])
                out[index] = NEIGHBOUR
                break
        if out[index] == ORIGIN and serve_lru(own, rows[index], sizes[index]):
            out[index] = LOCAL


@compiled
def serve_steered(
    members: Any, asking: Indices, rows: Integers, sizes: Integers, out: Sources
) -> None:
    for index in range(len(rows)):
        own = members[asking[index]]
        item, out[index] = own.objects[rows[index]], ORIGIN
        neighbours_to_ask = 0 if item.flags & HELD else len(members) - 1
        for step in range(1, neighbours_to_ask + 1):
            other = members[(asking[index] + step) % len(members)]
            row: Any = np.int64(other.table[cell_of(other.table, other.objects, item.key)])
            if row >= 0 and other.objects[row].flags & HELD:
                serve_one(other, row, sizes[index], _STORED)
                out[index] = NEIGHBOUR
                break
        if serve_one(own, rows[index], sizes[index], out[index] == ORIGIN):
            out[index] = LOCAL
