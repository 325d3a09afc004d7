"""A log and its plans in the order in which stations meet them, kept on disk.

Each kind of cache then takes its own pass, so memory holds only one kind at a time.
"""

import os
import pickle
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Integers, Mask
from forecache.backtest.fleet.entries import Entries, EntryLayout
from forecache.backtest.fleet.plans import PlanReader, RegionPlan
from forecache.backtest.fleet.setup import FleetSetup
from forecache.backtest.fleet.stations import LoggedStations
from forecache.backtest.ranks import ContentRanks
from forecache.backtest.results import WARM_UP_SLOTS
from forecache.errors import ForecacheError
from forecache.logs.demand import Demand
from forecache.logs.ranges import UNKNOWN
from forecache.logs.timeline import Timeline
from forecache.placement.manifest import Keys, content_keys
from forecache.planning import ContentPlacement, Planner
from forecache.planning.regions import RegionCounts

HOUR = 3600
INTERVAL = 300
"""The seconds over which networks measure the traffic whose 95th percentile they pay for."""
# A plan arrives this long after its slot's end, as under a tenant's default `grace_seconds`, or
# after a fifth of a shorter slot.
_PLAN_DELAY = 60


@dataclass(frozen=True)
class Period:
    """A stretch of time in which neither the plan nor the price of fetching ahead changes.

    Each array has an item for each entry that a request looks up in a cache: one for a whole
    object, or one for each slice. They are in order of group, and within a group in order of time.
    """

    slot_index: int
    plans_at: int | None
    """Where `Recording.plans` finds the plans that arrive at its start, if any do."""
    free: bool
    start_interval: int
    entries: Entries
    sent: Integers
    """The part of each entry's cost that its request asked for."""
    starts_request: Mask
    stations: NDArray[np.uint16]
    intervals: NDArray[np.int32]
    """When, in intervals since 1970."""
    logged_hits: Mask

    @property
    def hours(self) -> NDArray[np.int32]:
        return self.intervals // (HOUR // INTERVAL)


