"""Which bytes of its object a reply to a range held."""

import re

import numpy as np

from forecache.arrays import Indices, Integers
from forecache.logs.batch import RequestBatch

UNKNOWN, FROM_THE_END = -1, -2
"""What stands for the start where the log has none, and for a range such as `bytes=-500`."""

# A Range header, a Content-Range header, or a bare start. Of several ranges, the first counts.
_RANGE = re.compile(r"(?:bytes[= ] ?)?(?:(\d{1,15})\b(?:-(\d{1,15})\b)?|-(\d{1,15})\b)")


def spans(batch: RequestBatch, at: Indices) -> tuple[Integers, Integers]:
    """The first byte and the length of the body in each of the rows `at`. 0 is an unknown length.

    A reply that was cut short is shorter than its range. One whose logged bytes include its
    headers is no longer than its range.
    """
    starts = np.full(len(at), UNKNOWN)
    sent = np.full(len(at), -1) if batch.sent is None else batch.sent[at]
    if batch.status is not None and batch.range is not None:
        ranges = np.flatnonzero(batch.status[at] == 206)
        parsed = [_parse(batch.range[row]) for row in at[ranges].tolist()]
        starts[ranges], asked = np.array(parsed, np.int64).reshape(-1, 2).T
        is_too_long = (asked > 0) & ((sent[ranges] > asked) | (sent[ranges] < 0))
        sent[ranges[is_too_long]] = asked[is_too_long]
    return starts, sent.clip(0)


def _parse(text: str | None) -> tuple[int, int]:
    """The start, and the length that was asked for, which is not positive if it is open.

    >>> [_parse(text) for text in ("bytes=5-9", "bytes 5-9/80", "bytes=5-", "bytes=-3", "-")]
    [(5, 5), (5, 5), (5, 0), (-2, 3), (-1, 0)]
    """
    if not (found := _RANGE.match(text or "")):
        return UNKNOWN, 0
    first, last, from_the_end = found.groups()
    if from_the_end:
        return FROM_THE_END, int(from_the_end)
    return int(first), int(last) - int(first) + 1 if last else 0
