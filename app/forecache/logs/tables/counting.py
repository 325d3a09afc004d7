"""Turns a table's cells into requests, a column at a time."""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from forecache.arrays import Floats, Integers
from forecache.errors import InputError
from forecache.logs import batch
from forecache.logs.aggregation import SlotAggregator
from forecache.logs.demand import FileAccount
from forecache.logs.lines.conventions import UndecidedError
from forecache.logs.lines.request import split_request
from forecache.logs.lines.times import bare_digits
from forecache.logs.lines.values import range_total, with_query
from forecache.logs.options import ReadOptions
from forecache.logs.tables.inference.counts import LARGEST_COUNT, decimal_mark, parse_count
from forecache.logs.tables.inference.shapes import filled_down
from forecache.logs.tables.roles import TableRoles, joined_times
from forecache.logs.tables.table import Cells
from forecache.sizes import MAX_SIZE, parse_size

_UNIT = re.compile(r"(?i)(?<![a-z])([kmgt])(?:(i?)b|(?:ilo|ega|iga|era|[ie](bi))?bytes?)(?![a-z])")
_SIZE = re.compile(r"(?s)^(.*?) ?([A-Za-z]*)$")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": "comma", ",": "point"}
_NO_SIZE = ("", "-", "null", "nan", "na", "n/a", "none", "\\n")


class _ColumnParser:
    """Parses the columns of some rows, and keeps the faults of all but the `skipped` rows."""

    def __init__(self, cells: Cells, skipped: Container[int]) -> None:
        self._cells, self._skipped = cells, skipped
        self.faults: dict[int, Exception] = {}
        self.undecided: UndecidedError | None = None

    def each(self, column: Sequence[str | None], parse: Callable[[str], float]) -> Floats:
        """Each distinct cell is parsed once. It is NaN if that fails. None is passed over."""
        values: dict[str | None, float] = {}
        errors: dict[str | None, Exception] = {}
        for cell in dict.fromkeys(column):
            try:
                values[cell] = 0 if cell is None else parse(cell)
            except (ValueError, UndecidedError, InputError) as error:
                values[cell], errors[cell] = np.nan, error
        parsed = np.fromiter(map(values.__getitem__, column), float, len(column))
        for row in np.flatnonzero(np.isnan(parsed)).tolist():
            if row not in self._skipped:
                self._note(row, errors[column[row]])
        return parsed

    def whole(self, column: list[str], parse: Callable[[str], float]) -> Floats:
        """`each`, but quick where all cells are plain digits."""
        if (digits := "".join(column)).isascii() and digits.isdecimal() and "" not in column:
            numbers = np.fromstring(" ".join(column), float, sep=" ")
            if numbers.max() < LARGEST_COUNT:
                return numbers
        return self.each(column, parse)

    def _note(self, row: int, error: Exception) -> None:
        if isinstance(error, InputError):
            raise InputError(f"line {self._cells.lines[row]}: {error}")
        if isinstance(error, ValueError):
            self.faults.setdefault(row, error)
        elif not self.undecided:
            self.undecided = UndecidedError(f"line {self._cells.lines[row]}: {error}")


