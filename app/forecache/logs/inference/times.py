"""Times as people write them, in Unix seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fractions import Fraction
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from forecache.errors import InputError
from forecache.logs.inference.conventions import Convention, UndecidedError

TIME_FORMATS = ("day-first", "month-first", "seconds", "excel")
DATE_AND_HOUR = "%Y%m%d%H"
YEAR_1990, YEAR_2100, YEAR_9998 = 631_152_000, 4_102_444_800, 253_339_228_800

_UNITS = {"w": 604_800, "d": 86_400, "h": 3_600, "m": 60, "s": 1}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"\d+(?:[.,]\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
_GROUPED_NUMBER = re.compile(r"\d{1,3}([,.' \u00a0\u202f])\d{3}(?:\1\d{3})+", re.ASCII)
_OFFSET = re.compile(
    r"(?:UTC|GMT)? ?([+-])(\d\d?):?([0-5]\d)?(?: \(?[a-z ]+\)?)?", re.ASCII | re.IGNORECASE
)
_WRITTEN = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
        (?P<date> \w+ [-/.\s]+ \w+ [-/.,\s]+? \d+ )
        (?: (?:T|:|_|,?\s+(?:at\s)?)
            (?P<hour>\d\d?) [:.] (?P<minute>\d\d) (?: [:.] (?P<second>\d\d(?:[.,]\d+)?) )?
            \s* (?: (?P<half>[ap])\.?m\.? )? \s* (?P<zone>.*) )?""",
    re.VERBOSE | re.IGNORECASE,
)
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")


def parse_zone(name: str) -> tzinfo:
    """A zone from its IANA name or its UTC offset."""
    try:
        return _fixed_zone(name)
    except ValueError:
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"--timezone {name!r} is not known: give a name such as Europe/Berlin, "
                "or an offset such as +02:00"
            ) from None


def _fixed_zone(text: str) -> tzinfo:
    if text.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if not (offset := _OFFSET.fullmatch(text)):
        raise ValueError(f"{text!r} is no UTC offset")
    sign, hours, minutes = offset.groups()
    return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0"))))


