"""Counts the requests for a title's many objects as viewings of that one title."""

from array import array
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Indices, Integers, Mask
from forecache.identity import TitlePatterns


class Viewings:
    """Numbers the contents of a log: its titles, and the objects that belong to none."""

    def __init__(self, patterns: TitlePatterns) -> None:
        self._patterns = patterns
        self.contents: dict[str, int] = {}
        self._content_of, self._is_in_title = array("q"), array("b")
        self._seen: dict[int, set[int]] = {}
        self._has_anonymous_requests = False

    @property
    def content_of(self) -> Indices:
        """For each object's number, its content's. This view must not outlast the next `learn`."""
        return np.frombuffer(self._content_of, np.int64)

    @property
    def is_in_title(self) -> Mask:
        return np.frombuffer(self._is_in_title, np.bool_)

    def learn(self, objects: dict[str, int]) -> None:
        """Take the objects that were added to this numbering since the last call."""
        new = list(islice(reversed(objects), len(objects) - len(self._content_of)))
        for name in reversed(new):
            title = self._patterns.title_of(name)
            self._content_of.append(self.contents.setdefault(title or name, len(self.contents)))
            self._is_in_title.append(title is not None)

    def are_first(self, slots: Integers, clients: NDArray[np.uint32], objects: Indices) -> Mask:
        """Which of these requests for titles are a client's first for its title in its slot.

        A client of 0 is unknown, and each of its requests counts.
        """
        first: Mask = clients == 0
        self._has_anonymous_requests |= bool(first.any())
        pairs = self.content_of[objects] << 32 | clients
        order = np.lexsort((pairs, slots))
        differs = np.diff(pairs[order], prepend=-1) | np.diff(slots[order], prepend=0)
        rows = order[differs != 0]
        for row, slot, pair in zip(
            rows.tolist(), slots[rows].tolist(), pairs[rows].tolist(), strict=True
        ):
            seen = self._seen.setdefault(slot, set())
            if pair not in seen:
                seen.add(pair)
                first[row] = True
        return first

    def notes(self) -> list[str]:
        objects = int(self.is_in_title.sum())
        if not objects:
            return ["--title matches no request: `forecache inspect` without it shows the ids"]
        titles = len(np.unique(self.content_of[self.is_in_title]))
        counted = "a title counts as one request for each client and slot"
        if self._has_anonymous_requests:
            counted += ", but where the log names no client, every request counts"
        return [f"--title makes {titles:,} titles of {objects:,} objects; {counted}"]
