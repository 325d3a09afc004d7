"""Which column of a table holds what: by flag, else by name, else by the look of its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPMethod

from forecache.errors import InputError
from forecache.logs.inference.conventions import UndecidedError
from forecache.logs.inference.count_column import drop_running_numbers, evident_count, named_count
from forecache.logs.inference.counts import is_count
from forecache.logs.inference.names import (
    hints_at_status,
    plain,
    role_of,
    rules_out_count,
    rules_out_status,
)
from forecache.logs.inference.sample import ENOUGH_ROWS, Sample
from forecache.logs.inference.times import (
    DATE_AND_HOUR,
    TimeParser,
    bare_digits,
    join_time_of_day,
    looks_like_time,
)
from forecache.logs.options import ReadOptions
from forecache.logs.request import split_request

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AP]M)? ?(Z|UTC|[+-][\d:]+)?", re.I)
_HOUR = re.compile(r"[01]?\d|2[0-3]")
_METHODS = HTTPMethod.__members__
_STATUS = re.compile(r"[1-5]\d\d([.,]0+)?")
_USUAL_STATUS = re.compile(r"(20[0146]|30[12478]|40[0-5]|416|429|499|50[0234])([.,]0+)?")
_REQUEST_LINE = re.compile(r"[A-Z]+ .+ HTTP/[\d.]+")
_NUMBER_OR_ADDRESS = re.compile(r"(0|[1-9]\d*)([.,]\d+)*")
_DATE_AND_HOUR = re.compile(r"(199\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
_ADDRESS = re.compile(r"\d{1,3}(\.\d{1,3}){3}|[\da-f]*(:[\da-f]*){3,7}|[\da-f]*::[\da-f]*", re.I)
_TARGET = re.compile(r"([A-Z]+ )?(/|https?://)")
_LOG_FILE = re.compile(r"^/var/log/|access[^/\\]*[._]log[-.\d]*$")


@dataclass(frozen=True)
class Columns:
    """Positions from 0. A table with a status or a method is an access log, and counted as one."""

    labels: list[str]
    time: int
    time_of_day: int | None
    time_format: str | None
    content: int
    query: int | None
    """A query string that is logged apart from its path."""
    count: int | None
    status: int | None
    method: int | None
    request: int | None
    """A request line, such as `GET /a HTTP/1.1`. It may be the content's column too."""
    client: int | None
    user_agent: int | None
    notes: list[str]

    def describe(self) -> str:
        used = {
            "time": (self.time, self.time_of_day),
            "content": (self.content, self.query),
            "count": (self.count,),
            "access-log rules": (self.request, self.method, self.status),
        }
        parts = [
            f"{role} from {' and '.join(self.labels[at] for at in columns if at is not None)}"
            for role, columns in used.items()
            if set(columns) != {None}
        ]
        if self.time_format:
            written = "seconds from 0" if self.time_format == "seconds" else self.time_format
            parts.append(f"times as {written}")
        if self.count is None:
            parts.append("one request a row")
        taken = {self.client, self.user_agent}.union(*used.values())
        if unused := [label for at, label in enumerate(self.labels) if at not in taken]:
            parts.append(f"not used: {', '.join(unused[:8])}{', ...' * (len(unused) > 8)}")
        return ", ".join(parts)


def choose_columns(
    header: Sequence[str] | None, rows: Sequence[Sequence[str]], options: ReadOptions
) -> Columns:
    """`rows` are the table's first, and all as wide as the header."""
    sample = Sample(header, rows)
    time = sample.flagged("--time-column", options.time_column)
    content = sample.flagged("--content-column", options.content_column)
    uncounted = options.count_column == "none"
    count = None if uncounted else sample.flagged("--count-column", options.count_column)
    if time is not None and time == content:
        raise InputError("--time-column and --content-column name the same column")
    time, time_of_day = _time_columns(sample, time, options.time_format)
    time_format = None if options.time_format else _numeric_time_format(sample, time)
    if content is None:
        content = sample.take(named_contents(sample))
    if (method := sample.take_named("method", lambda v: v.upper() in _METHODS)) is None:
        method = sample.take_alike(_METHODS.get)
    requests = [at for at in (content, *sample.named("request"), *sample.free) if at is not None]
    request = next((at for at in requests if sample.mostly(at, _REQUEST_LINE.fullmatch)), None)
    status = _status_column(sample, (method, request) != (None, None))
    is_access_log = {method, request, status} != {None}

    times = _rough_times(sample, time, time_of_day, options.clock(time_format))
    if options.count_column is None:
        running = drop_running_numbers(sample, times) if is_access_log else []
        count = named_count(sample, [time, content, *running])
    unnamed_count = None
    if content is None:
        content, unnamed_count = _content_by_look(sample, is_access_log)
        sample.take([content])
    if options.count_column is None and count is None:
        count = unnamed_count
        if count is None:
            count = evident_count(sample, times, content, is_access_log)
    client = sample.take_named("client")
    if client is None and is_access_log and header is None:
        client = sample.take_alike(_ADDRESS.fullmatch)
    return Columns(
        sample.labels,
        time,
        time_of_day,
        time_format,
        content,
        sample.take(sample.named("query")) if plain(sample.names[content]) == "csuristem" else None,
        count,
        status,
        method,
        request,
        client,
        sample.take_named("user_agent"),
        sample.notes,
    )


