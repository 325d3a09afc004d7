"""Seeded, made-up traffic of the kinds that trouble caches. Each lasts a day unless it says."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from forecache.arrays import Floats, Indices

START = 1_741_000_000 // 86_400 * 86_400
DAY = 86_400


class Traffic(NamedTuple):
    """A time, a content and a client for each request, and a size for each content."""

    times: Floats
    contents: Indices
    clients: Indices
    sizes: Indices

    def __or__(self, other: "Traffic") -> "Traffic":
        apart = other._replace(contents=other.contents + len(self.sizes))
        return Traffic(*map(np.concatenate, zip(self, apart, strict=True)))

    def write(self, path: Path, stations: int = 1) -> Path:
        """As a CSV file in time order, with each client at one station."""
        order = np.argsort(self.times, kind="stable")
        with path.open("w") as file:
            file.write("time,content,size,station\n")
            for part in np.array_split(order, len(order) // 100_000 + 1):
                contents = self.contents[part]
                columns = (START + self.times[part], contents, self.sizes[contents])
                rows = [each.tolist() for each in (*columns, self.clients[part] % stations)]
                file.writelines(map("{:.3f},/o{},{},s{}\n".format, *rows))
        return path


def _zipf(random: Generator, count: int, contents: int, exponent: float = 0.8) -> Indices:
    shares = np.arange(1.0, contents + 1) ** -exponent
    return random.choice(contents, count, p=shares / shares.sum())


def _web(random: Generator, times: Floats, contents: Indices) -> Traffic:
    sizes = np.clip(random.lognormal(11, 1.5, contents.max() + 1), 200, 2e7).astype(int)
    return Traffic(times, contents, random.integers(0, 1 << 30, len(times)), sizes)


def _segments(random: Generator, times: Floats, contents: Indices, viewers: Indices) -> Traffic:
    return Traffic(times, contents, viewers, random.integers(8e5, 12e5, contents.max() + 1))


def _viewings(lengths: Indices) -> tuple[Indices, Indices]:
    """For each request, its viewer and how many segments that viewer has already seen."""
    viewers = np.repeat(np.arange(len(lengths)), lengths)
    return viewers, np.arange(len(viewers)) - np.repeat(lengths.cumsum() - lengths, lengths)


def uniform(random: Generator, count: int) -> Traffic:
    """Nothing can be learnt: 2,000 contents of 100 kB, all as likely."""
    traffic = _web(random, random.uniform(0, DAY, count), random.integers(0, 2000, count))
    return traffic._replace(sizes=np.full(2000, 100_000))


def steady(random: Generator, count: int, contents: int | None = None) -> Traffic:
    return _web(random, random.uniform(0, DAY, count), _zipf(random, count, contents or count // 5))


def flash_crowds(random: Generator, count: int) -> Traffic:
    """Half is steady. The rest is for 300 contents that each flare up for some minutes."""
    crowds = _zipf(random, count // 2, 300, 0.7)
    starts, lives = random.uniform(0, DAY, 300), random.lognormal(6.5, 1, 300)
    times = starts[crowds] + random.exponential(lives[crowds])
    return steady(random, count // 2) | _web(random, times, crowds)


def scans(random: Generator, count: int) -> Traffic:
    """A third comes from eight crawlers that ask for each content once."""
    crawler, step = _viewings(np.full(8, count // 24))
    crawled = _web(random, crawler * DAY / 8 + 3000 + step / 5, np.arange(len(step)))
    return steady(random, count * 2 // 3) | crawled._replace(clients=crawler)


def daily_cycle(random: Generator, count: int) -> Traffic:
    """Five days. Each content belongs to the morning, the afternoon or the evening."""
    contents, peaks = _zipf(random, count, count // 10), random.choice([9, 14, 21], count // 10)
    of_day = (3600 * peaks[contents] + random.normal(0, 7000, count)) % DAY
    return _web(random, random.integers(0, 5, count) * DAY + of_day, contents)


def films(random: Generator, count: int) -> Traffic:
    """200 films of 100 segments. Viewers start at the first and drop off."""
    viewers, seen = _viewings(np.minimum(random.geometric(1 / 22, count // 22), 100))
    titles, starts = _zipf(random, count // 22, 200, 0.9), random.uniform(0, DAY, count // 22)
    return _segments(random, starts[viewers] + 6 * seen, titles[viewers] * 100 + seen, viewers)


def live_video(random: Generator, count: int) -> Traffic:
    """Four channels. A segment is wanted for one minute, and never again."""
    viewers, seen = _viewings(random.geometric(1 / 100, count // 100))
    channels, lags = _zipf(random, count // 100, 4, 1), random.uniform(2, 60, count // 100)
    segments = random.integers(0, 1000, count // 100)[viewers] + seen
    times = 15 * segments + lags[viewers] + random.random(len(viewers))
    return _segments(random, times, 4 * segments + channels[viewers], viewers)


def live_and_films(random: Generator, count: int) -> Traffic:
    on_demand = films(random, count // 2)
    return live_video(random, count // 2) | on_demand._replace(times=on_demand.times / 6)


def recency_only(random: Generator, count: int) -> Traffic:
    """The LRU stack model, for which no policy beats LRU (Coffman and Denning, 1973)."""
    stack: list[int] = []
    contents = []
    for depth, new in zip(random.geometric(1 / 150, count), random.random(count), strict=True):
        stack.append(len(stack) if new < 0.25 or depth > len(stack) else stack.pop(-depth))
        contents.append(stack[-1])
    return _web(random, np.linspace(0, DAY, count), np.array(contents))
