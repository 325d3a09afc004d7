"""Logs whose `#Fields:` line names their columns, as those of IIS and CloudFront do."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from forecache.logs.demand import FileAccount
from forecache.logs.formats.delimited import Row

# Zeek writes the same line in lower case and without the colon.
_FIELDS = re.compile(r"#(?:Fields:|fields\t)([^,;|]+)")
_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')


@dataclass(frozen=True)
class W3cLog:
    """A table in the W3C extended log format."""

    header: list[str]
    name = "W3C extended log"
    decimal = "point"

    def rows(self, lines: Iterable[str], account: FileAccount) -> Iterator[Row]:
        """Each with a cell for every name of the header. A later `#Fields:` may reorder them."""
        names: list[str] = []
        for number, line in enumerate(lines, 1):
            if declared := _FIELDS.fullmatch(line):
                names = declared[1].split()
                if new := [name for name in names if name not in self.header]:
                    account.note(f"fields that only come later are not used: {' '.join(new)!r}")
            elif line.strip() and not line.startswith("#"):
                if len(cells := _cells(line)) == len(names):
                    fields = dict(zip(names, cells, strict=True))
                    yield number, line, [fields.get(name, "") for name in self.header]
                else:
                    account.skip(number, f"{len(cells)} cells instead of {len(names)}", line)


def detect_w3c(sample: list[str]) -> W3cLog | None:
    declared = [found[1] for line in sample if (found := _FIELDS.fullmatch(line))]
    names = list(dict.fromkeys(" ".join(declared).split()))
    return W3cLog(names) if names else None


def _cells(line: str) -> list[str]:
    if "\t" in line:
        return line.rstrip("\t").split("\t")
    return [bare or quoted.replace('""', '"') for quoted, bare in _CELL.findall(line)]
