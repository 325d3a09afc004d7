"""Reads an access log a block at a time.

A format takes the usual lines of a block apart in one call, into columns. The rest go through
`LineParser`, which defines the result for all of them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, compress
from typing import Any

import numpy as np

from forecache.errors import InputError
from forecache.logs import batch
from forecache.logs.aggregation import Locate, SlotAggregator
from forecache.logs.demand import FileAccount
from forecache.logs.formats import FORMATS, detect_format, named_formats
from forecache.logs.formats.w3c import declared_format
from forecache.logs.options import ReadOptions
from forecache.logs.parser import LineParser
from forecache.logs.request import AGENT_NAME
from forecache.logs.syntax.log_format import EMPTY, ROLES, LogFormat
from forecache.logs.syntax.prefixes import unwrapped, unwrapped_block

_SAMPLE_LINES = 300
_BLOCK_LETTERS = 1 << 18
_UNUSED = {"user_agent", "key"}
_DETAILS = {"cache_status"}
_REQUIRED = ("time", "date", "time_of_day", "target", "request")
_MOST_NAMES = 500

Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class DetectedLog:
    """A file's format, and its first lines without any wrapping."""

    format: LogFormat
    sample: list[str]
    is_wrapped: bool


def detect_log(lines: Sequence[str], options: ReadOptions) -> DetectedLog | None:
    """None if the file is to be read as a table. `lines` are its first, less blank ones."""
    formats = named_formats(options.log_format) if options.log_format else FORMATS
    sample = [line for line in lines[:_SAMPLE_LINES] if not line.startswith("#")]
    inner = list(map(unwrapped, sample))
    declared = next(filter(None, map(declared_format, lines[:_SAMPLE_LINES])), None)
    if declared and not options.log_format and declared.lacks(declared.roles(declared.header)):
        return None
    if declared:
        found = DetectedLog(declared, sample, False)
    else:
        # A time in front may be a wrapper's, or the line's own.
        choices = [
            DetectedLog(log_format, texts, texts is not sample)
            for texts in ([sample] if inner == sample else [inner, sample])
            if (log_format := detect_format(texts, formats))
        ]
        if not choices and not options.log_format:
            return None
        found = choices[0] if choices else DetectedLog(formats[0], sample, False)
    as_table = found.format.is_table and options.names_columns and not options.log_format
    return None if as_table else found


