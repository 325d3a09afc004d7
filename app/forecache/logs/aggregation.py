"""Adds requests up per slot and content, in whatever order they come."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Indices, Integers, Mask
from forecache.identity import ContentIds, TitlePatterns
from forecache.logs.advice.sample import SampledUrl, sample_urls
from forecache.logs.batch import RequestBatch, each
from forecache.logs.demand import Demand, FileAccount
from forecache.logs.lines.request import DEMAND_STATUSES, FirstRanges
from forecache.logs.lines.syntax.log_format import EMPTY
from forecache.logs.lines.values import object_size
from forecache.logs.options import ReadOptions
from forecache.logs.ranges import UNKNOWN, spans
from forecache.logs.timeline import Hashes, Timeline, client_hashes, rows_by_slot
from forecache.logs.viewings import Viewings
from forecache.sizes import MAX_SIZE

Locate = Callable[[int], tuple[int, str]]
"""For a row of a batch, the number and the text of its line."""

_BATCH = 1 << 13
# What is learnt of each object: its size, how far into it any range has reached, whether the log
# shows where in it some range began, and its requests.
_FACTS = np.dtype(
    [("size", "i8"), ("reached", "i8"), ("has_ranges", "?"), ("requests", "f8")], align=True
)
_Asked = str | tuple[str, str | None]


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
        """Each content's number once, with the sum of its counts."""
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


class _RegionSums:
    """Each slot's counts by region and content, whose two numbers are packed into one."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}
        self._slots: defaultdict[int, _SlotCounts] = defaultdict(_SlotCounts)

    def add(
        self, names: list[str | None], slots: Integers, numbers: Indices, counts: Floats
    ) -> None:
        def number(name: str | None) -> int:
            return -1 if name in EMPTY else self._names.setdefault(str(name), len(self._names))

        regions = each(number, names, np.intp)
        at = np.flatnonzero(regions >= 0)
        for slot, part in rows_by_slot(slots[at]).items():
            self._slots[slot].add(regions[at[part]] << 32 | numbers[at[part]], counts[at[part]])

    def finish(
        self, named: Callable[[Indices, Floats], dict[str, float]]
    ) -> dict[str, dict[int, dict[str, float]]]:
        names = list(self._names)
        found: dict[str, dict[int, dict[str, float]]] = {name: {} for name in sorted(names)}
        for slot in sorted(self._slots):
            packed, counts = self._slots.pop(slot).merged()
            for part in np.split(np.arange(len(packed)), np.flatnonzero(np.diff(packed >> 32)) + 1):
                region = names[packed[part[0]] >> 32]
                found[region][slot] = named(packed[part] & 0xFFFF_FFFF, counts[part])
        return found


class _ContentNumbers(dict[_Asked, int]):
    """For a target, or a target and a host, its content's number. -1 if it cannot be an id."""

    def __init__(self, ids: ContentIds) -> None:
        self.ids = ids
        self.contents: dict[str, int] = {}

    def content(self, asked: _Asked) -> str:
        if isinstance(asked, str):
            return self.ids.of(asked)
        return self.ids.of(asked[0], asked[1] or "")

    def __missing__(self, asked: _Asked) -> int:
        try:
            number = self.contents.setdefault(self.content(asked), len(self.contents))
        except ValueError:
            return -1
        # Ignored parameters may make every line's target a new one.
        if len(self) > _BATCH + 2 * len(self.contents):
            self.clear()
        self[asked] = number
        return number


def _sorted(numbered: dict[str, int]) -> tuple[NDArray[np.object_], Indices, Indices]:
    """The ids by number, their numbers in order of id, and each number's place in that order."""
    ids = list(numbered)
    order = np.array(sorted(range(len(ids)), key=ids.__getitem__), np.intp)
    return np.array(ids, object), order, np.argsort(order)


