"""Many requests at once, as columns: what every reader hands to the aggregator."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, repeat
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from forecache.arrays import Floats, Integers, Mask
from forecache.errors import InputError
from forecache.logs.lines.conventions import UndecidedError
from forecache.logs.lines.request import AGENT_NAME, Request, is_demand, is_hit
from forecache.logs.lines.syntax.log_format import EMPTY, LogFormat
from forecache.logs.lines.times import YEAR_9998, TimeParser
from forecache.logs.lines.values import (
    byte_count,
    is_from_user,
    method_and_target,
    object_size,
    range_total,
    with_query,
)
from forecache.sizes import MAX_SIZE

_TEXT_ROLES = "target query host method client range content_range station region"
_MINUTES_AND_SECONDS = re.compile(r"(?<=(?<!\d)\d\d:)[0-5]\d:[0-5]\d(?![\d:])")
_ZEROS = np.frombuffer(b"00:00", np.uint8)
_LAST_DIGITS = np.frombuffer(b"59:59", np.uint8) - _ZEROS
_DIGIT_SECONDS = np.array([600.0, 60, 0, 10, 1])


@dataclass
class RequestBatch:
    """The fields of `Request`, each a column, or None if the file lacks it. -1 is unknown."""

    time: Floats
    target: Sequence[str]
    host: Sequence[str | None] | None = None
    client: Sequence[str | None] | None = None
    station: Sequence[str | None] | None = None
    region: Sequence[str | None] | None = None
    count: Floats | None = None
    """How many requests each row stands for, if not one."""
    status: Integers | None = None
    sent: Integers | None = None
    size: Integers | None = None
    """0 is unknown too. The aggregator then takes what a 200 sent for it."""
    hit: NDArray[np.int8] | None = None
    range: Sequence[str | None] | None = None
    """Where a line has no Range header, its Content-Range stands in."""
    demand: Mask | None = None
    """False for the rows that something other than their status rules out."""

    @classmethod
    def of(cls, requests: Sequence[Request]) -> Self:
        columns = dict(zip(Request._fields, zip(*requests, strict=True), strict=True))
        return cls(
            time=np.array(columns["time"], float),
            target=columns["target"],
            host=columns["host"],
            client=columns["client"],
            station=columns["station"],
            region=columns["region"],
            range=first_filled(columns["range"], columns["content_range"]),
            status=np.array(columns["status"], np.int64),
            sent=whole_numbers(columns["sent"]),
            size=whole_numbers(columns["size"]),
            hit=hits(columns["cache_status"]),
            demand=np.fromiter(map(is_demand, requests), bool),
        )

    @classmethod
    def of_columns(
        cls, columns: Mapping[str, list[Any]], clock: TimeParser, log_format: LogFormat
    ) -> Self:
        """The rules of `lines.values` for many lines. A time that needs `ValueReader` is NaN."""
        filled = {role: column for role, column in columns.items() if not EMPTY.issuperset(column)}
        texts = {role: _texts(filled[role]) for role in _TEXT_ROLES.split() if role in filled}
        methods, targets = texts.get("method"), texts.get("target") or columns.get("target", [])
        if "request" in columns:
            split = list(map(method_and_target, _texts(columns["request"]), methods or repeat("")))
            methods, targets = [pair[0] for pair in split], [pair[1] for pair in split]
        if "query" in texts:
            targets = list(map(with_query, targets, texts["query"]))
        if log_format.as_asked:
            targets = list(map(log_format.as_asked, targets))
        stamps = columns.get("time") or list(
            map("{} {}".format, columns["date"], columns["time_of_day"])
        )
        status = whole_numbers(columns["status"]) if "status" in columns else None
        totals = list(map(range_total, texts.get("content_range", ())))
        size, sources = None, (filled.get("size"), totals, filled.get("content_length"))
        if any(sources):
            stated, total, length = (whole_numbers(one).clip(0) if one else 0 for one in sources)
            size = object_size(stated, total, length, 0, 200 if status is None else status)
        statuses = columns.get("cache_status")
        return cls(
            time=seconds(stamps, clock),
            target=targets,
            host=texts.get("host"),
            client=texts.get("client"),
            station=texts.get("station"),
            region=texts.get("region"),
            range=first_filled(texts.get("range"), texts.get("content_range")),
            status=status,
            sent=whole_numbers(filled["sent"]) if "sent" in filled else None,
            size=size,
            hit=hits(statuses, log_format.usual_cache_status) if statuses else None,
            demand=demand_mask(methods, None, filled.get("from_user")),
        )

    def only(self, rows: Mask) -> Self:
        """The rows that are marked."""
        marks = rows.tolist()
        columns: dict[str, Any] = {
            name: column[rows] if isinstance(column, np.ndarray) else [*compress(column, marks)]
            for name, column in vars(self).items()
            if column is not None
        }
        return type(self)(**columns)


def first_filled(better: Sequence[Any] | None, worse: Sequence[Any] | None) -> Any:
    """The better column, with the other's value where it has none. Either may be missing."""
    if not better or not worse:
        return better or worse
    if EMPTY.isdisjoint(better) or worse.count(None) == len(worse):
        return better
    if better.count(None) == len(better):
        return worse
    return [other if one in EMPTY else one for one, other in zip(better, worse, strict=True)]


def _texts(column: list[Any]) -> list[Any]:
    """JSON may have a number where text is expected. None stays."""
    try:
        "".join(column)
    except TypeError:
        return [value if value is None else str(value) for value in column]
    return column


def each(function: Callable[[Any], object], column: Sequence[Any], dtype: Any) -> NDArray[Any]:
    """The function's results for a column with few distinct values."""
    results = {value: function(value) for value in set(column)}
    if len(results) == 1:
        return np.full(len(column), results.popitem()[1], dtype)
    return np.fromiter(map(results.__getitem__, column), dtype, len(column))


