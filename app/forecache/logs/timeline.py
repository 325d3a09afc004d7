"""Single requests in time order, for caches that react to each one. Kept on disk."""

import os
import struct
import tempfile
import zlib
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Indices, Integers, Mask
from forecache.errors import ForecacheError
from forecache.logs.batch import RequestBatch, each
from forecache.logs.lines.request import FirstRanges
from forecache.logs.lines.syntax.log_format import EMPTY
from forecache.logs.lines.values import client_address
from forecache.sizes import MAX_SIZE

Hashes = NDArray[np.uint32]

ROW = np.dtype(
    [
        ("time", "<f8"),
        ("start", "<i8"),
        ("sent", "<i8"),
        ("object", "<u4"),
        ("client", "<u4"),
        ("station", "<u4"),
        ("region", "<u4"),
        ("status", "<u2"),
        ("hit", "i1"),
        ("counted", "?"),
    ]
)
"""One reply. `object` is a position in `Timeline.objects`, and `station` and `region` are
positions in `stations` and `regions`. `client` is a CRC-32 of the address, and 0 if none is known.
`hit` is 1, 0, or -1 if unknown. `counted` is False for a 206 after a client's first in the slot.
`start` and `sent` are what `ranges.spans` gives."""

# A slot is a chain of pieces, each led by the size and offset of the one before it. So memory
# holds one link a slot, however scattered the slot's requests are.
_LINK = struct.Struct("<QQ")
_NO_PIECE = (0, 0)
_ROWS_A_WRITE = 1 << 14


