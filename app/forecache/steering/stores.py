"""Admitting and evicting, in the real store and in its rival.

One evicts what is worth least, and the other what was used least recently. The real store takes
whichever rule has lately cost less, so it is an LRU wherever an LRU does better.

Each store is a heap of scores that are allowed to age: one is checked when it reaches the top, and
all are renewed after as many requests as an eighth of the heap.
"""

import math
from typing import Any

from forecache.steering.compiling import compiled_part
from forecache.steering.keys import Records
from forecache.steering.layout import (
    HELD,
    LISTED,
    NEVER,
    PINNED,
    QUEUED,
    REAL,
    REQUESTED,
    RIVAL,
    PolicyArrays,
)
from forecache.steering.model import worth

_SCORES_PER_REQUEST = 8
# The least rise of the weights outdates every score, and finding the exact victim then means
# checking much of the heap. So in a larger heap than this, once a few have been checked, one will
# do that is about as low as the lowest of those: within a share that grows with each check. That
# is never one whose score a request has outdated, as a whole film's segments can be at once.
_EXACT_UP_TO, _FEWEST_CHECKS, _CHECK_SLACK = 10_000, 4, 0.001
# The lead is a sum over about this many requests that only one store held.
_LEAD_MEMORY = 2000
# The leads, in standard deviations, at which the real store turns to recency and back to worth.
_TO_RECENCY, _TO_WORTH = -1.5, 0.5


@compiled_part
def score(arrays: PolicyArrays, store: int, item: Any) -> float:
    """The lowest is evicted first."""
    if item.flags & PINNED:
        return math.inf
    if store == arrays.station[0].lru_store:
        return float(item.requested_at)
    return worth(arrays, item)


@compiled_part
def _sink(heap: Records, length: int, place: int, value: float, row: int) -> None:
    while 2 * place + 1 < length:
        child = 2 * place + 1
        if child + 1 < length and heap[child + 1].score < heap[child].score:
            child += 1
        if heap[child].score >= value:
            break
        heap[place].score, heap[place].row, place = heap[child].score, heap[child].row, child
    heap[place].score, heap[place].row = value, row


@compiled_part
def admit(arrays: PolicyArrays, store: int, row: int) -> None:
    """Hold an object, whether or not there is room."""
    station, item, heap = arrays.station[0], arrays.objects[row], arrays.heaps[store]
    if not item.flags & (HELD << store):
        station.used[store] += item.size
        station.held[store] += 1
    if not item.flags & (QUEUED << store):
        value, place = score(arrays, store, item), station.queued[store]
        station.queued[store] += 1
        while place and heap[(place - 1) // 2].score > value:
            parent = (place - 1) // 2
            heap[place].score, heap[place].row, place = heap[parent].score, heap[parent].row, parent
        heap[place].score, heap[place].row = value, row
    elif store != station.lru_store:
        item.flags |= REQUESTED
    item.flags |= (HELD | QUEUED) << store


@compiled_part
def release(arrays: PolicyArrays, store: int, item: Any) -> None:
    if item.flags & (HELD << store):
        item.flags ^= HELD << store
        arrays.station[0].used[store] -= item.size
        arrays.station[0].held[store] -= 1


@compiled_part
def list_for_purge(arrays: PolicyArrays, row: int) -> None:
    station, item = arrays.station[0], arrays.objects[row]
    if not item.flags & LISTED:
        item.flags |= LISTED
        arrays.purges[station.purges] = row
        station.purges += 1


@compiled_part
def _renew_scores(arrays: PolicyArrays, store: int) -> None:
    station, heap = arrays.station[0], arrays.heaps[store]
    length = station.queued[store]
    for place in range(length - 1, -1, -1):
        row = int(heap[place].row)
        if store != station.lru_store:
            arrays.objects[row].flags &= ~REQUESTED
        _sink(heap, length, place, score(arrays, store, arrays.objects[row]), row)
    station.ranked_at[store] = station.requests


@compiled_part
def make_room(arrays: PolicyArrays, store: int) -> None:
    station, heap = arrays.station[0], arrays.heaps[store]
    if station.used[store] <= station.room:
        return
    by_worth, end = store != station.lru_store, station.queued[store]
    age = station.requests - station.ranked_at[store]
    if station.ranked_at[store] == NEVER or (by_worth and age * _SCORES_PER_REQUEST > end):
        _renew_scores(arrays, store)
    # What leaves the heap is set down behind it, so the last to leave comes first there.
    length, is_exact = end, not by_worth or end <= _EXACT_UP_TO
    checks, lowest = 0, math.inf
    while station.used[store] > station.room:
        row = heap[0].row
        item = arrays.objects[row]
        held = item.flags & (HELD << store)
        value = score(arrays, store, item) if held else -math.inf
        is_outdated = value > heap[0].score
        if is_outdated and not is_exact and not item.flags & REQUESTED:
            is_outdated = checks < _FEWEST_CHECKS or value >= lowest * (1 + _CHECK_SLACK * checks)
            checks, lowest = checks + 1, min(lowest, value)
        if by_worth:
            item.flags &= ~REQUESTED
        if is_outdated:
            _sink(heap, length, 0, value, row)
            continue
        checks, lowest = 0, math.inf
        length -= 1
        _sink(heap, length, 0, heap[length].score, heap[length].row)
        heap[length].row = row if held else -1
        item.flags ^= QUEUED << store
        release(arrays, store, item)
    station.queued[store] = length
    for place in range(length, end):
        row = heap[place].row
        if row < 0:
            continue
        # A large victim, above all a newcomer that lost, leaves room for small ones to stay.
        if by_worth and station.used[store] + arrays.objects[row].size <= station.room:
            admit(arrays, store, row)
        elif store == REAL:
            list_for_purge(arrays, row)


@compiled_part
def compare_stores(arrays: PolicyArrays, item: Any) -> None:
    """Credit a request to the store that alone holds its object, and change rules if need be."""
    station = arrays.station[0]
    in_real = item.flags & HELD != 0
    if in_real == (item.flags & (HELD << RIVAL) != 0):
        return
    on_worth, kept = station.lru_store == RIVAL, 1 - 1 / _LEAD_MEMORY
    cost = 1.0 if station.by_requests else float(item.size)
    station.lead = station.lead * kept + (cost if in_real == on_worth else -cost)
    station.lead_variance = station.lead_variance * kept * kept + cost * cost
    lead = station.lead / math.sqrt(station.lead_variance)
    if lead < _TO_RECENCY if on_worth else lead > _TO_WORTH:
        # The rival carries on where the real store leaves off.
        real, rival, flags = arrays.heaps[REAL], arrays.heaps[RIVAL], HELD | QUEUED
        for place in range(station.queued[RIVAL]):
            arrays.objects[rival[place].row].flags &= ~(flags << RIVAL)
        for place in range(station.queued[REAL]):
            rival[place].row = real[place].row
            each = arrays.objects[real[place].row]
            each.flags |= (each.flags & flags) << RIVAL
        station.used[RIVAL], station.held[RIVAL] = station.used[REAL], station.held[REAL]
        station.queued[RIVAL] = station.queued[REAL]
        station.ranked_at[REAL] = station.ranked_at[RIVAL] = NEVER
        station.lru_store = 1 - station.lru_store