class SlotAggregator:
    """Sums requests per slot and content, learns sizes, and hands each row on to a timeline."""

    def __init__(self, slot_seconds: int, options: ReadOptions, timeline: Timeline | None) -> None:
        self._slot_seconds, self._timeline = slot_seconds, timeline
        self.wants_details = bool(timeline and timeline.detailed)
        """Whether hits, and every row's client, are of any use."""
        self._numbers = _ContentNumbers(ContentIds(options))
        self._slots: defaultdict[int, _SlotCounts] = defaultdict(_SlotCounts)
        self._regions = None if options.region_column is None else _RegionSums()
        self._first_ranges = FirstRanges()
        self._viewings = Viewings(TitlePatterns(options.title)) if options.title else None
        self._bytes: float | None = None
        self._facts = np.zeros(0, _FACTS)
        self.sample: list[SampledUrl] = []
        """Some of the objects, once `finish` has run."""
        # The slots, content numbers and counts that await `_add_up`.
        self._pending: list[tuple[Integers, Indices, Floats]] = []
        self._pending_rows, self._batch = 0, _BATCH

    def add(self, rows: RequestBatch, account: FileAccount, locate: Locate) -> None:
        """Count the rows that are demand, and tell the account of all of them."""
        kept = np.ones(len(rows.time), bool) if rows.demand is None else rows.demand.copy()
        if rows.status is not None:
            kept &= np.logical_or.reduce([rows.status == each for each in DEMAND_STATUSES])
        account.ignored += len(kept) - int(kept.sum())
        if rows.count is not None:
            account.counted += int((kept & (rows.count == 0)).sum())
            kept &= rows.count != 0
        numbers = self._content_numbers(rows, kept, account, locate)
        account.counted += len(numbers)
        if not len(numbers):
            return
        at = np.flatnonzero(kept)
        slots = rows.time[at].astype(np.int64) // self._slot_seconds
        counts = np.ones(len(at)) if rows.count is None else rows.count[at]
        status = np.full(len(at), 200) if rows.status is None else rows.status[at]
        starts, lengths = spans(rows, at)
        is_range = status == 206
        self._learn_bytes(rows, at, numbers, status, counts)
        self._learn_reach(numbers[is_range], starts[is_range], lengths[is_range])
        wants_clients = self._viewings or self.wants_details or is_range.any()
        clients = client_hashes(rows.client if wants_clients else None, at)
        if self._timeline:
            self._timeline.add(rows, at, slots, numbers, clients, (starts, lengths))
        if self._viewings:
            self._viewings.learn(self._numbers.contents)
        contents = self._viewings.content_of[numbers] if self._viewings else numbers
        if rows.count is None:
            counts = self._are_counted(slots, clients, numbers, is_range).astype(float)
        # For the advice on URLs, each whole reply counts, also within a title.
        np.add.at(self._facts["requests"], numbers, np.maximum(counts, ~is_range))
        counted = counts > 0
        self._pending.append((slots[counted], contents[counted], counts[counted]))
        if self._regions and rows.region is not None:
            names = list(map(rows.region.__getitem__, at[counted].tolist()))
            self._regions.add(names, *self._pending[-1])
        self._pending_rows += len(at)
        if self._pending_rows >= self._batch:
            self._add_up()

    def finish(self, accounts: list[FileAccount]) -> Demand:
        """The demand that was added. The aggregator cannot be used afterwards."""
        self._first_ranges.clear()
        self._numbers.clear()
        self._add_up()
        contents, order, ranks = _sorted(self._numbers.contents)
        objects, facts = contents[order].tolist(), self._facts[order]
        sizes = facts["size"]
        self.sample = sample_urls(objects, np.maximum(facts["requests"], 1), sizes)
        if self._timeline:
            least_sizes = np.where(sizes, sizes, facts["reached"])
            self._timeline.finish(objects, ranks, least_sizes, facts["has_ranges"].copy())
        notes = list(filter(None, [self._numbers.ids.merged_hosts]))
        if viewings := self._viewings:
            content_of, in_title = viewings.content_of[order], viewings.is_in_title[order]
            contents, order, ranks = _sorted(viewings.contents)
            sizes = np.bincount(ranks[content_of], sizes).clip(max=MAX_SIZE).astype(np.int64)
            notes += viewings.notes()
            if self._timeline:
                self._timeline.set_titles(contents[order].tolist(), ranks[content_of], in_title)

        def named(numbers: Indices, counts: Floats) -> dict[str, float]:
            by_id = np.argsort(ranks[numbers])
            # Python shares its small integers, so whole counts take no memory of their own.
            whole = counts.max() < 2**63 and not (counts % 1).any()
            values = counts[by_id].astype(int if whole else float).tolist()
            return dict(zip(contents[numbers[by_id]].tolist(), values, strict=True))

        slots = {slot: named(*self._slots.pop(slot).merged()) for slot in sorted(self._slots)}
        known = sizes > 0
        return Demand(
            self._slot_seconds,
            slots,
            accounts,
            None if self._bytes is None else round(self._bytes),
            dict(zip(contents[order[known]].tolist(), sizes[known].tolist(), strict=True)),
            notes,
            self._regions.finish(named) if self._regions else {},
        )

    def _content_numbers(
        self, rows: RequestBatch, kept: Mask, account: FileAccount, locate: Locate
    ) -> Indices:
        """The content number of each kept row. A row with an invalid id is taken out of `kept`."""
        asked: Iterable[_Asked]
        asked = rows.target if rows.host is None else zip(rows.target, rows.host, strict=True)
        chosen: Iterable[_Asked] = asked if kept.all() else compress(asked, kept.tolist())
        numbers = np.fromiter(map(self._numbers.__getitem__, chosen), np.intp)
        for row in np.flatnonzero(kept)[numbers < 0].tolist():
            kept[row] = False
            try:
                self._numbers.content((rows.target[row], rows.host[row] if rows.host else None))
            except ValueError as fault:
                number, text = locate(row)
                account.skip(number, fault, text)
        if (needed := len(self._numbers.contents)) > len(self._facts):
            self._facts.resize(max(needed, 2 * len(self._facts)), refcheck=False)
        return numbers[numbers >= 0]

    def _are_counted(
        self, slots: Integers, clients: Hashes, objects: Indices, is_range: Mask
    ) -> Mask:
        """In each slot, only a client's first range of an object or request for a title counts."""
        counted = np.ones(len(slots), bool)
        if self._viewings:
            in_title = self._viewings.is_in_title[objects]
            asked = slots[in_title], clients[in_title], objects[in_title]
            counted[in_title] = self._viewings.are_first(*asked)
            is_range = is_range & ~in_title
        keys = slots[is_range].tolist(), clients[is_range].tolist(), objects[is_range].tolist()
        counted[is_range] = list(map(self._first_ranges.is_first, *keys))
        return counted

    def _learn_bytes(
        self, rows: RequestBatch, at: Indices, numbers: Indices, status: Integers, counts: Floats
    ) -> None:
        """An object is as large as its largest whole reply: a download may be cut short."""
        sent = np.full(len(at), -1) if rows.sent is None else rows.sent[at]
        stated = 0 if rows.size is None else rows.size[at].clip(0)
        np.maximum.at(self._facts["size"], numbers, object_size(stated, 0, 0, sent, status))
        if sent.max() >= 0:
            self._bytes = (self._bytes or 0) + float((np.maximum(sent, 0) * counts).sum())

    def _learn_reach(self, numbers: Indices, starts: Integers, lengths: Integers) -> None:
        """Take the replies to ranges."""
        at = np.flatnonzero(lengths > 0)
        np.maximum.at(self._facts["reached"], numbers[at], starts[at].clip(0) + lengths[at])
        self._facts["has_ranges"][numbers[at[starts[at] != UNKNOWN]]] = True

    def _add_up(self) -> None:
        if not self._pending:
            return
        slots, numbers, counts = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, self._pending_rows = [], 0
        parts = rows_by_slot(slots)
        # Each slot in a batch has a fixed cost that grows with the contents, so rows in no order
        # and large catalogs are taken in larger batches.
        self._batch = _BATCH * min(1 + len(parts) // 32 + len(self._numbers.contents) // _BATCH, 64)
        for slot, part in parts.items():
            self._slots[slot].add(numbers[part], counts[part])