class TableCounter:
    """The rows of one table. `decimal` is the mark that its format implies, if it implies one."""

    def __init__(
        self,
        roles: TableRoles,
        options: ReadOptions,
        aggregator: SlotAggregator,
        account: FileAccount,
        decimal: str | None,
    ) -> None:
        self.account, self._roles, self._aggregator = account, roles, aggregator
        self._clock = options.clock(roles.time_format)
        self._decimal = decimal_mark(options.decimal, decimal)
        self._mark = options.decimal or decimal
        self.conventions = (self._clock.date_order, self._decimal)
        self.wanted = set(roles.totals).union(*roles.columns.values())
        labels = self.wanted.intersection(roles.filled_down) - {*roles.columns.get("size", ())}
        self._above = dict.fromkeys(labels, "")
        self._totals: Counter[str] = Counter()
        self._bad_size = ""
        unit = _UNIT.search("".join(roles.labels[at] for at in roles.columns.get("size", ())))
        self._unit = unit[1] + ("iB" if unit[2] or unit[3] else "B") if unit else ""

    def filled(self, cells: Cells) -> Cells:
        """Fill in the labels that a pivot table leaves out. The rows must come in their order."""
        for at, above in self._above.items():
            cells.columns[at] = filled_down(cells.columns[at], above)
            self._above[at] = cells.columns[at][-1]
        return cells

    def add(self, cells: Cells) -> None:
        """Count the rows. If any has two readings, raise UndecidedError and count none."""
        columns = self._roles.columns
        first = {role: cells.columns[at[0]] for role, at in columns.items()}
        totals = {
            row: cell
            for at, is_total in self._roles.totals.items()
            if (labels := set(filter(is_total, set(cells.columns[at]))))
            for row, cell in enumerate(cells.columns[at])
            if cell in labels
        }
        parsed = _ColumnParser(cells, skipped=totals)
        counts = [parsed.whole(cells.columns[at], self._count) for at in columns.get("count", ())]
        count = np.sum(counts, axis=0) if counts else None
        time = self._times([cells.columns[at] for at in columns["time"]], parsed)
        status = parsed.each(first["status"], _status) if "status" in first else None
        if parsed.undecided:
            raise parsed.undecided
        sizes = self._sizes(first["size"], count, parsed) if "size" in first else None
        self._totals.update(totals.values())
        self.account.ignored += len(totals)
        for row in sorted(parsed.faults):
            self.account.skip(cells.lines[row], parsed.faults[row], cells.text(row))
        kept = np.ones(len(time), bool)
        kept[[*totals, *parsed.faults]] = False
        if not kept.all():
            first = {role: list(compress(column, kept.tolist())) for role, column in first.items()}
        if not (rows := np.flatnonzero(kept)).size:
            return
        target, method = self._targets_and_methods(first)
        # Only an access log's user agents are heeded: elsewhere an `agent` may be a person.
        agents = None if method is None and status is None else first.get("user_agent")
        answered = first.get("content_range")
        requests = batch.RequestBatch(
            time[kept],
            target,
            host=first.get("host"),
            client=first.get("client"),
            station=_stripped(first.get("station")),
            region=_stripped(first.get("region")),
            count=None if count is None else count[kept],
            status=None if status is None else status[kept].astype(np.int64),
            sent=None if sizes is None else sizes[kept].astype(np.int64),
            size=self._object_sizes(first.get("object_size"), answered),
            range=batch.first_filled(first.get("range"), answered),
            hit=batch.hits(first["hit"]) if "hit" in first else None,
            demand=batch.demand_mask(method, agents, first.get("from_user")),
        )
        self._aggregator.add(
            requests, self.account, lambda row: (cells.lines[rows[row]], cells.text(rows[row]))
        )

    def finish(self) -> None:
        """Say what was left out or assumed on the way."""
        if self._totals:
            labels = ", ".join(repr(label[:40]) for label in sorted(self._totals)[:5])
            self.account.note(
                f"{self._totals.total():,} rows of totals ({labels}) were left out, "
                "as they would count other rows twice"
            )
        if bad := self._bad_size:
            self.account.note(
                f"sizes such as {bad[:40]!r} are no whole number of bytes, and are taken as unknown"
            )
        for name, zone in self._clock.named_zones.items():
            self.account.note(f"{name} is read as {zone}; --timezone gives the zone that is meant")

    def _times(self, parts: list[list[str]], parsed: _ColumnParser) -> Floats:
        column = joined_times(self._roles.time_template, parts)
        times = batch.seconds(column, self._clock)
        if (odd := np.isnan(times)).any():
            asked = [
                cell if is_odd else None for cell, is_odd in zip(column, odd.tolist(), strict=True)
            ]
            times[odd] = parsed.each(asked, self._clock.stamp_seconds)[odd]
        return times

    def _sizes(self, column: list[str], count: Floats | None, parsed: _ColumnParser) -> Floats:
        """The bytes of one request in each row."""
        sizes = (parsed.each if self._unit else parsed.whole)(column, self._size)
        if count is None or not self._roles.sizes_are_sums:
            return sizes
        np.divide(sizes, count, out=sizes, where=(sizes > 0) & (count > 0))
        return sizes.round().clip(max=MAX_SIZE)

    def _object_sizes(
        self, sizes: list[str] | None, content_ranges: list[str] | None
    ) -> Integers | None:
        if sizes:
            return batch.each(self._size, sizes, np.int64)
        return batch.whole_numbers([*map(range_total, content_ranges)]) if content_ranges else None

    def _count(self, cell: str) -> float:
        """Where columns are added up, an empty cell is 0."""
        is_zero = len(self._roles.columns["count"]) > 1 and not cell.strip()
        return 0 if is_zero else parse_count(cell, self._decimal)

    def _size(self, cell: str) -> float:
        """Bytes, or -1. A bad size does not cost its row the request."""
        if (text := cell.strip()).lower() in _NO_SIZE:
            return -1
        with suppress(ValueError, UndecidedError, InputError):
            number, unit = _SIZE.findall(text)[0]
            unit = unit or self._unit
            # Bytes are whole, so unless the mark is known, 1.234 is a thousand and more.
            grouped = not unit and _THOUSANDS.fullmatch(number)
            mark = self._mark or (_OTHER_MARK[grouped[1]] if grouped else None)
            size = parse_count(number, decimal_mark(mark, None))
            size *= parse_size(f"1{unit or 'B'}", "a size")
            if size <= MAX_SIZE and (unit or size.is_integer()):
                return round(size)
        self._bad_size = self._bad_size or cell
        return -1

    def _targets_and_methods(
        self, first: dict[str, list[str]]
    ) -> tuple[list[str], list[str] | None]:
        target, method = first["content"], None
        if "request" in first:
            split = {line: split_request(line.strip()) for line in set(first["request"])}
            method = [split[line][0] for line in first["request"]]
            if self._roles.columns["request"] == self._roles.columns["content"]:
                target = [split[line][1] for line in target]
        method = _stripped(first.get("method")) or method
        if "query" in first:
            target = list(map(with_query, target, first["query"]))
        if self._roles.as_asked:
            target = list(map(self._roles.as_asked, target))
        return target, method


def _status(cell: str) -> float:
    if not (digits := bare_digits(cell)).isdecimal():
        raise ValueError(f"the status {cell[:60]!r} is not a number")
    return min(int(digits[:9]), 999)


def _stripped(column: list[str] | None) -> list[str] | None:
    if column is None or all(cell == cell.strip() for cell in set(column)):
        return column
    return [cell.strip() for cell in column]