class TimeParser:
    """Reads the times of one file.

    `zone` applies to times that carry no offset. `time_format` is one of TIME_FORMATS, a strptime
    pattern, or None to go by each value's look.
    """

    def __init__(self, zone: tzinfo = UTC, time_format: str | None = None) -> None:
        self._zone = zone
        self._format = time_format
        self.date_order = Convention(
            "may have the day or the month first: give --time-format day-first or "
            "--time-format month-first",
            time_format if time_format in ("day-first", "month-first") else None,
        )
        self._minute = lru_cache(4096)(self._written)

    def seconds(self, text: str) -> float:
        """Raises ValueError for what is no time, and UndecidedError for an open date order."""
        text = bare_digits(text) if self._format == DATE_AND_HOUR else text.strip()
        try:
            if self._format and "%" in self._format:
                seconds = self._localised(datetime.strptime(text, self._format))  # noqa: DTZ007
            elif _NUMBER.fullmatch(text):
                seconds = self._number(text)
            elif grouped := _GROUPED_NUMBER.fullmatch(text):
                seconds = self._number(text.replace(grouped[1], ""))
            else:
                seconds = self._date(text)
        except (ValueError, OverflowError, re.error):
            raise ValueError(f"{text[:60]!r} is not a time (see --time-format)") from None
        if not 0 <= seconds < YEAR_9998:
            raise ValueError(f"{text[:60]!r} is not between the years 1970 and 9998")
        return seconds

    def stamp_seconds(self, stamp: str) -> float:
        """`seconds`, but quick for the usual stamp of an access log: 10/Oct/2000:13:55:36 -0700."""
        if len(stamp) == 26 and stamp[17] == ":" and "00" <= (second := stamp[18:20]) <= "60":
            with suppress(ValueError):
                seconds = self._minute(stamp[:17] + stamp[20:]) + int(second)
                if 0 <= seconds < YEAR_9998:
                    return seconds
        return self.seconds(stamp)

    def _localised(self, moment: datetime) -> float:
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()

    def _number(self, text: str) -> float:
        value = float(text.replace(",", "."))
        if self._format == "seconds":
            return value
        if self._format == "excel":
            return self._localised(_EXCEL_EPOCH + timedelta(seconds=round(value * 86_400)))
        if not text.isdigit() and value >= 1e11:
            text = bare_digits(text)
        # As Unix times, these lengths would fall before 1977 or after 2500.
        if len(text) in (8, 12, 14, 17) and text.startswith(("19", "20")) and text.isdigit():
            of_day = f"{text[8:14]:0<6}.{text[14:]:0<3}"
            return self._localised(datetime.fromisoformat(f"{text[:8]}T{of_day}"))
        # Seconds, milliseconds, microseconds or nanoseconds: only one lands before the year 5138.
        for unit in (1, 1e3, 1e6):
            if value / unit < 1e11:
                return value / unit
        return value / 1e9

    def _date(self, text: str) -> float:
        try:
            return self._localised(datetime.fromisoformat(text))
        except ValueError:
            return self._written(text)

    def _written(self, text: str) -> float:
        if len(text) > 100 or not (written := _WRITTEN.fullmatch(text)):
            raise ValueError(text)
        hour = int(written["hour"] or 0)
        if written["half"]:
            hour = hour % 12 + (12 if written["half"] in "pP" else 0)
        second = float((written["second"] or "0").replace(",", "."))
        if second >= 61:
            raise ValueError(text)
        zone = _fixed_zone(written["zone"]) if written["zone"] else self._zone
        year, month, day = self._year_month_day(written["date"])
        minute = datetime(year, month, day, hour, int(written["minute"] or 0), tzinfo=zone)
        return minute.timestamp() + second

    def _year_month_day(self, date: str) -> tuple[int, int, int]:
        first, second, third = re.split(r"[-/.,\s]+", date)
        if len(first) == 4 and first.isdigit():
            return int(first), _month(second), int(third)
        if len(third) not in (2, 4):
            raise ValueError(date)
        # POSIX's pivot for two-digit years.
        year = int(third) + (0 if len(third) == 4 else 1900 if int(third) >= 69 else 2000)
        if not first.isdigit():
            return year, _month(first), _day(second)
        if not second.isdigit() or int(first) == int(second):
            return year, _month(second), int(first)
        if min(int(first), int(second)) > 12 or max(int(first), int(second)) > 31:
            raise ValueError(date)
        if max(int(first), int(second)) > 12:
            self.date_order.witnessed("day-first" if int(first) > 12 else "month-first", date)
        # No country writes the month first with dots.
        dotted = "." in date and self.date_order.choice is None
        if dotted or self.date_order.decide(date) == "day-first":
            return year, int(second), int(first)
        return year, int(first), int(second)


def bare_digits(text: str) -> str:
    """A whole number less what a spreadsheet adds, such as `.0`. Other text stays as it is."""
    text = text.strip()
    if grouped := _GROUPED_NUMBER.fullmatch(text):
        return text.replace(grouped[1], "")
    if _NUMBER.fullmatch(text) and (value := float(text.replace(",", "."))).is_integer():
        return f"{value:.0f}"
    return text


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.index(text[:3].lower()) + 1


def _day(text: str) -> int:
    return int(re.sub(r"(?<=\d)(st|nd|rd|th)$", "", text))


def looks_like_time(text: str, time_format: str | None = None) -> bool:
    """Whether a cell is a date, or a number that would be a time of our era."""
    try:
        seconds = TimeParser(time_format=time_format).seconds(text)
    except UndecidedError:
        return True
    except ValueError:
        return False
    return YEAR_1990 <= seconds < YEAR_2100 or not _NUMBER.fullmatch(text.strip())


def join_time_of_day(date: str, of_day: str) -> str:
    """`of_day` may be a bare hour."""
    of_day = of_day.strip()
    return f"{date.strip()} {of_day.zfill(2) + ':00' if of_day.isdecimal() else of_day}"


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def parse_duration(text: str) -> int:
    """The seconds in a slot length such as 90s, 15m, 6h, 1d or 1w."""
    if written := re.fullmatch(r"(\d{1,9}(?:\.\d{1,9})?) ?(s|m|min|h|d|w|)", text.strip()):
        seconds = Fraction(written[1]) * _UNITS[written[2][:1] or "s"]
        if 1 <= seconds <= 366 * 86_400 and seconds.denominator == 1:
            return int(seconds)
    raise InputError(f"--slot is {text!r}: give from 1s to 366d, as in 90s, 15m, 6h or 1w")


def format_duration(seconds: int) -> str:
    return next(f"{seconds // size}{unit}" for unit, size in _UNITS.items() if seconds % size == 0)
