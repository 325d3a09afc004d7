"""Steered nginx and Varnish beside plain ones, with the same requests through all of them.

python -m benchmarks.real_caches DATA_FOLDER trace|ranges|hits|awkward
"""

import argparse
import csv
import gzip
import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import print_table, print_target
from benchmarks.real_caches.awkward import KINDS, awkward
from benchmarks.real_caches.stations import Station, start_stations
from forecache.sizes import format_size
from tests.support.caches import SERVERS

# The slot and the cache's size of each trace's yardstick, and what its sizes are divided by.
TRACES = {
    "cran-2013": (900, 400_000_000, 8),
    "blog-2015": (3600, 100_000_000, 1),
    "nasa-1995": (900, 5_000_000, 1),
    "epa-1995": (900, 5_000_000, 1),
}
WARM_UP_SLOTS = 10
DISK_SAMPLES = 200
RANGE_BYTES = 300_000

Request = tuple[str, dict[str, str]]


def replay(stations: list[Station], requests: list[Request], warm_up: int, seconds: float) -> None:
    """At an even pace. Each station gets each request, in a new order every time."""
    for station in stations:
        station.keep_to_limit(2 * seconds)
    rng, started = random.Random(0), time.monotonic()
    for number, request in enumerate(requests):
        if number == warm_up:
            for station in stations:
                station.start_counting()
        time.sleep(max(started + seconds * number / len(requests) - time.monotonic(), 0))
        for station in rng.sample(stations, len(stations)):
            station.get(*request)
        if number % (len(requests) // DISK_SAMPLES) == 0:
            for station in stations:
                station.disk_bytes.append(station.cache.disk_bytes())
    print(f"{len(requests):,} requests in {time.monotonic() - started:.0f} s")


def print_stations(stations: list[Station], room: int) -> None:
    print_table(
        ["cache", "origin bytes", "of those requested", "disk, mean", "disk, most"],
        [
            (
                each.name,
                format_size(each.origin.bytes_sent),
                f"{each.origin_share:.3f}",
                f"{statistics.mean(each.disk_bytes) / room:.0%}",
                f"{max(each.disk_bytes) / room:.0%}",
            )
            for each in stations
        ],
    )


def promised(rows: list[tuple[float, str, int]], slot: int, room: int, folder: Path) -> dict:
    """Each policy's origin share, as `forecache backtest` gives it."""
    with (folder / "trace.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("time", "content", "size"), *rows])
    flags = f"--slot {slot}s --cache-size {room}B --weight bytes --json"
    command = [sys.executable, "-m", "forecache", "backtest", folder / "trace.csv", *flags.split()]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return {cache["policy"]: cache["origin_share"] for cache in result["caches"]}


def trace(stack: ExitStack, folder: Path, arguments: argparse.Namespace) -> None:
    slot, room, scale = TRACES[arguments.trace]
    room //= scale
    with gzip.open(arguments.data / f"fleet-{arguments.trace}.csv.gz", "rt") as file:
        rows = [
            (float(row["time"]), row["content"], max(int(row["size"]) // scale, 1))
            for row in csv.DictReader(file)
        ][: arguments.requests]
    first_scored = sorted({moment // slot for moment, _, _ in rows})[WARM_UP_SLOTS] * slot
    warm_up = sum(moment < first_scored for moment, _, _ in rows)
    promise = promised(rows, slot, room, folder)
    stations = start_stations(stack, folder, room, arguments.servers, arguments.slot_seconds)
    requests = [(f"/sized/{size}{content}", {}) for _, content, size in rows]
    replay(stations, requests, warm_up, arguments.seconds)
    print_stations(stations, room)
    print(
        f"The backtest gave {promise['forecache']:.3f} steered, and {promise['lru']:.3f} for LRU."
    )
    for steered, plain in zip(stations[::2], stations[1::2], strict=True):
        name, share = steered.name, steered.origin_share
        print_target(f"{name}, origin bytes over plain", share / plain.origin_share, at_most=1)
        disk = statistics.mean(steered.disk_bytes) / room
        print_target(f"{name}, disk over room", disk, at_most=1.05)
        both = zip(steered.hit_seconds, plain.hit_seconds, strict=True)
        ratios = [ours / theirs for ours, theirs in both if ours and theirs]
        print(f"{name}, time per hit over plain: {statistics.median(ratios):.2f}")
        print(f"{name}, origin bytes over the backtest's: {share / promise['forecache']:.2f}")


def viewers(rng: random.Random, count: int) -> list[Request]:
    """Eight at a time read films in ranges. Most start at the beginning, and most leave early."""
    films = [rng.randrange(5_000_000, 25_000_000) for _ in range(30)]

    def viewing() -> list[Request]:
        (film,) = rng.choices(range(len(films)), [(rank + 1) ** -0.8 for rank in range(len(films))])
        size = films[film]
        start = rng.randrange(size) if rng.random() < 0.3 else 0
        end = min(start + 1 + int(rng.expovariate(1 / 4e6)), size)
        return [
            (f"/sized/{size}/{film}.mp4", {"Range": f"bytes={at}-{at + RANGE_BYTES - 1}"})
            for at in range(start, end, RANGE_BYTES)
        ]

    watching: list[list[Request]] = [[] for _ in range(8)]
    requests = []
    for _ in range(count):
        left = rng.choice(watching)
        left += [] if left else viewing()
        requests.append(left.pop(0))
    return requests


def ranges(stack: ExitStack, folder: Path, arguments: argparse.Namespace) -> None:
    room, requests = 100_000_000, viewers(random.Random(0), arguments.requests or 5000)
    stations = start_stations(
        stack, folder, room, arguments.servers, arguments.slot_seconds, slices=True
    )
    replay(stations, requests, len(requests) // 5, arguments.seconds)
    print_stations(stations, room)
    for steered, plain in zip(stations[::2], stations[1::2], strict=True):
        ratio = steered.origin_share / plain.origin_share
        print_target(f"{steered.name}, origin bytes over plain", ratio, at_most=1.02)


def hits(stack: ExitStack, folder: Path, arguments: argparse.Namespace) -> None:
    """One client that asks for a hit again as soon as it has it, with the agents running."""
    # Waking another core can take longer than a hit, so the client and the servers share one.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    stations = start_stations(stack, folder, 100_000_000, arguments.servers, arguments.slot_seconds)
    rows = []
    for size in (10_000, 1_000_000):
        taken: dict[str, list[float]] = {station.name: [] for station in stations}
        for station in stations * 9:
            station.get(f"/sized/{size}/hit", {})
            url = f"{station.cache.url}/sized/{size}/hit"
            command = ["wrk", "-t1", "-c1", "-d1s", "--latency", url]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            median, unit = re.search(r"50% +([\d.]+)(us|ms)", printed).groups()
            taken[station.name].append(float(median) * (1000 if unit == "ms" else 1))
            station.wait_for_agent()
        medians = [statistics.median(each) for each in taken.values()]
        for at in range(0, len(stations), 2):
            ours, theirs = medians[at : at + 2]
            times = f"{ours:.0f} µs", f"{theirs:.0f} µs", f"{ours / theirs:.2f}"
            rows.append((stations[at].cache.server, format_size(size), *times))
    print_table(["server", "object", "steered", "plain", "ratio"], rows)


def main() -> None:
    parts = {"trace": trace, "ranges": ranges, "hits": hits, "awkward": awkward}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds the fleet-*.csv.gz traces")
    parser.add_argument("part", choices=parts)
    parser.add_argument("--trace", choices=TRACES, default="cran-2013")
    parser.add_argument("--servers", nargs="+", choices=SERVERS, default=SERVERS)
    parser.add_argument("--kinds", nargs="+", choices=[*KINDS, "mix"], default=[*KINDS, "mix"])
    parser.add_argument("--requests", type=int, help="replay only this many")
    parser.add_argument("--seconds", type=float, default=200, help="how long the replay takes")
    parser.add_argument("--slot-seconds", type=int, default=5, help="the tenant's, in the replay")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        parts[arguments.part](stack, Path(folder), arguments)


if __name__ == "__main__":
    main()
