"""The rows of the objects that a station knows: adding them, and keeping their number bounded."""

import numpy as np

from forecache.arrays import Floats, Integers
from forecache.steering import events, layout, model
from forecache.steering.keys import Records, build_table, grown, keep_rows, look_up
from forecache.steering.layout import HELD, PINNED, QUEUED, REAL, RIVAL, PolicyArrays


def most_remembered(held_count: int) -> int:
    """How many objects that are not held keep their history."""
    return max(min(max(4 * held_count, 65_536), 262_144), held_count // 4)


class ObjectTable:
    """Owns a policy's arrays, and replaces them as they grow."""

    arrays: PolicyArrays

    def __init__(self, station: Records, classes: Records, objects: Records) -> None:
        self.station = station[0]
        self._purged: list[Integers] = []
        self._build(station, classes, objects)

    @property
    def objects(self) -> Records:
        return self.arrays.objects[: self.station["objects"]]

    def flagged(self, flags: int) -> Integers:
        """The rows that have any of these flags."""
        return np.flatnonzero(self.objects["flags"] & flags)

    def clear(self, flags: int, rows: Integers | slice = slice(None)) -> None:
        self.objects["flags"][rows] &= ~np.uint16(flags)

    def appraise(self, items: Records, *, as_rates: bool = False) -> Floats:
        values = np.empty(len(items))
        events.appraise(self.arrays, items, as_rates, values)
        return values

    def rows_for(self, keys: Integers) -> Integers:
        """Find or add rows. They, and `arrays`, are good until the next call."""
        if self.station["objects"] + len(keys) > len(self.arrays.objects):
            self._make_space(len(keys))
        rows, count = np.empty_like(keys), int(self.station["objects"])
        self.station["objects"] = look_up(self.arrays.table, self.arrays.objects, count, keys, rows)
        return rows

    def purges(self) -> Integers:
        """The keys evicted since `set_purges`. Some may be held again, or come twice."""
        rows = self.arrays.purges[: self.station["purges"]]
        return np.concatenate([*self._purged, self.arrays.objects["key"][rows]])

    def set_purges(self, keys: Integers) -> None:
        self.clear(layout.LISTED, self.arrays.purges[: self.station["purges"]].astype(np.int64))
        self.station["purges"], self._purged = 0, [keys]

    def check_invariants(self) -> None:
        """Assert what holds between any two calls of the policy. This reads every row."""
        station, sizes = self.station, self.objects["size"]
        for store in (REAL, RIVAL):
            held, queued = self.flagged(HELD << store), self.flagged(QUEUED << store)
            heap = self.arrays.heaps[store][: station["queued"][store]]
            assert station["held"][store] == len(held)
            assert station["used"][store] == sizes[held].sum() <= station["room"]
            assert np.array_equal(np.sort(heap["row"]), queued), "the heap has each queued row once"
            assert np.isin(held, queued).all(), "whatever is held can be evicted"
            assert not np.isin(held, self.flagged(layout.BLOCKED)).any()
            if station["ranked_at"][store] != layout.NEVER:
                parents = (np.arange(1, len(heap)) - 1) // 2
                assert np.all(heap["score"][parents] <= heap["score"][1:])
        listed = np.sort(self.arrays.purges[: station["purges"]])
        assert np.array_equal(listed, self.flagged(layout.LISTED))

    def _make_space(self, extra: int) -> None:
        self.set_purges(self.purges())
        # Free what `_build` derives anew, since growing needs memory for two copies of the rows.
        derived = {n: getattr(self.arrays, n)[..., :1].copy() for n in ("table", "heaps", "purges")}
        self.arrays = self.arrays._replace(**derived)
        limit = most_remembered(int(self.station["held"][REAL]))
        if len(self.objects) - self.station["held"][REAL] > limit:
            self._forget_down_to(limit * 2 // 3)
        objects, count = self.arrays.objects, len(self.objects)
        if count + count // 16 + extra > len(objects):
            objects = grown(objects, count, count + extra)
            self.arrays = self.arrays._replace(objects=objects)
        self._build(self.arrays.station, self.arrays.classes, objects)

    def _forget_down_to(self, remembered: int) -> None:
        flags, value = self.objects["flags"], self.appraise(self.objects, as_rates=True)
        # A failed fill has no rate, and must be remembered for as long as it could be tried again.
        failed = (flags & layout.UNCACHEABLE != 0) & (self.objects["share"] > 0)
        value[failed | (flags & (PINNED | HELD << RIVAL) != 0)] = np.finfo(float).max
        value[flags & HELD != 0] = np.inf
        count = int(self.station["held"][REAL]) + remembered
        keep_rows(self.arrays.objects, np.sort(np.argpartition(value, -count)[-count:]))
        self.station["objects"] = count
        model.recount(self.arrays)

    def _build(self, station: Records, classes: Records, objects: Records) -> None:
        """Derive the rest of the arrays from the rows."""
        self.arrays = PolicyArrays(
            station,
            objects,
            build_table(objects, int(self.station["objects"])),
            np.zeros((2, len(objects)), layout.HEAP_ENTRY),  # `admit` reads unset scores.
            np.empty(len(objects), np.int32),
            classes,
            np.empty(layout.TERMS),
        )
        self.clear(QUEUED << REAL | QUEUED << RIVAL | layout.LISTED)
        self.station["purges"], self.station["ranked_at"] = 0, layout.NEVER
        for store in (REAL, RIVAL):
            rows = self.flagged(HELD << store)
            objects["flags"][rows] |= QUEUED << store
            self.arrays.heaps[store]["row"][: len(rows)] = rows
            self.station["held"][store] = self.station["queued"][store] = len(rows)
            self.station["used"][store] = objects["size"][rows].sum()
