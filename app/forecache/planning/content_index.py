"""Content ids and their positions in the predictors' arrays."""

from collections.abc import Collection
from itertools import islice, repeat

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Indices

# Other threads cannot run while NumPy draws from an iterator, so ids are looked up in short runs.
_RUN = 2048


def id_array(contents: Collection[str]) -> NDArray[np.object_]:
    return np.fromiter(contents, dtype=object, count=len(contents))


class ContentIndex:
    """An ordered list of content ids that can be searched, extended and thinned.

    Thinning moves most positions, and moving a million ids is slow. So each id stays at a handle,
    which is free again once the id is dropped, and only arrays of numbers know the positions.
    """

    def __init__(self, contents: Collection[str] = ()) -> None:
        self._ids = id_array(contents)  # By handle.
        self._handles: Indices = np.arange(len(contents))  # By position.
        self._free: Indices = np.empty(0, np.intp)
        # A search makes these if they are missing.
        self._handle_of: dict[str, int] | None = None
        self._positions: Indices | None = None

    def __len__(self) -> int:
        return len(self._handles)

    def __getitem__(self, positions: Indices | slice) -> NDArray[np.object_]:
        return self._ids[self._handles[positions]]

    @property
    def contents(self) -> NDArray[np.object_]:
        """A copy of every id. Subscript the index itself for a few."""
        return self[:]

    def positions(self, contents: Collection[str]) -> Indices:
        """Where each content is, or -1 for one that is not here."""
        if not contents:
            return np.empty(0, np.intp)
        if self._handle_of is None:
            self._handle_of = dict(zip(self.contents.tolist(), self._handles.tolist(), strict=True))
        if self._positions is None:
            self._positions = np.full(len(self._ids) + 1, -1)  # The last is for unknown ids.
            self._positions[self._handles] = np.arange(len(self))
        found = map(self._handle_of.get, contents, repeat(-1))
        handles = [np.fromiter(islice(found, _RUN), np.intp) for _ in range(0, len(contents), _RUN)]
        return self._positions[np.concatenate(handles)]

    def extend(self, contents: Collection[str]) -> None:
        if not contents:
            return
        if (missing := len(contents) - len(self._free)) > 0:
            more = len(self._ids) + np.arange(missing + len(self._ids) // 8)
            self._ids = np.concatenate([self._ids, np.empty(len(more), object)])
            self._free = np.concatenate([self._free, more])
        handles, self._free = self._free[: len(contents)], self._free[len(contents) :]
        self._ids[handles] = id_array(contents)
        self._handles, self._positions = np.concatenate([self._handles, handles]), None
        if self._handle_of is not None:
            self._handle_of.update(zip(contents, handles.tolist(), strict=True))

    def drop(self, positions: Indices) -> None:
        """No position may be given twice."""
        if not len(positions):
            return
        handles = self._handles[positions]
        if self._handle_of is not None:
            for content in self._ids[handles].tolist():
                del self._handle_of[content]
        self._ids[handles] = None
        self._free = np.concatenate([handles, self._free])
        self._handles, self._positions = np.delete(self._handles, positions), None
