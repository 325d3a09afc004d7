"""Reads and shares a second, beside a bare FastAPI route: `python -m benchmarks.throughput`."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice

import httpx

from benchmarks.harness import print_table, print_target
from benchmarks.serving import DATABASES, request, scratch, send_all, serving
from forecache.demo.demand import video_demand
from tests.support.api import Tenant
from tests.support.processes import free_port, wait_until

ROUNDS = 9
TENANT = "/v1/tenants/metro"


@contextmanager
def bare_server(database: str, replies: dict[str, bytes]) -> Iterator[int]:
    with scratch(database) as (folder, url):
        (folder / "replies").mkdir()
        for name, body in replies.items():
            (folder / "replies" / name).write_bytes(body)
        port = free_port()
        command = [sys.executable, "-m", "benchmarks.bare_app", str(port), url, folder / "replies"]

        def ready() -> bool | None:
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{port}/placement", trust_env=False).is_success

        with subprocess.Popen(command) as process:
            try:
                wait_until(ready)
                yield port
            finally:
                process.kill()


def rates(
    sides: list[tuple[int, Callable[[int], bytes]]], numbers: Iterator[int], size: int, clients: int
) -> tuple[float, float, float]:
    """Our median rate, the bare route's, and the median of their ratios over the rounds."""
    rounds = []
    for _ in range(1 + ROUNDS):
        batch = list(islice(numbers, size))
        rounds.append(
            [size / send_all(port, list(map(make, batch)), clients) for port, make in sides]
        )
    ours, bare = zip(*rounds[1:], strict=True)
    ratios = [a / b for a, b in rounds[1:]]
    return statistics.median(ours), statistics.median(bare), statistics.median(ratios)


def measure(database: str) -> Iterator[tuple[str, int, float, float, float, float]]:
    demand = list(video_demand(range(12), 900, contents=10_000, requests=100_000, seed=1))
    counts = json.dumps(dict(islice(demand[0].items(), 1000))).encode()

    def share(number: int) -> bytes:
        slot, source = divmod(number, 500)
        return b'{"slot": %d, "source": "cell-%d", "counts": %s}' % (100 + slot, source, counts)

    with serving(database) as server, server.client() as client:
        metro = Tenant(client).create(cache_size=100, grace_seconds=86_400).feed(demand)
        replies = {
            "placement": metro.get("placement").content,
            "manifest": metro.get("stations/cell-1/manifest").content,
        }
        kinds = {
            "placement": (
                lambda _: request("GET", f"{TENANT}/placement"),
                lambda _: request("GET", "/placement"),
            ),
            "manifest": (
                lambda number: request("GET", f"{TENANT}/stations/cell-{number}/manifest"),
                lambda _: request("GET", "/manifest"),
            ),
            "share": (
                lambda number: request("POST", f"{TENANT}/reports", share(number)),
                lambda number: request("POST", "/reports", share(number)),
            ),
        }
        numbers = count()
        with bare_server(database, replies) as bare_port:
            for kind, (ours, bare) in kinds.items():
                size, target = (200, 0.5) if kind == "share" else (600, 0.8)
                for clients in (1, 8):
                    sides = [(server.port, ours), (bare_port, bare)]
                    yield kind, clients, *rates(sides, numbers, size, clients), target


def main() -> None:
    found = [(database, *row) for database in DATABASES for row in measure(database)]
    print_table(
        ["database", "request", "connections", "Forecache, per second", "bare route", "ratio"],
        [(*row[:3], f"{row[3]:,.0f}", f"{row[4]:,.0f}", f"{row[5]:.2f}") for row in found],
    )
    for database, kind, clients, _, _, ratio, target in found:
        print_target(f"{kind} on {database}, {clients} at a time", ratio, at_least=target)


if __name__ == "__main__":
    main()
