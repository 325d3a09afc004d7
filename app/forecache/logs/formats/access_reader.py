"""Reads an access log a block at a time."""

import re
from functools import lru_cache
from itertools import compress, count

import numpy as np

from forecache.arrays import Floats
from forecache.logs.aggregation import SlotAggregator
from forecache.logs.demand import FileAccount
from forecache.logs.formats.access import AGENT_NAME, client_of, parse_access_text
from forecache.logs.inference.times import TimeParser

# These take apart a whole block in one call, which is several times quicker than parsing line by
# line. Each matches every line, but fills `stamp` only for the usual kind, `target` only if that
# is demand, and `range` for a 206. Any other line goes to `parse_access_text`.
_USUAL_COMMON = re.compile(
    r"""(?: (?P<prefix>[^\n\[{]++) (?<=\ ) \[ (?P<stamp>[0-3][0-9]/[A-Z].{22}) \]\ "
            (?: GET\ (?P<target>[^\n "]++)\ HTTP/[0-3]\.[01]"\ (?: 200 | 304 | (?P<range>206) )
              | [A-Z]++\ [^\n "]++\ HTTP/[0-3]\.[01]"\ [0-9]{3} ) [ ]
          | ) .*\n""",
    re.VERBOSE,
)
_USUAL_SQUID = re.compile(
    r"""(?: (?P<stamp>\d{9,10}\.\d++) \ ++\d++ \ (?P<prefix>\S++) \ \w++/
            (?: (?: 200 | 304 | (?P<range>206) ) \ \d++ \ GET\ (?P<target>\S++)
              | \d{3} \ \d++ \ [A-Z]++\ \S++ ) [ ]
          | ) .*\n""",
    re.VERBOSE | re.ASCII,
)
_MIDNIGHT = np.frombuffer(b"00:00:00 ", np.uint8)
_LAST_DIGITS = np.frombuffer(b"29:59:59 ", np.uint8) - _MIDNIGHT
_DIGIT_SECONDS = np.array([36_000.0, 3_600, 0, 600, 60, 0, 10, 1, 0])


class AccessReader:
    """Adds the requests of one file in Common, combined or Squid format to an aggregator."""

    def __init__(
        self, sample: list[str], clock: TimeParser, aggregator: SlotAggregator, account: FileAccount
    ) -> None:
        self._clock, self._aggregator, self._account = clock, aggregator, account
        squid_lines = sum(any(row) for row in _USUAL_SQUID.findall("\n".join(sample) + "\n"))
        is_squid = squid_lines > len(sample) / 2
        self._usual = _USUAL_SQUID if is_squid else _USUAL_COMMON
        self._midnight = lru_cache(4096)(lambda stamp: clock.seconds(stamp.decode()))
        self._lines_read = 0
        account.layout = "Squid log" if is_squid else "access log"

    def read(self, block: str) -> None:
        parts = self._usual.split(block)
        prefixes, stamps, targets, ranges = (
            parts[self._usual.groupindex[name] :: 5]
            for name in ("prefix", "stamp", "target", "range")
        )
        texts = block.split("\n") if AGENT_NAME in block or not all(stamps) else []
        unusual = [at for at, text in enumerate(texts[:-1]) if not stamps[at] or AGENT_NAME in text]
        for at in unusual:
            targets[at] = ranges[at] = None
        try:
            times = self._seconds(list(compress(stamps, targets)))
            numbers = np.fromiter(map(self._aggregator.number, filter(None, targets)), np.intp)
        except ValueError:
            # Line by line, the bad one will show.
            texts, unusual = block.split("\n"), list(range(len(stamps)))
        else:
            self._account.counted += len(times)
            self._account.ignored += len(stamps) - len(times) - len(unusual)
            if any(ranges):
                ranged = np.fromiter(map(bool, compress(ranges, targets)), bool)
                for time, at in zip(times[ranged].tolist(), compress(count(), ranges), strict=True):
                    self._aggregator.add_range(time, targets[at], client_of(prefixes[at]))
                times, numbers = times[~ranged], numbers[~ranged]
            self._aggregator.add_many(times, numbers)
        for at in unusual:
            self._read_line(self._lines_read + at + 1, texts[at])
        self._lines_read += len(stamps)

    def _seconds(self, stamps: list[str]) -> Floats:
        """Of Squid's numbers, or of stamps such as 10/Oct/2000:13:55:36 -0700."""
        if self._usual is _USUAL_SQUID:
            return np.array(stamps, float)
        letters = np.frombuffer(bytearray("".join(stamps), "ascii"), np.uint8).reshape(-1, 26)
        digits = letters[:, 12:21] - _MIDNIGHT
        since_midnight = digits @ _DIGIT_SECONDS
        if (digits > _LAST_DIGITS).any() or (since_midnight >= 86_400).any():
            raise ValueError("not a time of day")
        letters[:, 12:21] = _MIDNIGHT
        days = letters.view("S26").ravel()
        one_day = letters.tobytes() == letters[:1].tobytes() * len(days)
        midnights = list(map(self._midnight, (days[:1] if one_day else days).tolist()))
        return np.asarray(since_midnight + midnights, float)

    def _read_line(self, number: int, text: str) -> None:
        if not text.strip():
            return
        try:
            self._aggregator.add_line(parse_access_text(text, self._clock), self._account)
        except ValueError as fault:
            self._account.skip(number, fault, text)
