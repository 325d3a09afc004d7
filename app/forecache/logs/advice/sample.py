"""The URLs that advice is drawn from, and the tests that all its parts share."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecache.arrays import Floats, Integers
from forecache.identity import split_content

_RUNS, _RUN_LENGTH = 40, 500
_NEAR_SECONDS = 400 * 86_400
_HEXADECIMAL = re.compile(r"[0-9a-f]{8,}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_WORDS_AND_NUMBERS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+|\d+")


class SampledUrl(NamedTuple):
    """One object of the log."""

    host: str
    path: str
    query: str
    requests: float
    size: int
    """0 if it is unknown."""
    share: float
    """The share of all the log's requests that it stands for."""


def sample_urls(ids: Sequence[str], requests: Floats, sizes: Integers) -> list[SampledUrl]:
    """All of a small log, or runs of its sorted ids, which keep together what is alike."""
    at = np.arange(len(ids))
    if len(ids) > _RUNS * _RUN_LENGTH:
        starts = np.linspace(0, len(ids) - _RUN_LENGTH, _RUNS).astype(int)
        at = (starts[:, None] + np.arange(_RUN_LENGTH)).ravel()
    urls, total = [], float(requests.sum())
    for row, count, size in zip(
        at.tolist(), requests[at].tolist(), sizes[at].tolist(), strict=True
    ):
        host, target = split_content(ids[row])
        if target.startswith("/"):
            path, _, query = target.partition("?")
            share = count / total * len(ids) / len(at)
            urls.append(SampledUrl(host, path, query, count, size, share))
    return urls


def share_of(urls: Iterable[SampledUrl]) -> float:
    return min(sum(url.share for url in urls), 1.0)


def looks_random(text: str) -> bool:
    """Whether it is more like a hash, a signature or a session's id than like a name.

    >>> [looks_random(each) for each in ("f81d4fae", "kX3bQ9zLw2Rt", "BigBuckBunny_2008", "1080p")]
    [True, True, False, False]
    """
    if len(text) < 8:
        return False
    if _HEXADECIMAL.fullmatch(text):
        return True
    pieces = _WORDS_AND_NUMBERS.findall(text)
    return len(pieces) >= 4 and len(pieces) >= sum(map(len, pieces)) / 3.2


def is_time_near(text: str, now: float) -> bool:
    """Whether it is a time near the log's own, in Unix seconds or milliseconds, as an expiry is."""
    if not (text.isascii() and text.isdigit() and len(text) in (10, 13)):
        return False
    return abs(int(text[:10]) - now) < _NEAR_SECONDS


def grouped(keyed: Iterable[tuple[Hashable, SampledUrl]]) -> list[list[SampledUrl]]:
    groups = defaultdict(list)
    for key, url in keyed:
        groups[key].append(url)
    return list(groups.values())


def sizes_differ(groups: Iterable[list[SampledUrl]]) -> bool:
    """Whether the sizes show that the URLs in each group are not one object after all.

    Some logs count a reply's headers, and some downloads are cut short, so not all need agree.
    """
    apart = [
        abs(one - other) > min(200 + one / 1000, one / 20)
        for group in groups
        for one, other in pairwise(url.size for url in group if url.size)
    ]
    return sum(apart) > len(apart) / 2
