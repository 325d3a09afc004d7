"""A slot's requests as a list and an array, since a dictionary of them is slow to build."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from forecache.arrays import Floats, Mask


@dataclass(frozen=True)
class SlotCounts:
    """Distinct contents, each with a positive count."""

    contents: list[str]
    values: Floats

    @staticmethod
    def of(counts: "AnyCounts") -> "SlotCounts":
        if isinstance(counts, SlotCounts):
            return counts
        return SlotCounts(list(counts), np.fromiter(counts.values(), float, len(counts)))

    def __len__(self) -> int:
        return len(self.contents)

    def by_content(self) -> dict[str, float]:
        return dict(zip(self.contents, self.values.tolist(), strict=True))

    def where(self, chosen: Mask) -> "SlotCounts":
        places = np.flatnonzero(chosen)
        return SlotCounts([self.contents[place] for place in places.tolist()], self.values[places])

    def plus(self, other: "SlotCounts") -> "SlotCounts":
        """The sum, which starts with this one's contents, in their order."""
        total = Counter(self.by_content())
        total.update(other.by_content())
        return SlotCounts.of(total)


AnyCounts = Mapping[str, float] | SlotCounts