class _Labels:
    """Numbers the names of stations or regions. `ordered` sorts them by their first request."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._first_times = np.empty(0)

    def numbers(self, names: Sequence[str | None] | None, at: Indices, times: Floats) -> Indices:
        def number(name: str | None) -> int:
            return self._numbers.setdefault("" if name in EMPTY else str(name), len(self._numbers))

        numbers = each(number, names, np.intp)[at] if names else np.full(len(at), number(None))
        new = len(self._numbers) - len(self._first_times)
        self._first_times = np.append(self._first_times, np.full(new, np.inf))
        np.minimum.at(self._first_times, numbers, times)
        return np.asarray(numbers, np.intp)

    def ordered(self) -> tuple[list[str], Indices]:
        """The names of those that had a request, and for each number its position among them."""
        firsts = sorted(zip(self._first_times.tolist(), self._numbers, strict=True))
        ranks = np.argsort([self._numbers[name] for _, name in firsts])
        names = [name for time, name in firsts if time < np.inf]
        return names if any(names) else [], ranks


class Timeline:
    """Each slot's replies, filled in by `read_demand`: 44 bytes each in a temporary file.

    Hits and clients take time to read: only a `detailed` one is sure to have them.
    """

    def __init__(self, *, detailed: bool = False) -> None:
        self.detailed = detailed
        self.complete = True
        """False if some rows were counts, which do not say in what order requests came."""
        self.has_clients = self.has_hits = False
        self.objects: list[str] = []
        """The id of everything that was asked for, in order."""
        self.contents: list[str] = []
        """The id of all that is forecast, in order: titles, and the objects that are in none."""
        self.content_of: Indices = np.empty(0, np.intp)
        """For each object, a position in `contents`."""
        self.is_in_title: Mask = np.empty(0, bool)
        self.sizes: Integers = np.empty(0, np.int64)
        """For each object its size; else how far into it a range reached; else 0."""
        self.has_ranges: Mask = np.empty(0, bool)
        """For each object, whether the log shows where in it some range began."""
        self.stations: list[str] = []
        """The names, by first appearance. If only some rows name one, the others have ""."""
        self.regions: list[str] = []
        self._labels = {"station": _Labels(), "region": _Labels()}
        self._ranks: dict[str, Indices] = {}
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._last_pieces: dict[int, tuple[int, int]] = {}
        self._pending: list[tuple[Integers, NDArray[Any]]] = []
        self._pending_rows, self._rows_a_write = 0, _ROWS_A_WRITE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def slots(self) -> list[int]:
        return sorted(self._last_pieces)

    @cached_property
    def content_sizes(self) -> Integers:
        """For each content, the sum of its objects' `sizes`."""
        return np.bincount(self.content_of, self.sizes).clip(max=MAX_SIZE).astype(np.int64)

    def add(
        self,
        batch: RequestBatch,
        at: Indices,
        slots: Integers,
        objects: Indices,
        clients: Hashes,
        spans: tuple[Integers, Integers],
    ) -> None:
        """Add the rows `at` of a batch, which have these slots, objects, clients and spans."""
        if batch.count is not None and (batch.count[at] != 1).any():
            self.complete = False
        if not self.complete:
            return
        rows = np.zeros(len(at), ROW)
        rows["time"], rows["object"], rows["client"] = batch.time[at], objects, clients
        rows["status"] = 200 if batch.status is None else batch.status[at]
        rows["start"], rows["sent"] = spans
        rows["hit"] = -1 if batch.hit is None or not self.detailed else batch.hit[at]
        rows["counted"] = (rows["status"] != 206) | (clients == 0) | (batch.count is not None)
        for name, labels in self._labels.items():
            rows[name] = labels.numbers(getattr(batch, name), at, rows["time"])
        self.has_clients |= self.detailed and bool(rows["client"].any())
        self.has_hits |= bool((rows["hit"] >= 0).any())
        self._pending.append((slots, rows))
        self._pending_rows += len(rows)
        if self._pending_rows >= self._rows_a_write:
            self._write()

    def finish(self, objects: list[str], ranks: Indices, sizes: Integers, has_ranges: Mask) -> None:
        """`ranks` has, for each object number that `add` was given, its place in `objects`."""
        self._write()
        self.objects, self.sizes, self._ranks["object"] = objects, sizes, ranks
        self.has_ranges = has_ranges
        self.set_titles(objects, np.arange(len(objects)), np.zeros(len(objects), bool))
        self.stations, self._ranks["station"] = self._labels["station"].ordered()
        self.regions, self._ranks["region"] = self._labels["region"].ordered()

    def set_titles(self, contents: list[str], content_of: Indices, is_in_title: Mask) -> None:
        self.contents, self.content_of, self.is_in_title = contents, content_of, is_in_title

    def rows(self, slot: int) -> NDArray[Any]:
        """Every reply of the slot as a ROW, in time order.

        Replies with the same time come in a seeded random order. The order of rows and files
        then changes nothing, and a file sorted by content does not hand a cache runs of hits.
        """
        data, link = bytearray(), self._last_pieces[slot]
        while link != _NO_PIECE:
            piece = os.pread(self._file.fileno(), *link)
            link = _LINK.unpack_from(piece)
            data += piece[_LINK.size :]
        rows = np.frombuffer(data, ROW)
        for name, ranks in self._ranks.items():
            if len(ranks):
                rows[name] = ranks[rows[name]]
        ties = ("start", "hit", "status", "sent", "region", "client", "station")
        keys = [rows[name] for name in ties if (rows[name] != rows[name][0]).any()]
        order = np.lexsort((*keys, rows["object"], rows["time"]))
        shuffled = np.random.default_rng(slot).permutation(order)
        rows = rows.take(shuffled[np.argsort(rows["time"][shuffled], kind="stable")])
        ranges = np.flatnonzero(~rows["counted"])
        is_first = partial(FirstRanges().is_first, slot)
        asked = rows["client"][ranges].tolist(), rows["object"][ranges].tolist()
        rows["counted"][ranges] = list(map(is_first, *asked))
        return rows

    def requests(self, slot: int) -> Indices:
        """The content of each row that counts as a request."""
        return self.contents_asked(self.rows(slot))

    def contents_asked(self, rows: NDArray[Any]) -> Indices:
        return self.content_of.take(rows["object"][self.are_demand(rows)])

    def are_demand(self, rows: NDArray[Any]) -> Mask:
        """Which of a slot's rows the predictors count. For a title, that is each client's first."""
        counted: Mask = rows["counted"].copy()
        at = np.flatnonzero(self.is_in_title[rows["object"]] & (rows["client"] != 0))
        viewings = self.content_of[rows["object"][at]] << 32 | rows["client"][at]
        counted[at] = False
        counted[at[np.unique(viewings, return_index=True)[1]]] = True
        return counted

    def _write(self) -> None:
        if not self._pending:
            return
        slots, rows = map(np.concatenate, zip(*self._pending, strict=True))
        self._pending, self._pending_rows = [], 0
        parts = rows_by_slot(slots)
        self._rows_a_write = _ROWS_A_WRITE * min(1 + len(parts) // 64, 16)
        try:
            for slot, part in parts.items():
                link = _LINK.pack(*self._last_pieces.get(slot, _NO_PIECE))
                self._last_pieces[slot] = (len(link) + len(part) * ROW.itemsize, self._file.tell())
                self._file.write(link + rows.take(part).tobytes())
            self._file.flush()
        except OSError as error:
            raise ForecacheError(
                f"cannot write to {tempfile.gettempdir()} ({error.strerror}): "
                f"set TMPDIR to a folder with {ROW.itemsize} bytes free for each request"
            ) from None


def rows_by_slot(slots: Integers) -> dict[int, Indices]:
    """For each slot, the positions at which it stands."""
    order = np.argsort(slots, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(slots[order])) + 1)
    return {int(slots[part[0]]): part for part in parts if len(part)}


def client_hashes(clients: Sequence[str | None] | None, at: Indices) -> Hashes:
    """A CRC-32 of the address in each of the rows `at`, or 0 where none is known."""
    if clients is None:
        return np.zeros(len(at), np.uint32)
    return each(_client_hash, clients, np.uint32)[at]


def _client_hash(client: str | None) -> int:
    return zlib.crc32(client_address(client).encode(errors="replace"))
