"""Late requests, which change slots that the predictors have already learnt."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from forecache.arrays import Floats, Indices
from forecache.planning.content_index import ContentIndex
from forecache.planning.slot_counts import SlotCounts


class PastSlot(NamedTuple):
    """One learnt slot's counts, as they were learnt and as they should have been."""

    slot: int
    age: int | None
    """How many slots were learnt after it. None stands for a slot to learn as the newest."""
    before: SlotCounts
    after: SlotCounts
    region: str | None = None
    """Whose counts these are. None stands for the fleet."""


class Backlog(NamedTuple):
    """The late requests that one close learns."""

    counts: SlotCounts
    """Their sum."""
    slots: Iterable[PastSlot]
    """What they change, oldest first. It is read once, a slot at a time."""


class Revision(NamedTuple):
    """A `PastSlot` by ascending position in the index. Forgotten contents are left out."""

    slot: int
    age: int | None
    positions: Indices
    before: Floats
    after: Floats
    region: str | None

    @staticmethod
    def of(past: PastSlot, index: ContentIndex) -> "Revision":
        # The spare last entry takes the contents that are not in the index, at position -1.
        counts = np.zeros((2, len(index) + 1))
        for row, given in zip(counts, (past.before, past.after), strict=True):
            row[index.positions(given.contents)] = given.values
        positions = np.flatnonzero(counts[:, :-1].any(axis=0))
        before, after = counts[0, positions], counts[1, positions]
        return Revision(past.slot, past.age, positions, before, after, past.region)


class LateDelta(NamedTuple):
    """What a `SlotDelta` needs in order to tell its own requests from the late ones."""

    on_time: Floats
    """The slot's own counts, which belong to the first of the delta's positions."""
    revisions: list[Revision] | None
    """None if there were too many to keep. Such a delta cannot be replayed."""
