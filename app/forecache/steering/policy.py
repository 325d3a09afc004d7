"""The steering policy of one station."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from forecache.arrays import Integers, Mask, NamedArrays
from forecache.steering import events, fills, layout, model
from forecache.steering.forecast import FORECAST_ITEM, FleetForecast
from forecache.steering.keys import BATCH, Records, column, find_rows, grown
from forecache.steering.layout import BLOCKED, HELD, PINNED, REAL, RIVAL, UNCACHEABLE, PolicyArrays
from forecache.steering.objects import ObjectTable

MissCost = Literal["bytes", "requests"]

_STATE_VERSION = 1
_STATE_TYPES = {
    "station": layout.STATION,
    "classes": layout.OBJECT_CLASS,
    "objects": layout.OBJECT,
    "forecast": FORECAST_ITEM,
    **dict.fromkeys(("version", "pinned", "blocked", "evictions"), np.dtype(np.int64)),
}
_NO_KEYS = np.zeros(0, np.int64)


class SteeringPolicy:
    """Decides what a cache of `room` bytes holds, to miss the fewest bytes or requests.

    An object is one entry of the cache, and its content is what the forecast and the catalog call
    it. Both are 64-bit keys, and the same unless `contents` is given. A size of -1 is unknown.
    The cache stores its misses by itself; the driver purges what `take_evictions` returns.

    >>> policy = SteeringPolicy(room=100)
    >>> policy.serve(keys=[1, 2, 1, 1, 3], sizes=[40] * 5).tolist()
    [False, False, True, True, False]
    >>> policy.take_evictions().tolist()
    [2]
    """

    def __init__(self, room: int, weight: MissCost = "bytes") -> None:
        station = np.zeros(1, layout.STATION)
        station["lru_store"], station["tick"] = RIVAL, 1e-3
        classes = np.zeros(layout.CLASSES, layout.OBJECT_CLASS)
        self._table = ObjectTable(station, classes, np.zeros(0, layout.OBJECT))
        self._pinned = self._blocked = _NO_KEYS
        self._may_have_uncacheable = False
        self.room, self.weight = room, weight
        self.set_forecast(None)

    @property
    def arrays(self) -> PolicyArrays:
        return self._table.arrays

    @property
    def room(self) -> int:
        return int(self._table.station["room"])

    @room.setter
    def room(self, room: int) -> None:
        if room < 1:
            raise ValueError(f"the room is {room}; it must be at least 1")
        self._table.station["room"] = room
        if self._table.station["used"].max() > room:
            events.release_all(self.arrays, _NO_KEYS, purge=False)

    @property
    def weight(self) -> MissCost:
        return "requests" if self._table.station["by_requests"] else "bytes"

    @weight.setter
    def weight(self, weight: MissCost) -> None:
        if weight not in ("bytes", "requests"):
            raise ValueError(f"the weight is {weight!r}; it must be 'bytes' or 'requests'")
        if weight != self.weight:
            station = self._table.station
            station["by_requests"], station["ranked_at"] = weight == "requests", layout.NEVER
            station["lead"] = station["lead_variance"] = 0

    @property
    def held_bytes(self) -> int:
        return int(self._table.station["used"][REAL])

    @property
    def held_count(self) -> int:
        return int(self._table.station["held"][REAL])

    @property
    def pinned_bytes(self) -> int:
        """Of what is held. This takes time for every object."""
        pinned = self._table.objects[self._table.flagged(PINNED)]
        return int(pinned["size"][pinned["flags"] & HELD != 0].sum())

    def held(self) -> tuple[Integers, Integers]:
        """Keys and sizes."""
        rows = self._table.flagged(HELD)
        return self._table.objects["key"][rows], self._table.objects["size"][rows]

    def held_by_recency(self) -> tuple[Integers, Integers]:
        """As `held`, the least recently requested first."""
        objects, rows = self._table.objects, self._table.flagged(HELD)
        rows = rows[np.argsort(objects["requested_at"][rows])]
        return objects["key"][rows], objects["size"][rows]

    def holds(self, keys: ArrayLike) -> Mask:
        rows = find_rows(self.arrays.table, self.arrays.objects, keys)
        held = rows >= 0
        held[held] = self.arrays.objects["flags"][rows[held]] & HELD != 0
        return held

    def serve(
        self,
        keys: ArrayLike,
        sizes: ArrayLike,
        contents: ArrayLike | None = None,
        stored: ArrayLike | None = None,
    ) -> Mask:
        """Take requests for cacheable objects, in order, and say which objects were held.

        `stored` is False where a neighbour served the request, so that the cache kept nothing.
        """
        keys, sizes, contents = _columns(keys, sizes, contents)
        stored = np.ones(len(keys), bool) if stored is None else column(stored, bool, len(keys))
        hits = np.empty(len(keys), bool)
        for start in range(0, len(keys), BATCH):
            part = slice(start, start + BATCH)
            rows = self.rows_for(keys[part], contents[part])
            events.serve_all(self.arrays, rows, sizes[part], stored[part], hits[part])
        if self._may_have_uncacheable:
            self._table.clear(UNCACHEABLE, self._known(contents[stored]))
        return hits

    def take_evictions(self) -> Integers:
        """What the cache must purge, after all calls since the last. Newcomers can be among it."""
        keys = np.unique(self._table.purges())
        self._table.set_purges(_NO_KEYS)
        return keys[~self.holds(keys)]

    def forget(self, keys: ArrayLike) -> None:
        """The cache has lost these. Their history stays."""
        events.release_all(self.arrays, self._known(keys), purge=False)

    def mark_uncacheable(self, keys: ArrayLike) -> None:
        """These objects or contents are not held, nor fetched ahead until one is seen stored."""
        keys = column(keys, np.int64)
        for start in range(0, len(keys), BATCH):
            rows = self.rows_for(keys[start : start + BATCH])
            self.arrays.objects["flags"][rows] |= UNCACHEABLE
            events.release_all(self.arrays, rows, purge=False)
            self._may_have_uncacheable = True

    def set_forecast(self, forecast: FleetForecast | None) -> None:
        self._forecast = forecast or FleetForecast([], [], [], [])
        self._forecast.set_shares(self._table.objects)
        self._table.clear(layout.FILLED)
        worth_store = 1 - self._table.station["lru_store"]
        self._table.station["ranked_at"][worth_store] = layout.NEVER
        model.follow_shares(self.arrays)

    def set_catalog(self, pinned: ArrayLike = (), blocked: ArrayLike = ()) -> None:
        """Pinned contents are kept while they fit the room. Blocked ones are never kept."""
        self._blocked = np.unique(column(blocked, np.int64))
        self._pinned = np.setdiff1d(column(pinned, np.int64), self._blocked)
        self._apply_catalog(self._table.objects)
        self._table.station["ranked_at"] = layout.NEVER
        events.release_all(self.arrays, self._table.flagged(BLOCKED), purge=True)

    def set_contents(self, keys: ArrayLike, contents: ArrayLike) -> None:
        """Give known objects other contents. Their shares follow with the next forecast."""
        objects = self.arrays.objects
        rows = find_rows(self.arrays.table, objects, keys)
        rows, contents = rows[rows >= 0], column(contents, np.int64, len(rows))[rows >= 0]
        if (differs := objects["content"][rows] != contents).any():
            changed = objects[rows := rows[differs]]
            changed["content"] = contents[differs]
            self._apply_catalog(changed)
            objects[rows] = changed
            events.release_all(self.arrays, rows[changed["flags"] & BLOCKED != 0], purge=True)

    def fills(self, free: bool, limit: int = 1000) -> tuple[Integers, Integers]:
        """The keys and sizes of what to fetch ahead, best first. Takes time for every object.

        First pinned contents, then hot objects that neighbours serve, and only if fetching is
        `free`, the contents that are worth more than what is held.
        """
        offers = [
            fills.missing_pins(self._table, self._pinned, self._forecast),
            fills.hot_at_neighbours(self._table),
        ]
        if free:
            barred = np.concatenate([self._pinned, self._blocked])
            offers.append(fills.worth_fetching(self._table, self._forecast, barred))
        keys, sizes = (np.concatenate([each[name] for each in offers]) for name in ("key", "size"))
        return keys[:limit], sizes[:limit]

    def filled(self, keys: ArrayLike, sizes: ArrayLike, contents: ArrayLike | None = None) -> None:
        """The cache has stored these, though no user asked."""
        keys, sizes, contents = _columns(keys, sizes, contents)
        for start in range(0, len(keys), BATCH):
            part = slice(start, start + BATCH)
            rows = self.rows_for(keys[part], contents[part])
            self.arrays.objects["flags"][rows] |= layout.FILLED
            events.fill_all(self.arrays, rows, sizes[part])

    def state(self) -> NamedArrays:
        """The arrays are views, which the next call of another method may change."""
        return {
            "version": np.array([_STATE_VERSION]),
            "station": self.arrays.station,
            "classes": self.arrays.classes,
            "objects": self._table.objects,
            "forecast": self._forecast.items,
            "pinned": self._pinned,
            "blocked": self._blocked,
            "evictions": self._table.purges(),
        }

    def restore(self, state: NamedArrays) -> None:
        """Carry on from `state`, with this policy's own room and weight."""
        state = _checked(state)
        room, weight, items, objects = self.room, self.weight, state["forecast"], state["objects"]
        self._forecast = FleetForecast(*(items[n] for n in ("key", "share", "size", "repeated")))
        objects = grown(objects, len(objects), len(objects))
        self._table = ObjectTable(state["station"].copy(), state["classes"].copy(), objects)
        self._table.set_purges(state["evictions"])
        self._pinned, self._blocked = state["pinned"], state["blocked"]
        self._may_have_uncacheable = True
        self.weight, self.room = weight, room

    def rows_for(self, keys: Integers, contents: Integers | None = None) -> Integers:
        """Find or add rows. They, and `arrays`, are good until the next call."""
        rows = self._table.rows_for(keys)
        objects = self.arrays.objects
        self._forecast.describe_new(objects, rows, keys if contents is None else contents)
        if len(self._pinned) or len(self._blocked):
            new = rows[objects["size"][rows] == 0]
            self._apply_catalog(added := objects[new])
            objects[new] = added
        return rows

    def _apply_catalog(self, objects: Records) -> None:
        objects["flags"] &= ~np.uint16(PINNED | BLOCKED)
        for flag, contents in ((PINNED, self._pinned), (BLOCKED, self._blocked)):
            if len(contents):
                nearest = np.searchsorted(contents, objects["content"]) % len(contents)
                objects["flags"][contents[nearest] == objects["content"]] |= flag

    def _known(self, keys: ArrayLike) -> Integers:
        rows = find_rows(self.arrays.table, self.arrays.objects, keys)
        return rows[rows >= 0]


def _columns(
    keys: ArrayLike, sizes: ArrayLike, contents: ArrayLike | None
) -> tuple[Integers, Integers, Integers]:
    keys = column(keys, np.int64)
    contents = keys if contents is None else column(contents, np.int64, len(keys))
    return keys, column(sizes, np.int64, len(keys)), contents


def _checked(state: NamedArrays) -> NamedArrays:
    """Compiled code checks no bounds, so whatever it uses as an index is checked here."""
    state = {name: state[name] for name in _STATE_TYPES if name in state}
    if not (
        {name: array.dtype for name, array in state.items() if array.ndim == 1} == _STATE_TYPES
        and state["version"].tolist() == [_STATE_VERSION]
        and state["station"]["objects"].tolist() == [len(state["objects"])]
        and state["station"]["lru_store"][0] in (REAL, RIVAL)
        and len(state["classes"]) == layout.CLASSES
        and np.all(state["objects"]["object_class"] < layout.CLASSES)
        and np.all(state["objects"]["size"] >= 0)
    ):
        raise ValueError(f"this is not a steering policy's state of version {_STATE_VERSION}")
    return state