class Recording:
    """Filled slot by slot as the planner steps. Iterating then gives the periods."""

    def __init__(self, demand: Demand, timeline: Timeline, setup: FleetSetup) -> None:
        self.demand, self.timeline, self.setup = demand, timeline, setup
        self.stations = LoggedStations(timeline, setup.hashed_stations)
        self.layout = EntryLayout(timeline, setup)
        self.content_sizes = timeline.content_sizes
        """The room that each content takes in a plan, or 0 if its size never shows."""
        if setup.rules.unit != "bytes":
            self.content_sizes = np.ones_like(self.content_sizes)
        self.can_fetch: Mask = np.ones(len(timeline.contents), bool)
        """For each content, False if its id is only a folder."""
        for title in np.unique(timeline.content_of[timeline.is_in_title]).tolist():
            self.can_fetch[title] = not setup.titles.is_folder(timeline.contents[title])
        self.requests = self.unsized_requests = self.unplaced_ranges = 0
        self.requested: list[float] = []
        """The cost of each slot's requests."""
        self._hourly: Counter[int] = Counter()
        self._reader = PlanReader(self.stations.regions)
        self._plans_at: int | None = None
        self._end: int | None = None
        self._periods_at: list[int] = []
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[Period]:
        return map(self._load, self._periods_at)

    def plans(self, period: Period) -> list[RegionPlan]:
        """One for each region, if a plan arrives at the period's start."""
        return [] if period.plans_at is None else self._load(period.plans_at)

    @cached_property
    def draw_keys(self) -> Keys:
        """What each content's place in a station's manifest is drawn from."""
        return content_keys(self.timeline.contents)

    @property
    def busiest_hour(self) -> int:
        """The scored hour in which most was requested, in hours since 1970."""
        return max(self._hourly, key=self._hourly.__getitem__, default=0)

    def add_slot(self, slot: int, replies: NDArray[Any]) -> RegionCounts:
        """Record the time up to this slot's end, and return the regions' requests in it."""
        length, replies = self.demand.slot_seconds, self.stations.assign(replies)
        by_region, rows = self.stations.counts_by_region(replies), self._count(replies)
        start = slot * length if self._end is None else self._end
        end = self._end = (slot + 1) * length
        arrival = start + min(_PLAN_DELAY, length / 5)
        windows = self._windows(start, rows["time"])
        cuts = sorted({start, arrival, end, *np.clip(windows, start, end).ravel().tolist()})
        places = [0, *np.searchsorted(rows["time"], cuts[1:-1]).tolist(), len(rows)]
        for cut, (first, last) in zip(cuts, pairwise(places), strict=False):
            plans_at = self._plans_at if cut == arrival else None
            free = any(opens <= cut < closes for opens, closes in windows)
            if plans_at is not None or free or last > first:
                self._add_periods(plans_at, free, rows[first:last], cut)
        return by_region

    def add_plans(self, planner: Planner, placement: ContentPlacement, ranks: ContentRanks) -> None:
        """Take the next plans from a planner that has just learnt the slot that was last added."""
        self._plans_at = self._store(self._reader.read(planner, placement, ranks))

    def _count(self, replies: NDArray[Any]) -> NDArray[Any]:
        """Begin a slot's totals, and return the requests that can be replayed.

        Each range of an object in slices is one. Of an object that is stored whole, only a
        client's first range in the slot is.
        """
        rows = replies.compress(replies["counted"] | self.layout.is_sliced[replies["object"]])
        sized = rows.compress(self.layout.have_sizes(rows["object"]))
        self.requested.append(0.0)
        if len(self.requested) > WARM_UP_SLOTS:
            self.requests += len(sized)
            self.unsized_requests += len(rows) - len(sized)
            is_unplaced = (replies["status"] == 206) & (replies["start"] == UNKNOWN)
            self.unplaced_ranges += int(is_unplaced.sum())
        return sized

    def _windows(self, start: float, times: Floats) -> list[tuple[float, float]]:
        """When the fill window opens and closes, on the days around `start` and these times."""
        window, zone = self.setup.fill_window, self.setup.zone
        if window is None:
            return []
        moments = (start, *(HOUR * hour for hour in np.unique(times // HOUR).tolist()))
        dates = {datetime.fromtimestamp(moment, zone).date() for moment in moments}
        days = {date + timedelta(days) for date in dates for days in (-1, 0, 1)}
        opening = timedelta(seconds=window.start)
        starts = [datetime.combine(day, time(), zone) + opening for day in days]
        length = timedelta(seconds=window.length)
        return [(opens.timestamp(), (opens + length).timestamp()) for opens in starts]

    def _add_periods(
        self, plans_at: int | None, free: bool, rows: NDArray[Any], start: float
    ) -> None:
        groups = (rows["station"] // self.setup.group_size).astype(np.uint16)
        rows = rows.take(np.argsort(groups, kind="stable"))
        for entries, at, sent in self.layout.lookups(rows):
            period = Period(
                len(self.requested) - 1,
                plans_at,
                free,
                int(start // INTERVAL),
                entries,
                sent,
                np.diff(at, prepend=-1) > 0,
                rows["station"][at].astype(np.uint16),
                (rows["time"][at] // INTERVAL).astype(np.int32),
                rows["hit"][at] > 0,
            )
            self._periods_at.append(self._store(period))
            self.requested[-1] += float(sent.sum(dtype=float))
            if period.slot_index >= WARM_UP_SLOTS:
                self._hourly.update(sums_by(period.hours, sent))
            plans_at = None

    def _store(self, value: object) -> int:
        try:
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise ForecacheError(
                f"cannot write to {tempfile.gettempdir()} ({error.strerror}): "
                "set TMPDIR to a folder with more room"
            ) from None
        return place

    def _load(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


def sums_by(times: NDArray[np.int32], amounts: Integers) -> dict[int, float]:
    """The sum of the amounts for each of these times, which all lie within one slot."""
    if not len(times):
        return {}
    first = int(times.min())
    present = np.flatnonzero(np.bincount(times - first))
    sums = np.bincount(times - first, amounts)[present]
    return dict(zip((present + first).tolist(), sums.tolist(), strict=True))
