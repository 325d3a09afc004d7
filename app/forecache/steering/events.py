"""What each thing that can happen to an object does to the policy's arrays."""

from forecache.arrays import Floats, Mask
from forecache.steering.compiling import compiled, compiled_part
from forecache.steering.keys import Integers, Records
from forecache.steering.layout import (
    AT_NEIGHBOUR,
    BLOCKED,
    HELD,
    REAL,
    UNCACHEABLE,
    PolicyArrays,
)
from forecache.steering.model import (
    add_to_totals,
    advance_clock,
    class_of,
    learn_request,
    rate,
    worth,
)
from forecache.steering.stores import admit, compare_stores, list_for_purge, make_room, release


@compiled_part
def _set_size(arrays: PolicyArrays, row: int, size: int) -> None:
    station, item = arrays.station[0], arrays.objects[row]
    if size < 0:
        size = item.size or station.used[REAL] // max(station.held[REAL], 1)
    # Were empty objects free, there would be no end to them.
    size = max(size, 1)
    if size != item.size:
        for store in range(2):
            if item.flags & (HELD << store):
                station.used[store] += size - item.size
        add_to_totals(arrays, item, -1.0)
        item.size = size
        item.object_class = class_of(item)
        add_to_totals(arrays, item, 1.0)


@compiled_part
def _arrive(arrays: PolicyArrays, row: int) -> None:
    """The cache has stored this object, as it stores every miss."""
    item = arrays.objects[row]
    item.flags &= ~(UNCACHEABLE | AT_NEIGHBOUR)
    unwanted = item.flags & BLOCKED != 0 or item.size > arrays.station[0].room
    if unwanted:
        list_for_purge(arrays, row)
    for store in range(2):
        if unwanted:
            release(arrays, store, item)
        else:
            admit(arrays, store, row)
            make_room(arrays, store)


@compiled_part
def serve_one(arrays: PolicyArrays, row: int, size: int, stored: bool) -> bool:
    """Take one request, and say whether its object was held."""
    item = arrays.objects[row]
    hit = bool(item.flags & HELD)
    _set_size(arrays, row, size)
    turns_over = stored and not hit and item.size <= arrays.station[0].room
    advance_clock(arrays, item.size if turns_over else 0)
    learn_request(arrays, item)
    if stored:
        compare_stores(arrays, item)
        _arrive(arrays, row)
    else:
        item.flags |= AT_NEIGHBOUR
        for store in range(2):
            release(arrays, store, item)
    return hit


@compiled
def serve_all(
    arrays: PolicyArrays, rows: Integers, sizes: Integers, stored: Mask, hits: Mask
) -> None:
    for index in range(len(rows)):
        hits[index] = serve_one(arrays, rows[index], sizes[index], stored[index])


@compiled
def fill_all(arrays: PolicyArrays, rows: Integers, sizes: Integers) -> None:
    for index in range(len(rows)):
        _set_size(arrays, rows[index], sizes[index])
        _arrive(arrays, rows[index])


@compiled
def release_all(arrays: PolicyArrays, rows: Integers, purge: bool) -> None:
    """Stop holding these, and whatever else no longer fits the room."""
    for index in range(len(rows)):
        if purge and arrays.objects[rows[index]].flags & HELD:
            list_for_purge(arrays, rows[index])
        for store in range(2):
            release(arrays, store, arrays.objects[rows[index]])
    for store in range(2):
        make_room(arrays, store)


@compiled
def appraise(arrays: PolicyArrays, items: Records, as_rates: bool, values: Floats) -> None:
    """Write each record's worth, or its rate, to `values`. The records need not be the policy's."""
    for index in range(len(items)):
        item = items[index]
        values[index] = 0.0
        if item.size:
            item.object_class = class_of(item)
            values[index] = rate(arrays, item) if as_rates else worth(arrays, item)
