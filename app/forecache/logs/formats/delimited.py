"""CSV and its relatives: finds the delimiter and the header, and splits lines into cells."""

import csv
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from forecache.logs.demand import FileAccount
from forecache.logs.inference.counts import is_count
from forecache.logs.inference.names import is_column_name
from forecache.logs.inference.times import looks_like_time
from forecache.logs.options import ReadOptions

Row = tuple[int, str, list[str]]
"""A line's number, its text and its cells."""

# Where two fit equally well the earlier wins, as a comma may be a decimal mark.
_DELIMITERS = {"::": "'::'", "\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_BLANKS = " \t\u00a0"
# The lines that a quoted cell may span. Past that, its quote is taken to be a stray one.
_LONGEST_RECORD = 50


@dataclass(frozen=True)
class Delimited:
    """The layout of a table whose cells are parted by one delimiter."""

    delimiter: str
    header: list[str] | None
    preamble: int
    """How many lines come before the rows: any title, and the header."""
    width: int
    padded: bool
    """Whether cells are set off by spaces, which then belong to no id."""

    @property
    def name(self) -> str:
        header = f"header on line {self.preamble}" if self.header else "no header"
        return f"table with {_DELIMITERS.get(self.delimiter, repr(self.delimiter))}, {header}"

    @property
    def decimal(self) -> str | None:
        return "point" if self.delimiter == "," else None

    def rows(self, lines: Iterable[str], account: FileAccount) -> Iterator[Row]:
        """Each with `width` cells."""
        header = self.header
        for number, line, cells in _records(lines, self.delimiter, self.padded):
            if number <= self.preamble or not "".join(cells).strip():
                continue
            if self.padded:
                cells = [cell.strip(_BLANKS) for cell in cells]
            if len(cells) != self.width:
                # A cell too many may be an unquoted delimiter, which has shifted the others.
                if "".join(cells[self.width :]).strip():
                    account.skip(number, f"{len(cells)} cells instead of {self.width}", line)
                    continue
                cells = (cells + [""] * self.width)[: self.width]
            # Files that were joined together repeat their header.
            if header and cells[0].strip() == header[0] and list(map(str.strip, cells)) == header:
                continue
            yield number, line, cells


def detect_delimited(sample: list[str], options: ReadOptions) -> Delimited | None:
    """The layout that the first lines of a file have, or None if they are no table."""
    is_time = cache(lambda cell: looks_like_time(cell, options.time_format))
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t]*', sample[0], re.IGNORECASE):
        delimiter, sample = declared[1], ["", *sample[1:]]
    else:
        delimiter = _choose_delimiter(sample, is_time)
    if not (rows := _split_rows(sample, delimiter)):
        return None
    # A row has a time in it. Where none shows, times may be plain numbers counted from 0.
    timed = sum(any(map(is_time, cells)) for _, _, cells in rows) > len(rows) / 4
    marks_row = is_time if timed else is_count
    data = [row for row in rows if any(map(marks_row, row[2]))] or rows[1:] or rows
    width = Counter(len(cells) for _, _, cells in data).most_common(1)[0][0]
    preamble, header = _find_header(rows, data, width, options) or (int(bool(declared)), None)
    if header:
        width, header = len(header), [cell.strip() for cell in header]
    spaced = sum(any(c != c.strip(_BLANKS) for c in line.split(delimiter)) for _, line, _ in data)
    return Delimited(delimiter, header, preamble, width, delimiter == " " or spaced > len(data) / 2)


def _choose_delimiter(sample: list[str], is_time: Callable[[str], bool]) -> str:
    """The one that lays bare a time in the most lines, or else splits the most."""
    lines = sum(bool(line.strip()) for line in sample)

    def fit(delimiter: str) -> tuple[int, int]:
        rows = _split_rows(sample, delimiter)
        return sum(any(map(is_time, cells)) for _, _, cells in rows), len(rows)

    best = max(_DELIMITERS, key=fit)
    timed, split = fit(best)
    # Spaces also part a date from its time of day, so they are the last resort.
    return best if timed > lines / 4 or split > lines / 2 or not fit(" ")[0] else " "


def _split_rows(sample: list[str], delimiter: str) -> list[Row]:
    records = _records(sample, delimiter, padded=True)
    return [row for row in records if len(row[2]) > 1 and "".join(row[2]).strip()]


def _find_header(
    rows: list[Row], data: list[Row], width: int, options: ReadOptions
) -> tuple[int, list[str]] | None:
    """The line near the top with the most column names, or else with the most cells of text."""
    data_lines = {number for number, _, _ in data}
    values = {cell for _, _, cells in data for cell in cells if cell.strip()}
    best, best_rank, data_above = None, (0, 0), 0
    for number, _, cells in rows:
        filled = sum(bool(cell.strip()) for cell in cells)
        names = sum(is_column_name(cell, options) for cell in cells)
        if number in data_lines and names < 2 and len(rows) > 1:
            # A title may hold a date, so the first few lines that do need not be rows.
            data_above += len(cells) >= width and filled > 1
            if data_above > 2:
                break
            continue
        # Without a known name, it must not be a mere row with a bad time.
        unlike_a_row = len(cells) >= width and not data_above and values.isdisjoint(cells)
        if filled > 1 and (names or unlike_a_row) and (names, filled) > best_rank:
            best, best_rank = (number, cells), (names, filled)
    return best


def _records(lines: Iterable[str], delimiter: str, padded: bool) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    ahead: deque[tuple[int, str]] = deque()
    while current := (ahead.popleft() if ahead else next(numbered, None)):
        number, line = current
        cells = _split(line, delimiter, padded)
        if cells is None:
            while len(ahead) < _LONGEST_RECORD and (following := next(numbered, None)):
                ahead.append(following)
            more = next((at for at, (_, text) in enumerate(ahead, 1) if text.count('"') % 2), 0)
            joined = "\n".join([line, *(ahead[at][1] for at in range(more))])
            cells = _split(joined, delimiter, padded)
            for _ in range(more if cells else 0):
                ahead.popleft()
        yield number, line, cells or line.split(delimiter)


def _split(record: str, delimiter: str, padded: bool) -> list[str] | None:
    """The cells of one record, or None if its quotes do not add up."""
    if '"' not in record or len(delimiter) > 1:
        return record.split(None if delimiter == " " else delimiter)
    if padded and delimiter != " ":
        record = re.sub(rf'(?<=") +(?={re.escape(delimiter)}|$)', "", record)
    try:
        return next(csv.reader([record], delimiter=delimiter, skipinitialspace=padded, strict=True))
    except csv.Error:
        return None
