"""A file with a `#Fields:` line as a table, for when its names or the flags call for that."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from forecache.logs.demand import FileAccount
from forecache.logs.formats.delimited import Row
from forecache.logs.formats.w3c import cells_of, declared_format


@dataclass(frozen=True)
class W3cTable:
    """A table in the W3C extended log format."""

    header: list[str]
    name = "W3C extended log"
    decimal = "point"

    def rows(self, lines: Iterable[str], account: FileAccount) -> Iterator[Row]:
        """Each with a cell for every name of the header. A later `#Fields:` may reorder them."""
        names: list[str] = []
        for number, line in enumerate(lines, 1):
            if declared := declared_format(line):
                names = list(declared.header)
                if new := [name for name in names if name not in self.header]:
                    account.note(f"fields that only come later are not used: {' '.join(new)!r}")
            elif line.strip() and not line.startswith("#"):
                if len(cells := cells_of(line)) == len(names):
                    fields = dict(zip(names, cells, strict=True))
                    yield number, line, [fields.get(name, "") for name in self.header]
                else:
                    account.skip(number, f"{len(cells)} cells instead of {len(names)}", line)


def detect_w3c(sample: list[str]) -> W3cTable | None:
    declared = filter(None, map(declared_format, sample))
    names = list({name: None for each in declared for name in each.header})
    return W3cTable(names) if names else None
