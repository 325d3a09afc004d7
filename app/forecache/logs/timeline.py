"""Single requests in time order, for caches that react to each one. Kept on disk."""

import os
import struct
import tempfile
from typing import Self

import numpy as np

from forecache.arrays import Floats, Indices
from forecache.errors import ForecacheError

_REQUEST = np.dtype([("time", "<f8"), ("content", "<u4")])
# A slot is a chain of pieces, each led by the size and offset of the one before it. So memory
# holds one link a slot, however scattered the slot's requests are.
_LINK = struct.Struct("<QQ")
_NO_PIECE = (0, 0)


class Timeline:
    """Each slot's requests, filled in by `read_demand`: about 12 bytes each in a temporary file."""

    def __init__(self) -> None:
        self.complete = True
        """False if some rows were counts, which do not say in what order requests came."""
        self.ranks: Indices = np.empty(0, np.intp)
        """For each content number given to `add`, the rank of its id among all ids."""
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._last_pieces: dict[int, tuple[int, int]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def add(self, slot: int, times: Floats, contents: Indices) -> None:
        requests = np.empty(len(times), _REQUEST)
        requests["time"], requests["content"] = times, contents
        piece = _LINK.pack(*self._last_pieces.get(slot, _NO_PIECE)) + requests.tobytes()
        self._last_pieces[slot] = (len(piece), self._file.tell())
        try:
            self._file.write(piece)
            self._file.flush()
        except OSError as error:
            raise ForecacheError(
                f"cannot write to {tempfile.gettempdir()} ({error.strerror}): "
                "set TMPDIR to a folder with 12 bytes free for each request"
            ) from None

    def requests(self, slot: int) -> Indices:
        """The slot's requests in time order, each as its content's rank among all ids.

        Requests with the same time come in a seeded random order. The order of rows and files
        then changes nothing, and a file sorted by content does not hand a cache runs of hits.
        """
        data, link = bytearray(), self._last_pieces[slot]
        while link != _NO_PIECE:
            piece = os.pread(self._file.fileno(), *link)
            link = _LINK.unpack_from(piece)
            data += piece[_LINK.size :]
        requests = np.frombuffer(data, _REQUEST)
        times, contents = requests["time"], self.ranks[requests["content"]]
        shuffled = np.random.default_rng(slot).permutation(np.lexsort((contents, times)))
        return np.take(contents, shuffled[np.argsort(times[shuffled], kind="stable")])
