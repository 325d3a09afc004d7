"""Seeded synthetic demand for a made-up video service."""

from collections.abc import Iterator, Sequence

import numpy as np

from forecache.arrays import Floats
from forecache.paper.synthetic import zipf

_DAY_SECONDS = 86_400
_PEAK_HOUR = {"news": 7, "kids": 15, "sport": 19, "drama": 21, "comedy": 23}
_RELEASE_CYCLE_DAYS = 28


def video_demand(
    slots: Sequence[int], slot_seconds: int, *, contents: int, requests: float, seed: int
) -> Iterator[dict[str, float]]:
    """Each slot's whole, positive counts by ids such as /video/drama/0042.mp4.

    There are at most `contents` ids, and about `requests` requests a slot over a day. The volume
    peaks at 20:00 UTC and each genre at its own hour. Every tenth content is a release, which
    comes out once in four weeks, rises for a day and fades. The others follow Zipf's law.
    A slot's counts do not depend on which other slots are asked for.
    """
    rng = np.random.default_rng(seed)
    genres = rng.choice(list(_PEAK_HOUR), size=contents).tolist()
    ids = [f"/video/{genre}/{number:04d}.mp4" for number, genre in enumerate(genres)]
    peak_hour = np.array([_PEAK_HOUR[genre] for genre in genres])
    is_release = np.arange(contents) % 10 == 9
    appeal = rng.permutation(zipf(contents, 0.9))
    premiere_day = rng.uniform(0, _RELEASE_CYCLE_DAYS, size=contents)

    for slot in slots:
        day = (slot + 0.5) * slot_seconds / _DAY_SECONDS
        age_days = (day - premiere_day) % _RELEASE_CYCLE_DAYS
        buzz = np.where(is_release, 100 * age_days * np.exp(-age_days), 1)
        weights = appeal * buzz * _daily_cycle(day, slot_seconds, peak_hour)
        volume = requests * _daily_cycle(day, slot_seconds, 20)
        counts = np.random.default_rng([seed, slot]).poisson(volume * weights / weights.sum())
        yield {ids[content]: int(counts[content]) for content in np.flatnonzero(counts)}


def _daily_cycle(day: float, slot_seconds: int, peak_hour: Floats | float) -> Floats:
    """A wave around 1, averaged over the slot whose middle is `day`."""
    swing = 0.7 * np.sinc(slot_seconds / _DAY_SECONDS)
    return np.asarray(1 + swing * np.cos(2 * np.pi * (day - peak_hour / 24)))
