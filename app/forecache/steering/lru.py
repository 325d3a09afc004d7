"""The cache that steering is measured against."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forecache.arrays import Integers, Mask, NamedArrays
from forecache.compiling import compiled_loop, compiled_part
from forecache.steering.keys import (
    BATCH,
    Records,
    Table,
    build_table,
    column,
    find_rows,
    grown,
    keep_rows,
    look_up,
)

# The rows that are held form a list that is linked both ways. Any other row has size 0.
_ENTRY = np.dtype([("key", "i8"), ("size", "i8"), ("older", "i4"), ("newer", "i4")])
_LIST = np.dtype([(name, "i8") for name in ("room", "used", "held", "oldest", "newest", "noted")])
_MOST_SPARE_ROWS = 32_768


class LruArrays(NamedTuple):
    """All that compiled code works on. `station` holds a single record."""

    station: Records
    objects: Records
    table: Table
    evicted: Integers = np.empty(0, np.int64)
    """Evicted rows are noted here while there is space. The station's `noted` counts them."""


class LruCache:
    """Stores every miss that fits, and evicts what was used least recently.

    >>> LruCache(room=10).serve(keys=[1, 2, 1, 3, 2], sizes=[4, 4, 4, 4, 4]).tolist()
    [False, False, True, False, False]
    """

    def __init__(self, room: int) -> None:
        self.room, self._count = room, 0
        self.forget_all()

    def serve(self, keys: ArrayLike, sizes: ArrayLike) -> Mask:
        """Whether each request is a hit. A size of -1 keeps the known one, or takes the mean."""
        keys = column(keys, np.int64)
        sizes, hits = column(sizes, np.int64, len(keys)), np.empty(len(keys), bool)
        for start in range(0, len(keys), BATCH):
            part = slice(start, start + BATCH)
            rows = self.rows_for(keys[part])
            _serve_all(self.arrays, rows, sizes[part], hits[part])
        return hits

    def serve_evicting(self, keys: ArrayLike, sizes: ArrayLike) -> Integers:
        """As `serve`, but returns the keys that these requests have pushed out."""
        keys = column(keys, np.int64)
        rows = self.rows_for(keys)
        station, sizes = self.arrays.station[0], column(sizes, np.int64, len(keys))
        evicted, station["noted"] = np.empty(station["held"] + len(rows), np.int64), 0
        _serve_all(self.arrays._replace(evicted=evicted), rows, sizes, np.empty(len(rows), bool))
        entries = self.arrays.objects[evicted[: station["noted"]]]
        return np.unique(entries["key"][entries["size"] == 0])

    def rows_for(self, keys: Integers) -> Integers:
        """Find or add rows. They, and `arrays`, are good until the next call."""
        if self._count + len(keys) > len(self.arrays.objects):
            self._compact(len(keys))
        rows = np.empty_like(keys)
        self._count = look_up(self.arrays.table, self.arrays.objects, self._count, keys, rows)
        return rows

    def forget(self, keys: ArrayLike) -> None:
        rows = find_rows(self.arrays.table, self.arrays.objects, keys)
        rows = rows[rows >= 0]
        # A request with a size that is too large to store takes the object out of the cache.
        _serve_all(self.arrays, rows, np.full(len(rows), self.room + 1), np.empty(len(rows), bool))

    def forget_all(self) -> None:
        station, entries = np.array([(self.room, 0, 0, -1, -1, 0)], _LIST), np.zeros(0, _ENTRY)
        self.arrays, self._count = LruArrays(station, entries, build_table(entries, 0)), 0

    def state(self) -> NamedArrays:
        """What is held, oldest first."""
        rows = np.empty(self.arrays.station["held"][0], np.int64)
        _list_rows(self.arrays, rows)
        entries = self.arrays.objects
        return {"keys": entries["key"][rows], "sizes": entries["size"][rows]}

    def restore(self, state: NamedArrays) -> None:
        if not {"keys", "sizes"} <= set(state):
            raise ValueError("this is not the state of an LRU cache")
        self.forget_all()
        self.serve(state["keys"], state["sizes"])

    def _compact(self, extra: int) -> None:
        station, entries = self.arrays.station, self.arrays.objects
        kept = np.flatnonzero(entries["size"])
        # The spare last place turns -1, the end of the list, into itself.
        moved_to = np.full(len(entries) + 1, -1, np.int32)
        moved_to[kept] = np.arange(len(kept))
        keep_rows(entries, kept)
        for records, names in ((entries, ("older", "newer")), (station, ("oldest", "newest"))):
            for name in names:
                records[name] = moved_to[records[name]]
        self._count = len(kept)
        # Spare rows put off the next compaction. A large cache has few, to save memory.
        spare = min(self._count, _MOST_SPARE_ROWS)
        if self._count + max(self._count // 8, spare) + extra > len(entries):
            entries = grown(entries, self._count, self._count + spare + extra)
        self.arrays = LruArrays(station, entries, build_table(entries, self._count))


@compiled_part
def _unlink(station: Any, entries: Records, entry: Any) -> None:
    if entry.older < 0:
        station.oldest = entry.newer
    else:
        entries[entry.older].newer = entry.newer
    if entry.newer < 0:
        station.newest = entry.older
    else:
        entries[entry.newer].older = entry.older
    station.used -= entry.size
    station.held -= 1
    entry.size = 0


@compiled_part
def serve_lru(arrays: LruArrays, row: int, size: int) -> bool:
    """Take one request, and say whether its object was held."""
    station, entries, entry = arrays.station[0], arrays.objects, arrays.objects[row]
    if size < 0:
        size = entry.size or station.used // max(station.held, 1)
    hit, size = bool(entry.size), max(size, 1)
    if hit:
        _unlink(station, entries, entry)
    if size <= station.room:
        while station.used + size > station.room:
            if station.noted < len(arrays.evicted):
                arrays.evicted[station.noted] = station.oldest
                station.noted += 1
            _unlink(station, entries, entries[station.oldest])
        entry.size, entry.older, entry.newer = size, station.newest, -1
        if station.newest < 0:
            station.oldest = row
        else:
            entries[station.newest].newer = row
        station.newest = row
        station.used += size
        station.held += 1
    return hit


@compiled_loop
def _serve_all(arrays: LruArrays, rows: Integers, sizes: Integers, hits: Mask) -> None:
    for index in range(len(rows)):
        hits[index] = serve_lru(arrays, rows[index], sizes[index])


@compiled_loop
def _list_rows(arrays: LruArrays, rows: Integers) -> None:
    row = arrays.station[0].oldest
    for index in range(len(rows)):
        rows[index], row = row, arrays.objects[row].newer
