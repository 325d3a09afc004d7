"""Adds requests up per slot and content, in whatever order they come."""

from array import array
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from forecache.arrays import Floats, Indices
from forecache.ids import content_id_fault
from forecache.logs.demand import FileAccount
from forecache.logs.formats.access import AccessLine, FirstRanges, is_demand
from forecache.logs.timeline import Timeline

_BATCH = 1 << 13


class _SlotCounts:
    """Contents by number, with their counts."""

    def __init__(self) -> None:
        self._parts: list[tuple[Indices, Floats]] = []
        self._size = self._merged_size = 0

    def add(self, numbers: Indices, counts: Floats) -> None:
        self._parts.append((numbers, counts))
        self._size += len(numbers)
        # Merging at each doubling keeps the time linear, and the memory at twice the least.
        if self._size >= 2 * self._merged_size:
            self.merged()

    def merged(self) -> tuple[Indices, Floats]:
        """Each number once."""
        if self._size > self._merged_size:
            numbers, counts = map(np.concatenate, zip(*self._parts, strict=True))
            # Where the numbers are dense, a sum for each is quicker and smaller than a sort.
            if numbers.max() < 8 * len(numbers):
                sums = np.bincount(numbers, counts)
                distinct = np.flatnonzero(sums)
                sums = sums[distinct]
            else:
                distinct, positions = np.unique(numbers, return_inverse=True)
                sums = np.bincount(positions, counts)
            self._parts = [(distinct, sums.astype(float))]
            self._size = self._merged_size = len(distinct)
        return self._parts[0]


class _ContentNumbers(dict[str, int]):
    """Numbers each content at first sight. Quicker than functools.cache for many contents."""

    def __missing__(self, content: str) -> int:
        if fault := content_id_fault(content):
            raise ValueError(f"the content id {fault}")
        self[content] = number = len(self)
        return number


class SlotAggregator:
    """Sums requests per slot and content, and hands single ones on to a timeline."""

    def __init__(self, slot_seconds: int, drop_query: bool, timeline: Timeline | None) -> None:
        self._slot_seconds, self._drop_query, self._timeline = slot_seconds, drop_query, timeline
        self._slots: defaultdict[int, _SlotCounts] = defaultdict(_SlotCounts)
        self._batch = _BATCH
        self._contents = _ContentNumbers()
        self._first_ranges = FirstRanges()
        known = self._contents.__getitem__
        self.number: Callable[[str], int] = (
            (lambda content: known(content.partition("?")[0])) if drop_query else known
        )
        """The number that stands for a content. Raises ValueError if it cannot be an id."""
        # The rows that await `_add_up`. A count is kept, by position, only where it is not 1.
        self._times = array("d")
        self._numbers = array("q")
        self._counts: dict[int, float] = {}

    def add(self, time: float, number: int, count: float = 1) -> None:
        if count:
            if count != 1:
                self._counts[len(self._times)] = count
            self._times.append(time)
            self._numbers.append(number)
            if len(self._times) >= self._batch:
                self._add_up()

    def add_many(self, times: Floats, numbers: Indices) -> None:
        """Add single requests."""
        self._times.frombytes(times.tobytes())
        self._numbers.frombytes(numbers.astype(np.int64).tobytes())
        if len(self._times) >= self._batch:
            self._add_up()

    def add_range(self, time: float, content: str, client: str) -> None:
        """Add a 206. Raises ValueError if the content cannot be an id."""
        self.number(content := content.partition("?")[0] if self._drop_query else content)
        self._first_ranges.add(int(time // self._slot_seconds), client, content, time)

    def add_line(self, line: AccessLine, account: FileAccount, count: float | None = None) -> None:
        """Add a line of an access log if it is demand. With a `count` it is no single range."""
        if not is_demand(line):
            account.ignored += 1
            return
        if line.status == 206 and count is None:
            self.add_range(line.time, line.target, line.client)
        else:
            self.add(line.time, self.number(line.target), 1 if count is None else count)
        account.counted += 1

    def finish(self) -> dict[int, dict[str, float]]:
        """The counts as `Demand.slots` has them. The aggregator is spent."""
        while self._first_ranges:
            (_, _, content), time = self._first_ranges.popitem()
            self.add(time, self.number(content))
        if self._times:
            self._add_up()
        ids = list(self._contents)
        contents = np.array(ids, object)
        ranks = np.argsort(sorted(range(len(contents)), key=ids.__getitem__))
        if self._timeline:
            self._timeline.ranks = ranks
        slots: dict[int, dict[str, float]] = {}
        for slot in sorted(self._slots):
            numbers, counts = self._slots.pop(slot).merged()
            by_id = np.argsort(ranks[numbers])
            # Python shares its small integers, so whole counts take no memory of their own.
            whole = counts.max() < 2**63 and not (counts % 1).any()
            values = counts[by_id].astype(int if whole else float).tolist()
            slots[slot] = dict(zip(contents[numbers[by_id]].tolist(), values, strict=True))
        return slots

    def _add_up(self) -> None:
        times, numbers = np.array(self._times), np.array(self._numbers)
        counts = np.ones(len(times))
        counts[list(self._counts)] = list(self._counts.values())
        if self._timeline and self._counts:
            self._timeline.complete = False
        del self._times[:], self._numbers[:]
        self._counts.clear()
        slots = times.astype(np.int64) // self._slot_seconds
        order = np.argsort(slots, kind="stable")
        parts = np.split(order, np.flatnonzero(np.diff(slots[order])) + 1)
        # Each slot in a batch has a fixed cost that grows with the contents, so rows in no order
        # and large catalogs are taken in larger batches.
        self._batch = _BATCH * min(1 + len(parts) // 32 + len(self._contents) // _BATCH, 64)
        for part in parts:
            slot = int(slots[part[0]])
            self._slots[slot].add(numbers[part], counts[part])
            if self._timeline and self._timeline.complete:
                self._timeline.add(slot, times[part], numbers[part])
