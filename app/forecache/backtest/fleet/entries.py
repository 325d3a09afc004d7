"""What a cache stores for each request: a whole object, or the slices that its range touches."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Indices, Integers, Mask
from forecache.backtest.fleet.setup import FleetSetup
from forecache.errors import InputError
from forecache.logs.ranges import FROM_THE_END
from forecache.logs.timeline import Timeline
from forecache.sizes import format_size

# Long ranges make many lookups of few requests, so memory holds only about so many at once.
_LOOKUPS_AT_ONCE = 1 << 20
_MOST_SLICES = 1 << 22


class Entries(NamedTuple):
    """Some entries of a cache. Each is a whole object or one slice of it."""

    keys: Integers
    contents: Integers
    """The rank of the title or the object that each belongs to."""
    sizes: Integers
    """The room that each takes."""
    costs: Integers
    """What a download of each counts for."""


class Lookups(NamedTuple):
    """The entries that some requests need, in the order of the requests."""

    entries: Entries
    rows: Indices
    """For each entry, the position of its request."""
    sent: Integers
    """For each entry, the part of its cost that the request asked for."""


class EntryLayout:
    """Numbers the entries of a log's objects.

    An object is stored in slices if the log shows where in it some range began. Every other object
    is stored whole, and each request for it counts for all of it.
    """

    def __init__(self, timeline: Timeline, setup: FleetSetup) -> None:
        self._content_of, self._in_bytes = timeline.content_of, setup.rules.unit == "bytes"
        self.has_sizes = bool(timeline.sizes.any())
        self._costs = timeline.sizes if self.has_sizes else np.ones_like(timeline.sizes)
        self._slice = setup.slice_bytes or 1
        self.is_sliced: Mask = timeline.has_ranges & bool(setup.slice_bytes and self._in_bytes)
        self._counts = np.where(self.is_sliced, (self._costs + self._slice - 1) // self._slice, 1)
        self._counts[self._in_bytes & (self._costs == 0)] = 0
        self._first_keys = np.cumsum(self._counts) - self._counts
        self._has_slices = bool(self.is_sliced.any())

    @cached_property
    def content_costs(self) -> NDArray[np.float64]:
        """What a download of all of each content's known objects counts for."""
        return np.asarray(np.bincount(self._content_of, self._costs), float)

    @property
    def total_size(self) -> float:
        """The room that would hold everything."""
        return float(self.content_costs.sum() if self._in_bytes else len(self._costs))

    def have_sizes(self, objects: Indices) -> Mask:
        """An object whose size never shows cannot be replayed in a room of bytes."""
        return self._counts[objects] > 0

    def lookups(self, rows: NDArray[Any]) -> Iterator[Lookups]:
        """What these rows of a timeline need, in one or more parts."""
        objects = rows["object"].astype(np.intp)
        if not self._has_slices:
            entries = self._entries(objects, np.zeros_like(objects))
            yield Lookups(entries, np.arange(len(rows)), entries.costs)
            return
        start, end = self._spans(rows, objects)
        first = start // self._slice
        counts = np.where(self.is_sliced[objects], (end - 1) // self._slice - first + 1, 1).clip(1)
        if counts.max(initial=0) > _MOST_SLICES:
            raise InputError(
                f"a reply of {format_size(int((end - start).max()))} has too many slices to "
                "replay: give a larger --slice, or --no-slices"
            )
        cuts = np.flatnonzero(np.diff(counts.cumsum() // _LOOKUPS_AT_ONCE)) + 1
        for low, high in pairwise([0, *cuts.tolist(), len(rows)]):
            at, later = _repeated(counts[low:high])
            at += low
            number = first[at] + later
            entries, offset = self._entries(objects[at], number), number * self._slice
            sent = np.minimum(end[at], offset + entries.costs) - np.maximum(start[at], offset)
            yield Lookups(entries, at, sent)

    def of_contents(self, contents: Integers) -> Entries:
        """Every known entry of these contents."""
        order, starts = self._objects_by_content
        at, later = _repeated(starts[contents + 1] - starts[contents])
        objects = order[starts[contents][at] + later]
        at, number = _repeated(self._counts[objects])
        return self._entries(objects[at], number)

    def of_keys(self, keys: Integers) -> Entries:
        objects = np.searchsorted(self._first_keys, keys, side="right") - 1
        return self._entries(objects, keys - self._first_keys[objects])

    @cached_property
    def _objects_by_content(self) -> tuple[Indices, Indices]:
        """The objects in order of content, and where in that order each content starts."""
        starts = np.concatenate([[0], np.bincount(self._content_of).cumsum()])
        return np.argsort(self._content_of, kind="stable"), starts

    def _spans(self, rows: NDArray[Any], objects: Indices) -> tuple[Integers, Integers]:
        """From which byte of its object to which each request counts."""
        size, is_sliced = self._costs[objects], self.is_sliced[objects]
        sent = np.where(rows["status"] == 304, 0, rows["sent"])
        start = np.where(rows["start"] == FROM_THE_END, size - sent, rows["start"])
        start = np.where(is_sliced, start.clip(0, size - 1), 0)
        return start, np.where(is_sliced, np.minimum(start + sent, size), size)

    def _entries(self, objects: Indices, numbers: Integers) -> Entries:
        """`numbers` says which slice of each object, from 0."""
        costs = self._costs[objects]
        if self._has_slices:
            rest = np.minimum(costs - numbers * self._slice, self._slice)
            costs = np.where(self.is_sliced[objects], rest, costs)
        sizes = costs if self._in_bytes else np.ones_like(costs)
        return Entries(self._first_keys[objects] + numbers, self._content_of[objects], sizes, costs)


def _repeated(counts: Integers) -> tuple[Indices, Integers]:
    """Each position as many times as its count, and which of those times each is.

    >>> _repeated(np.array([2, 0, 3]))
    (array([0, 0, 2, 2, 2]), array([0, 1, 0, 1, 2]))
    """
    at = np.repeat(np.arange(len(counts)), counts)
    return at, np.arange(len(at)) - (counts.cumsum() - counts)[at]
