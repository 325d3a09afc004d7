"""The first rows of a table, from which its columns are told apart."""

import re
from collections.abc import Callable, Sequence

from forecache.errors import InputError
from forecache.logs.inference.names import NAMES, plain
from forecache.logs.inference.times import looks_like_time

ENOUGH_ROWS = 20
"""In fewer, a pattern among the values may be chance."""

_RATINGS = ["user", "movie", "rating", "timestamp"]


class Sample:
    """The first rows of a table, and the columns that are still without a role."""

    def __init__(self, header: Sequence[str] | None, rows: Sequence[Sequence[str]]) -> None:
        width = len(header or rows[0])
        self.rows = rows
        self.values = [[row[at].strip() for row in rows if row[at].strip()] for at in range(width)]
        self.free = [at for at in range(width) if self.values[at]]
        self.notes: list[str] = []
        """Choices that the user should check."""
        self.names = list(header or (_RATINGS if self._holds_ratings() else [""] * width))
        self.labels = [
            repr(name[:40]) if name else f"column {at + 1}" for at, name in enumerate(self.names)
        ]

    def mostly(self, at: int, test: Callable[[str], object]) -> bool:
        return sum(map(bool, map(test, self.values[at]))) > len(self.values[at]) / 2

    def named(self, role: str) -> list[int]:
        """The columns with one of the role's names. `request.uri` has `requesturi` and `uri`."""
        found = [
            at
            for wanted in NAMES[role].split()
            for at, name in enumerate(self.names)
            if wanted in (plain(name), plain(name.rpartition(".")[2].partition("(")[0]))
        ]
        return list(dict.fromkeys(found))

    def flagged(self, flag: str, given: str | None) -> int | None:
        if given is None:
            return None
        if given.isdecimal() and 1 <= int(given) <= len(self.names):
            return self.take([int(given) - 1])
        for same in (str.strip, plain):
            if found := [
                at for at, name in enumerate(self.names) if same(name) == same(given) != ""
            ]:
                return self.take(found)
        raise InputError(f"{flag} is {given!r}, but the columns are {self.listing()}")

    def take(self, candidates: list[int]) -> int | None:
        self.free = [at for at in self.free if at not in candidates[:1]]
        return next(iter(candidates), None)

    def take_named(self, role: str, test: Callable[[str], object] = bool) -> int | None:
        return self.take(
            [at for at in self.named(role) if at in self.free and self.mostly(at, test)]
        )

    def take_alike(self, test: Callable[[str], object]) -> int | None:
        return self.take([at for at in self.free if self.mostly(at, test)])

    def listing(self) -> str:
        return "; ".join(
            f"{at + 1}{f' {name[:40]!r}' if name else ''} (such as {''.join(values[:1])[:40]!r})"
            for at, (name, values) in enumerate(zip(self.names[:30], self.values, strict=False))
        )

    def cannot_tell(self, role: str, more: str = "") -> InputError:
        return InputError(
            f"cannot tell which column holds the {role}: give --{role}-column{more}. "
            f"The columns are {self.listing()}"
        )

    def _holds_ratings(self) -> bool:
        """The layout of MovieLens and MovieTweetings: user, movie, rating and Unix time."""
        return (
            len(self.free) == len(self.values) == 4
            and all(self.mostly(at, str.isdecimal) for at in (0, 1, 3))
            and self.mostly(2, re.compile(r"(\d|10)([.,]\d+)?").fullmatch)
            and self.mostly(3, looks_like_time)
        )
