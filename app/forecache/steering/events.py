"""What each thing that can happen to an object does to the policy's arrays."""

from forecache.arrays import Floats, Integers, Mask
from forecache.compiling import compiled_loop, compiled_part
from forecache.steering import model, stores
from forecache.steering.keys import Records
from forecache.steering.layout import AT_NEIGHBOUR, BLOCKED, HELD, REAL, UNCACHEABLE, PolicyArrays


@compiled_part
def _set_size(arrays: PolicyArrays, row: int, size: int) -> None:
    station, item = arrays.station[0], arrays.objects[row]
    if size < 0:
        size = item.size or station.used[REAL] // max(station.held[REAL], 1)
    # An empty object takes a byte, or the cache could hold any number of them.
    size = max(size, 1)
    if size != item.size:
        for store in range(2):
            if stores.is_held(item, store):
                station.used[store] += size - item.size
        model.add_to_totals(arrays, item, -1.0)
        item.size = size
        item.object_class = model.class_of(item)
        model.add_to_totals(arrays, item, 1.0)


@compiled_part
def _arrive(arrays: PolicyArrays, row: int) -> None:
    """The cache has stored this object, as it stores every miss."""
    item = arrays.objects[row]
    item.flags &= ~(UNCACHEABLE | AT_NEIGHBOUR)
    unwanted = item.flags & BLOCKED != 0 or item.size > arrays.station[0].room
    if unwanted:
        stores.list_for_purge(arrays, row)
    for store in range(2):
        if unwanted:
            stores.release(arrays.station[0], store, item)
        else:
            stores.admit(arrays, store, row)
            stores.make_room(arrays, store)


@compiled_part
def serve_one(arrays: PolicyArrays, row: int, size: int, stored: bool) -> bool:
    """Take one request, and say whether its object was held."""
    item = arrays.objects[row]
    hit = bool(item.flags & HELD)
    _set_size(arrays, row, size)
    takes_room = stored and not hit and item.size <= arrays.station[0].room
    model.advance_clock(arrays, item.size if takes_room else 0)
    model.learn_request(arrays, item)
    if stored:
        stores.compare_stores(arrays, item)
        _arrive(arrays, row)
    else:
        item.flags |= AT_NEIGHBOUR
        for store in range(2):
            stores.release(arrays.station[0], store, item)
    return hit


@compiled_loop
def serve_all(
    arrays: PolicyArrays, rows: Integers, sizes: Integers, stored: Mask, hits: Mask
) -> None:
    for index in range(len(rows)):
        hits[index] = serve_one(arrays, rows[index], sizes[index], stored[index])


@compiled_loop
def fill_all(arrays: PolicyArrays, rows: Integers, sizes: Integers) -> None:
    for index in range(len(rows)):
        _set_size(arrays, rows[index], sizes[index])
        _arrive(arrays, rows[index])


@compiled_loop
def release_all(arrays: PolicyArrays, rows: Integers, purge: bool) -> None:
    """Stop holding these, and whatever else no longer fits the room."""
    for index in range(len(rows)):
        if purge and arrays.objects[rows[index]].flags & HELD:
            stores.list_for_purge(arrays, rows[index])
        for store in range(2):
            stores.release(arrays.station[0], store, arrays.objects[rows[index]])
    for store in range(2):
        stores.make_room(arrays, store)


@compiled_loop
def appraise(arrays: PolicyArrays, items: Records, as_rates: bool, values: Floats) -> None:
    """Write each record's worth, or its rate, to `values`. The records need not be the policy's."""
    for index in range(len(items)):
        item = items[index]
        values[index] = 0.0
        if item.size:
            item.object_class = model.class_of(item)
            values[index] = model.rate(arrays, item) if as_rates else model.worth(arrays, item)
