"""64-bit keys, and a hash table that finds the row of a key in an array of records."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Integers
from forecache.compiling import compiled_loop, compiled_part

Records = NDArray[Any]
Table = NDArray[np.int32]
"""Open addressing: row numbers, or -1. Rows are never deleted; the table is built anew."""

BATCH = 16_384
"""The most requests for which rows are added at once."""

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)


def keys_of(ids: Iterable[str]) -> Integers:
    """A hash of each id that is the same in every process and release."""
    encoded = (text.encode("utf-8", "surrogatepass") for text in ids)
    digests = b"".join(hashlib.blake2b(each, digest_size=8).digest() for each in encoded)
    return np.frombuffer(digests, "<i8").astype(np.int64)


def column(values: object, dtype: type, length: int | None = None) -> NDArray[Any]:
    """Check the length, as compiled code checks no bounds, and give it one kind of array."""
    array: NDArray[Any] = np.asarray(values, dtype, order="C")
    if array.ndim != 1 or length not in (None, len(array)):
        raise ValueError(f"expected one value for each key, not an array of shape {array.shape}")
    return array if array.flags.writeable else array.copy()


def grown(rows: Records, count: int, needed: int) -> Records:
    """A copy of the first `count` rows, with space for `needed` and some more."""
    larger = np.zeros(needed + needed // 4 + 256, rows.dtype)
    larger[:count] = rows[:count]
    return larger


def build_table(rows: Records, count: int) -> Table:
    """A table that finds the first `count` rows, and has space for the others."""
    table = np.full(1 << (len(rows) * 4 // 3 + 1).bit_length(), -1, np.int32)
    _fill(table, rows, count)
    return table


@compiled_part
def cell_of(table: Table, rows: Records, key: int) -> int:
    """Where the table has this key's row, or would have it."""
    mask = len(table) - 1
    cell = int(np.int64((np.uint64(key) * _GOLDEN_RATIO) >> np.uint64(32))) & mask
    while table[cell] >= 0 and rows[table[cell]].key != key:
        cell = (cell + 1) & mask
    return cell


@compiled_loop
def _fill(table: Table, rows: Records, count: int) -> None:
    for row in range(count):
        table[cell_of(table, rows, rows[row].key)] = row


@compiled_loop
def look_up(table: Table, rows: Records, count: int, keys: Integers, found: Integers) -> int:
    """Write each key's row to `found`, and return the new count of rows.

    An unknown key takes the next row after `count`; with a `count` of -1, it is found as -1.
    """
    for index in range(len(keys)):
        cell = cell_of(table, rows, keys[index])
        if table[cell] < 0 and count >= 0:
            table[cell], rows[count].key = count, keys[index]
            count += 1
        found[index] = table[cell]
    return count


def find_rows(table: Table, rows: Records, keys: object) -> Integers:
    """Each key's row, or -1."""
    wanted = column(keys, np.int64)
    found = np.empty_like(wanted)
    look_up(table, rows, -1, wanted, found)
    return found


def keep_rows(rows: Records, kept: NDArray[np.intp]) -> None:
    """Move these rows, given in rising order, to the front, and clear the rest. Copies little."""
    for start in range(0, len(kept), BATCH):
        part = kept[start : start + BATCH]
        rows[start : start + len(part)] = rows.take(part)  # Subscripts copy field by field.
    rows[len(kept) :] = 0