class LogReader:
    """Adds the requests of one access log to an aggregator."""

    def __init__(
        self,
        log: DetectedLog,
        options: ReadOptions,
        aggregator: SlotAggregator,
        account: FileAccount,
    ) -> None:
        self._log, self._aggregator, self._account = log, aggregator, account
        self._parser = LineParser(options, log.format)
        self._lines_read = 0
        self._unused = _UNUSED if aggregator.wants_details else _UNUSED | _DETAILS
        self._present: dict[LogFormat, dict[str, None]] = {}
        self._describe(options)

    def read(self, blocks: Iterable[str]) -> None:
        for block in _joined(blocks):
            self._read_block(unwrapped_block(block) if self._log.is_wrapped else block)

    def _describe(self, options: ReadOptions) -> None:
        log_format, account = self._log.format, self._account
        rows = [fields for line in self._log.sample if (fields := log_format.fields(line))]
        filled = {name: None for row in rows for name, value in row.items() if value not in EMPTY}
        roles = self._parser.roles(log_format, filled)
        present = {name: None for row in rows for name in row}
        self._present[log_format] = present | dict.fromkeys(log_format.rare_names())
        for role, given in self._parser.flagged.items():
            if rows and role not in self._parser.roles(log_format, present):
                raise InputError(
                    f"--{role}-column is {given!r}, but the fields of this {log_format.title} are "
                    + ", ".join(repr(name[:40]) for name in list(filled)[:60])
                )
        used = [
            ROLES[role] + ("" if names[0] == role else f" from {names[0][:40]!r}")
            for role, names in roles.items()
        ]
        wrapping = ", unwrapped" if self._log.is_wrapped else ""
        account.format = log_format.name
        account.layout = f"{log_format.title}{wrapping}; {', '.join(used) or 'no fields'}"
        account.notes += log_format.notes(self._log.sample)
        if rows and "status" not in roles and not log_format.is_vague:
            account.note("no status is logged, so every line is taken for a 200")
        if options.names_columns:
            account.note("an access log has no columns, so the column flags do not apply to it")

    def _read_block(self, block: str) -> None:
        # Three times as quick as `block.count`, which would take a twentieth of all the time.
        count = np.count_nonzero(np.frombuffer(block.encode(errors="replace"), np.uint8) == 10)
        first = self._lines_read + 1
        self._lines_read += int(count)
        lines: list[str] = []

        def text(row: int) -> str:
            if not lines:
                lines.extend(block.split("\n"))
            return lines[row]

        usual = np.zeros(count, bool)
        log_format = self._parser.format or self._log.format
        columns = self._columns(log_format, block)
        if columns and all(len(column) == count for column in columns.values()):
            usual = self._add_usual(log_format, block, columns, lambda at: (first + at, text(at)))
        requests, rows = [], []
        for row in np.flatnonzero(~usual).tolist():
            try:
                request = self._parser.parse(text(row))
            except ValueError as fault:
                self._account.skip(first + row, fault, text(row))
                continue
            if request:
                requests.append(request)
                rows.append(row)
            elif text(row).strip()[:1] not in ("", "#"):
                self._account.ignored += 1
        if requests:
            self._aggregator.add(
                batch.RequestBatch.of(requests),
                self._account,
                lambda at: (first + rows[at], text(rows[at])),
            )

    def _columns(self, log_format: LogFormat, block: str) -> Columns | None:
        """By role. None if the block has to be read line by line."""
        present = self._present.setdefault(log_format, dict.fromkeys(log_format.rare_names()))
        for line in (block[: block.index("\n")], block[block.rfind("\n", 0, -1) + 1 : -1]):
            if len(present) < _MOST_NAMES:
                present.update(dict.fromkeys(log_format.fields(line) or ()))
        roles = self._parser.roles(log_format, present)
        wanted = {role: names for role, names in roles.items() if role not in self._unused}
        names = list(dict.fromkeys(chain.from_iterable(wanted.values())))
        if log_format.lacks(roles) or not (fields := log_format.columns(block, names)):
            return None
        columns = {
            role: reduce(_first_filled, found)
            for role, names in wanted.items()
            if (found := [fields[name] for name in names if name in fields])
        }
        # A field that the quick way does not give would be lost without a word.
        lost = self._parser.flagged.keys() - columns.keys()
        return None if lost or log_format.lacks(columns) else columns

    def _add_usual(
        self, log_format: LogFormat, block: str, columns: Columns, locate: Locate
    ) -> batch.Flags:
        """Add the rows whose values are all plain, and say which those were."""
        required = [columns[role] for role in _REQUIRED if role in columns]
        usual = np.ones(len(required[0]), bool)
        for column in required:
            if not all(column):
                usual &= np.fromiter(map(bool, column), bool)
        if AGENT_NAME in block:
            usual &= [AGENT_NAME not in line for line in block[:-1].split("\n")]
        rows = np.flatnonzero(usual)
        if not len(rows):
            return usual
        if len(rows) < len(usual):
            kept = usual.tolist()
            columns = {role: list(compress(column, kept)) for role, column in columns.items()}
        clock = self._parser.clock(log_format.time_format)
        requests = batch.RequestBatch.of_columns(columns, clock, log_format.usual_cache_status)
        odd = np.isnan(requests.time)
        if requests.status is not None:
            odd |= (requests.status < 0) | (requests.status > 999)
        if odd.any():
            usual[rows[odd]] = False
            requests, rows = requests.only(~odd), rows[~odd]
        self._aggregator.add(requests, self._account, lambda at: locate(int(rows[at])))
        return usual


def _first_filled(better: list[Any], worse: list[Any]) -> list[Any]:
    if EMPTY.isdisjoint(better) or worse.count(None) == len(worse):
        return better
    if better.count(None) == len(better):
        return worse
    return [other if one in EMPTY else one for one, other in zip(better, worse, strict=True)]


def _joined(blocks: Iterable[str]) -> Iterator[str]:
    """Blocks large enough for the fixed cost of each not to matter."""
    joined = ""
    for block in blocks:
        if len(joined := joined + block) >= _BLOCK_LETTERS:
            yield joined
            joined = ""
    if joined:
        yield joined
