"""Content ids and their positions in the predictors' arrays."""

from collections.abc import Collection
from itertools import count, islice, repeat

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Indices

# Other threads cannot run while NumPy draws from an iterator, so ids are looked up in short runs.
_RUN = 2048


def id_array(contents: Collection[str]) -> NDArray[np.object_]:
    return np.fromiter(contents, dtype=object, count=len(contents))


class ContentIndex:
    """An ordered list of content ids that can be searched, extended and thinned.

    Thinning moves most positions. So the dictionary maps an id to a handle that stays put, and
    an array maps handles to positions: thinning then costs an array pass, not a new dictionary.
    """

    def __init__(self, contents: Collection[str] = ()) -> None:
        self.contents = id_array(contents)
        self._handles: dict[str, int] | None = None
        self._positions: Indices = np.empty(0, np.intp)

    def __len__(self) -> int:
        return len(self.contents)

    def positions(self, contents: Collection[str]) -> Indices:
        """Where each content is, or -1 for one that is not here."""
        if not contents:
            return np.empty(0, np.intp)
        if self._handles is None:
            # Handle 0 stands for every unknown id.
            self._handles = dict(zip(self.contents.tolist(), count(1), strict=False))
            self._positions = np.arange(-1, len(self))
        found = map(self._handles.get, contents, repeat(0))
        handles = [np.fromiter(islice(found, _RUN), np.intp) for _ in range(0, len(contents), _RUN)]
        return self._positions[np.concatenate(handles)]

    def extend(self, contents: Collection[str]) -> None:
        if self._handles is not None:
            self._handles.update(zip(contents, count(len(self._positions)), strict=False))
            added = np.arange(len(self), len(self) + len(contents))
            self._positions = np.concatenate([self._positions, added])
        self.contents = np.concatenate([self.contents, id_array(contents)])

    def drop(self, positions: Indices) -> None:
        if len(self._positions) > 4 * len(self):
            self._handles = None  # Most handles are spent: number them afresh at the next search.
        if self._handles is not None:
            for content in self.contents[positions].tolist():
                del self._handles[content]
            dropped = np.zeros(len(self) + 1, np.intp)
            dropped[positions + 1] = 1
            self._positions -= np.cumsum(dropped)[self._positions + 1]
        self.contents = np.delete(self.contents, positions)