def demand_mask(
    methods: Sequence[str] | None, user_agents: Sequence[str] | None, tiers: Sequence[str] | None
) -> Mask | None:
    """Which rows are a user's GET, as far as the columns that are there can tell."""
    tests = (
        (lambda method: str(method or "").upper() in ("GET", "", "-"), methods),
        (lambda agent: not agent.startswith(AGENT_NAME), user_agents),
        (is_from_user, tiers),
    )
    masks = [each(test, column, bool) for test, column in tests if column is not None]
    return np.logical_and.reduce(masks) if masks else None


def hits(cache_statuses: Sequence[object], usual: str = "") -> NDArray[np.int8]:
    """1 for a hit, 0 for a miss and -1 where the log does not say."""
    codes = {True: 1, False: 0, None: -1}
    return each(
        lambda word: codes[is_hit(usual if word is None else str(word))], cache_statuses, np.int8
    )


def whole_numbers(column: Sequence[Any]) -> Integers:
    """`byte_count` of each value, with -1 for None. NumPy reads a column of plain digits."""
    numbers = None
    try:
        text = f" {' '.join(column)} ".encode()
    except (TypeError, UnicodeError):
        if set(map(type, column)) == {int}:
            with suppress(OverflowError):
                numbers = np.array(column, np.int64)
    else:
        dashes = text.count(b" -")
        has_only_digits_and_dashes = len(text.translate(None, b"0123456789 ")) == dashes
        if has_only_digits_and_dashes and b"  " not in text:
            text = text.replace(b"- ", b"-1 ") if dashes else text
            with suppress(ValueError):
                numbers = np.fromstring(text, np.int64, sep=" ")
    if numbers is None or len(numbers) != len(column):
        return each(lambda value: -1 if (n := byte_count(value)) is None else n, column, np.int64)
    return np.where((numbers < 0) | (numbers > MAX_SIZE), -1, numbers)


def seconds(column: Sequence[Any], clock: TimeParser) -> Floats:
    """The times that are written like the first. NaN for those that the clock must be asked for."""
    first = str(column[0]) if column else ""
    try:
        if place := _MINUTES_AND_SECONDS.search(first):
            times = _stamp_seconds(column, place.start(), clock)
        else:
            times = _unix_seconds(column)
        # A clock with a format of its own may read them in another way.
        if column and abs(times[0] - _or_nan(clock, first)) < 1e-3:
            return np.where(times < YEAR_9998, times, np.nan)
    except (ValueError, TypeError, OverflowError):
        pass
    if len(column) > 256:  # Most of them may still be alike.
        half = len(column) // 2
        return np.concatenate([seconds(column[:half], clock), seconds(column[half:], clock)])
    return np.full(len(column), np.nan)


def _unix_seconds(column: Sequence[Any]) -> Floats:
    numbers = np.fromiter(map(float, column), float, len(column))
    # Other numbers may be dates without punctuation, such as 20250303.
    small = (numbers >= 0) & (numbers < 1e10) & ~((numbers >= 1.9e7) & (numbers < 2.1e7))
    times = np.where(small, numbers, np.nan)
    if small.all():
        return times
    for unit in (1e3, 1e6, 1e9):
        times = np.where((numbers >= 1e9 * unit) & (numbers < 1e10 * unit), numbers / unit, times)
    return times


def _stamp_seconds(stamps: Sequence[str], at: int, clock: TimeParser) -> Floats:
    """The clock reads each hour once. The minutes and seconds, from `at` on, are added here."""
    joined, width = "\0".join(stamps) + "\0", len(stamps[0]) + 1
    if len(joined) != width * len(stamps) or joined[width - 1 :: width].strip("\0"):
        width = min(max(map(len, stamps)), 64) + 1
        joined = "".join(stamp[: width - 1].ljust(width, "\0") for stamp in stamps)
    letters = np.frombuffer(bytearray(joined, "ascii"), np.uint8).reshape(-1, width)
    # The bytes are unsigned, so taking "0" from anything but a digit leaves more than 9.
    digits = letters[:, at : at + 5] - _ZEROS
    times = digits @ _DIGIT_SECONDS
    if (wrong := digits > _LAST_DIGITS).any():
        times[wrong.any(axis=1)] = np.nan
    # In a longer or a shorter stamp, the hour and the minutes may stand in this place.
    digit_or_colon_follows = letters[:, at + 5] - _ZEROS[0] <= ord(":") - ord("0")
    times[(letters[:, at - 1] != ord(":")) | digit_or_colon_follows] = np.nan
    letters[:, at : at + 5] = _ZEROS
    within = letters[:, at + 5] == ord(".")  # The rows whose fraction of a second goes on.
    for place in range(at + 6, width):
        if not (within := within & (letters[:, place] - _ZEROS[0] <= 9)).any():
            break
        times += within * (letters[:, place] - _ZEROS[0]) * 10.0 ** (at + 5 - place)
        letters[within, place] = _ZEROS[0]
    hours = letters.view(f"S{width}").ravel()
    if letters.tobytes() == letters[:1].tobytes() * len(hours):
        hours = hours[:1]
    starts = each(lambda hour: _or_nan(clock, hour.decode()), hours.tolist(), float)
    return np.asarray(times + starts, float)


@lru_cache(1 << 14)
def _known_seconds(clock: TimeParser, text: str) -> float:
    return clock.seconds(text)


def _or_nan(clock: TimeParser, text: str) -> float:
    try:
        return _known_seconds(clock, text)
    except (ValueError, UndecidedError, InputError):
        return np.nan