def named_contents(sample: Sample) -> list[int]:
    """The columns that are named like a content, best first, less a log shipper's own."""
    named = [
        at
        for at in sample.named("content")
        if at in sample.free
        and not plain(sample.names[at]).endswith("logfilepath")
        and not sample.mostly(at, _LOG_FILE.search)
    ]

    def varies(at: int) -> bool:
        values = sample.values[at]
        return len({split_request(v)[1] if _REQUEST_LINE.fullmatch(v) else v for v in values}) > 1

    targets = [at for at in named if sample.mostly(at, _TARGET.match) and varies(at)]

    def is_stuck(at: int) -> bool:
        # An id may be constant because the table is sorted by it.
        return not varies(at) and not plain(sample.names[at]).endswith(("content", "id"))

    return sorted(named, key=is_stuck) if targets else named


def _status_column(sample: Sample, has_method: bool) -> int | None:
    """By its name, or else by values that are statuses, if something more speaks for it."""
    if (named := sample.take_named("status", _STATUS.fullmatch)) is not None:
        return named
    alike = [
        at
        for at in sample.free
        if sample.mostly(at, _USUAL_STATUS.fullmatch) and not rules_out_status(sample.names[at])
    ]

    def unmistakable(values: list[str]) -> bool:
        usual = [value[:3] for value in values if _USUAL_STATUS.fullmatch(value)]
        return len(usual) >= max(ENOUGH_ROWS, 0.95 * len(values)) and {"200"} < set(usual)

    hinted = [at for at in alike if hints_at_status(sample.names[at])]
    found = hinted or [at for at in alike if has_method or unmistakable(sample.values[at])]
    # Beside the time, a lone column is the content whatever it looks like.
    return sample.take(found) if len(sample.names) > 2 else None


def _rough_times(sample: Sample, time: int, of_day: int | None, clock: TimeParser) -> list[float]:
    """One for each row, good for telling times apart. Unreadable ones are 0."""

    def seconds(row: Sequence[str]) -> float:
        text = row[time] if of_day is None else join_time_of_day(row[time], row[of_day])
        try:
            return clock.seconds(text)
        except UndecidedError:
            return TimeParser(time_format="day-first").seconds(text)

    times = []
    for row in sample.rows:
        try:
            times.append(seconds(row))
        except (ValueError, InputError):
            times.append(0)
    return times


def _time_columns(
    sample: Sample, time: int | None, time_format: str | None
) -> tuple[int, int | None]:
    """The time, and the time of day where that has a column of its own."""
    of_day = None
    if time is not None and sample.mostly(time, _TIME_OF_DAY.fullmatch):
        time, of_day = None, time
    if time is None:
        alike = [
            at for at in sample.free if sample.mostly(at, lambda v: looks_like_time(v, time_format))
        ]
        named = [at for at in sample.named("time") if at in sample.free]
        # An id or a count may look like a Unix time, but its name gives it away.
        hours = [at for at in sample.named("hour") if at in alike]
        alike = [at for at in alike if role_of(sample.names[at]) in (None, "time")] or hours
        time = sample.take(
            [at for at in named if at in alike] or (alike if len(alike) == 1 else named)
        )
    if time is None:
        raise sample.cannot_tell("time", ", and --time-format if it is written in an unusual way")
    if of_day is None and sample.mostly(time, _is_bare_date):
        beside = [
            at
            for at in (*sample.named("time"), time + 1)
            if at in sample.free and role_of(sample.names[at]) != "other"
        ]
        of_day = sample.take([at for at in beside if sample.mostly(at, _TIME_OF_DAY.fullmatch)])
        if of_day is None:
            of_day = sample.take_named("hour", _HOUR.fullmatch)
    return time, of_day


def _is_bare_date(value: str) -> bool:
    return ":" not in value and (len(value) == 8 or not is_count(value)) and looks_like_time(value)


def _numeric_time_format(sample: Sample, time: int) -> str | None:
    """The format of numbers that are no Unix times. Refuses those that could mislead."""
    values = sample.values[time]
    if values and all(re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", value, re.I) for value in values):
        raise InputError(
            f"times such as {values[0]!r} were rounded by a spreadsheet: export them in full, "
            "or give --time-format seconds to take them as they are"
        )
    if sample.mostly(time, lambda value: _DATE_AND_HOUR.fullmatch(bare_digits(value))):
        # As Unix times these fall in the years 2033 to 2036, which no log has until then.
        now = f"{datetime.now(UTC).timestamp():.0f}"
        if sample.mostly(time, lambda value: bare_digits(value) > now):
            return DATE_AND_HOUR
        raise InputError(
            f"times such as {values[0]!r} may be a date and an hour, or Unix seconds: "
            "give --time-format %Y%m%d%H or --time-format seconds"
        )
    if not sample.mostly(time, is_count) or sample.mostly(time, looks_like_time):
        return None
    if sample.mostly(time, re.compile(r"[345]\d{4}([.,]\d+)?").fullmatch):
        raise InputError(
            f"times such as {values[0]!r} may be a spreadsheet's days or plain seconds: "
            "give --time-format excel or --time-format seconds"
        )
    return "seconds" if sample.mostly(time, re.compile(r"\d{1,9}([.,]\d+)?").fullmatch) else None


def _content_by_look(sample: Sample, is_access_log: bool) -> tuple[int, int | None]:
    """The only column left is the content. So is text, if one column of counts follows it."""
    left = [at for at in sample.free if role_of(sample.names[at]) is None]
    paths = [at for at in left if is_access_log and sample.mostly(at, _TARGET.match)]
    if len(left) == 1 or len(paths) == 1:
        return (paths or left)[0], None
    if (
        len(left) == 2
        and not sample.mostly(left[0], _NUMBER_OR_ADDRESS.fullmatch)
        and sample.mostly(left[1], is_count)
        and not rules_out_count(sample.names[left[1]])
        and not sample.mostly(left[1], _USUAL_STATUS.fullmatch)
    ):
        return left[0], left[1]
    raise sample.cannot_tell("content", ", and --count-column if a row is not one request")
