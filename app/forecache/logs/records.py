"""Counts the rows of a table, once its format has taken them apart into cells."""

import json
import tempfile
from collections.abc import Sequence
from typing import Self

import numpy as np

from forecache.errors import InputError
from forecache.logs.aggregation import SlotAggregator
from forecache.logs.batch import RequestBatch
from forecache.logs.demand import FileAccount
from forecache.logs.inference.columns import Columns
from forecache.logs.inference.conventions import UndecidedError
from forecache.logs.inference.counts import decimal_mark, parse_count
from forecache.logs.inference.times import bare_digits, join_time_of_day
from forecache.logs.options import ReadOptions
from forecache.logs.request import Request, split_request


class RowCounter:
    """The rows of one file. `decimal` is the mark that its format implies, if it implies one."""

    def __init__(
        self,
        columns: Columns,
        options: ReadOptions,
        aggregator: SlotAggregator,
        account: FileAccount,
        decimal: str | None,
    ) -> None:
        self.account = account
        self._rows: list[tuple[Request, float, int, str]] = []
        self._columns, self._aggregator = columns, aggregator
        self._clock = options.clock(columns.time_format)
        self._decimal = decimal_mark(options.decimal, decimal)
        self.conventions = (self._clock.date_order, self._decimal)
        self._is_access_log = {columns.status, columns.method, columns.request} != {None}

    def add(self, number: int, line: str, cells: Sequence[str]) -> None:
        """Count a row or account for it. Raises UndecidedError, having done neither."""
        try:
            self._count(number, line, cells)
        except ValueError as fault:
            self.account.skip(number, fault, line)
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None

    def _count(self, number: int, line: str, cells: Sequence[str]) -> None:
        columns = self._columns
        count: float | UndecidedError = 1.0
        if columns.count is not None:
            try:
                count = parse_count(cells[columns.count], self._decimal)
            except UndecidedError as undecided:
                count = undecided  # The time is still read: it may settle the order of dates.
        written = cells[columns.time]
        if columns.time_of_day is not None:
            written = join_time_of_day(written, cells[columns.time_of_day])
        time = self._clock.seconds(written)
        if isinstance(count, UndecidedError):
            raise count
        is_log = self._is_access_log
        request = self._access_line(time, cells) if is_log else Request(time, self._content(cells))
        self._rows.append((request, count, number, line))
        if len(self._rows) >= 4096:
            self.flush()

    def flush(self) -> None:
        """Hand the rows that have been counted to the aggregator."""
        if rows := self._rows:
            batch = RequestBatch.of([row[0] for row in rows])
            if self._columns.count is not None:
                batch.count = np.array([row[1] for row in rows])
            if not self._is_access_log:
                batch.status = batch.host = None
            self._aggregator.add(batch, self.account, lambda at: rows[at][2:])
            self._rows = []

    def _content(self, cells: Sequence[str]) -> str:
        content, query = cells[self._columns.content], self._columns.query
        return (
            content if query is None or cells[query] in ("", "-") else f"{content}?{cells[query]}"
        )

    def _access_line(self, time: float, cells: Sequence[str]) -> Request:
        columns = self._columns

        def cell(at: int | None, otherwise: str = "") -> str:
            return otherwise if at is None else cells[at].strip()

        method, target = split_request(cell(columns.request, "GET"))
        status = cell(columns.status, "200")
        if not status.isdecimal() and not (status := bare_digits(status)).isdecimal():
            raise ValueError(f"the status {status[:60]!r} is not a number")
        return Request(
            time,
            target if columns.content == columns.request else self._content(cells),
            client=cell(columns.client),
            method=cell(columns.method, method).upper(),
            status=min(int(status), 999),
            user_agent=cell(columns.user_agent),
        )


class DeferredRows:
    """Rows such as 03/04/2025, kept on disk until a later row or file shows how to read them."""

    def __init__(self) -> None:
        self._files: list[RowCounter] = []
        self._rows = tempfile.SpooledTemporaryFile(1 << 20, "w+")  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._rows.close()

    def start(self, counter: RowCounter) -> None:
        self._files.append(counter)

    def add(self, number: int, line: str, cells: Sequence[str]) -> None:
        """Count a row of the file that was started last, now or in `settle`."""
        try:
            self._files[-1].add(number, line, cells)
        except UndecidedError:
            print(json.dumps([len(self._files) - 1, number, line, cells]), file=self._rows)

    def settle(self) -> None:
        """Count the rows that waited. A file with no sign of its own follows all the others."""
        for alike in zip(*(counter.conventions for counter in self._files), strict=True):
            choices = {convention.choice for convention in alike} - {None}
            agreed = choices.pop() if len(choices) == 1 else None
            for convention in alike:
                convention.choice = convention.choice or convention.presumed or agreed
        self._rows.seek(0)
        for file, number, line, cells in map(json.loads, self._rows):
            counter = self._files[file]
            try:
                counter.add(number, line, cells)
            except UndecidedError as undecided:
                raise InputError(f"{counter.account.name}: line {number}: {undecided}") from None
        for counter in self._files:
            counter.flush()
