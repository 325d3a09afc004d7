"""The lab's made-up catalog, and the viewers who ask for it."""

import random
import time
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from itertools import accumulate
from pathlib import Path
from threading import Event

from forecache.lab.programs import HOST

CLIPS = 2000
REQUESTS_PER_SECOND = 30
ZIPF_EXPONENT = 0.8
_SIZES = (10_000, 90_000)
_SECONDS_PER_RELEASE = 2


def write_catalog(folder: Path) -> int:
    """Make the origin's files, which are sparse, and return the sum of their sizes."""
    chance = random.Random(0)
    sizes = [chance.randint(*_SIZES) for _ in range(CLIPS)]
    folder.mkdir(parents=True)
    for number, size in enumerate(sizes):
        with (folder / f"{number:04d}.mp4").open("wb") as file:
            file.truncate(size)
    return sum(sizes)


def watch(port: int, seed: int, started: float, stop: Event) -> None:
    """Be one station's viewers until `stop`. All who are given one `started` share a taste.

    Every few seconds one of the 200 most popular clips trades places with any other.
    """
    chance, fashion = random.Random(seed), random.Random(0)
    ranking, releases = list(range(CLIPS)), 0
    weights = list(accumulate((rank + 1) ** -ZIPF_EXPONENT for rank in range(CLIPS)))
    with closing(HTTPConnection(HOST, port, timeout=5)) as station:
        while not stop.wait(chance.expovariate(REQUESTS_PER_SECOND)):
            while releases < (time.monotonic() - started) / _SECONDS_PER_RELEASE:
                old, new = fashion.randrange(200), fashion.randrange(CLIPS)
                ranking[old], ranking[new], releases = ranking[new], ranking[old], releases + 1
            (clip,) = chance.choices(ranking, cum_weights=weights)
            try:
                station.request("GET", f"/clips/{clip:04d}.mp4")
                station.getresponse().read()
            except (OSError, HTTPException):
                # The lab says so if the station has ended.
                station.close()
