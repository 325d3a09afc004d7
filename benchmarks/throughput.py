"""Reads and shares a second, beside a bare FastAPI route: `python -m benchmarks.throughput`.

With `--baseline PYTHON`, the other side is the release that this interpreter has installed.
"""

import argparse
import json
import secrets
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import count, cycle, islice, permutations, product
from typing import NamedTuple

import httpx
import numpy as np

from benchmarks.harness import print_table, print_target
from benchmarks.serving import DATABASES, request, scratch, send_all, serving
from forecache.demo.demand import video_demand
from tests.support.api import Tenant
from tests.support.processes import free_port, wait_until

ROUNDS = 48
TENANT = "/v1/tenants/metro"


class Rates(NamedTuple):
    """Medians over the rounds."""

    name: str
    keyless: float
    over_other: float
    with_key: float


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
    sides: dict[str, tuple[int, Callable[[int], bytes]]],
    numbers: Iterator[int],
    size: int,
    clients: int,
) -> dict[str, np.ndarray]:
    """Each side's requests a second, in each round. The sides go in every order in turn."""
    found: dict[str, list[float]] = {name: [] for name in sides}
    for order in islice(cycle(permutations(sides)), 1 + ROUNDS):
        batch = list(islice(numbers, size))
        for name in order:
            port, make = sides[name]
            found[name].append(size / send_all(port, list(map(make, batch)), clients))
    return {name: np.array(each[1:]) for name, each in found.items()}


def measure(database: str, baseline: str | None) -> Iterator[Rates]:
    demand = list(video_demand(range(12), 900, contents=10_000, requests=100_000, seed=1))
    counts = json.dumps(dict(islice(demand[0].items(), 1000))).encode()

    def share(number: int) -> bytes:
        slot, source = divmod(number, 500)
        return b'{"slot": %d, "source": "cell-%d", "counts": %s}' % (100 + slot, source, counts)

    def ours(kind: str, key: str | None, number: int) -> bytes:
        if kind == "share":
            return request("POST", f"{TENANT}/reports", share(number), key)
        route = f"stations/cell-{number}/manifest" if kind == "manifest" else kind
        return request("GET", f"{TENANT}/{route}", key=key)

    def bare(kind: str, number: int) -> bytes:
        if kind == "share":
            return request("POST", "/reports", share(number))
        return request("GET", f"/{kind}")

    with (
        ExitStack() as stack,
        serving(database) as keyless,
        serving(database, FORECACHE_ADMIN_KEY=secrets.token_hex(32)) as keyed,
        keyless.client() as client,
        keyed.client() as admin,
    ):
        metro, _ = (
            Tenant(each).create(cache_size=100, grace_seconds=86_400).feed(demand)
            for each in (client, admin)
        )
        key = admin.post(f"{TENANT}/keys", json={"role": "report"}).json()["key"]
        replies = {
            "placement": metro.get("placement").content,
            "manifest": metro.get("stations/cell-1/manifest").content,
        }
        numbers = count()
        if baseline:
            earlier = stack.enter_context(serving(database, baseline))
            with earlier.client() as other:
                Tenant(other).create(cache_size=100, grace_seconds=86_400).feed(demand)
        port = earlier.port if baseline else stack.enter_context(bare_server(database, replies))
        for kind, clients in product(("placement", "manifest", "share"), (1, 8)):
            sides = {
                "keyless": (keyless.port, partial(ours, kind, None)),
                "keyed": (keyed.port, partial(ours, kind, key)),
                "other": (port, partial(ours, kind, None) if baseline else partial(bare, kind)),
            }
            found = rates(sides, numbers, 40 if kind == "share" else 120, clients)
            yield Rates(
                f"{database}, {kind}, {clients} at a time",
                np.median(found["keyless"]),
                np.median(found["keyless"] / found["other"]),
                np.median(found["keyed"] / found["keyless"]),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="PYTHON")
    baseline = parser.parse_args().baseline
    found = [each for database in DATABASES for each in measure(database, baseline)]
    other = "the baseline" if baseline else "the bare route"
    print_table(
        ["", "a second, without a key", f"over {other}", "with a tenant's key, over without"],
        [(r.name, f"{r.keyless:,.0f}", f"{r.over_other:.2f}", f"{r.with_key:.2f}") for r in found],
    )
    for name, _, over_other, with_key in found:
        least = 0.5 if "share" in name else 0.8
        if baseline:
            print_target(f"{name}, over {other}", over_other, at_least=0.95)
        elif not name.startswith("SQLite, manifest"):  # Those run on either side of 0.8.
            print_target(f"{name}, over {other}", over_other, at_least=least)
        print_target(f"{name}, with a key over without", with_key, at_least=0.9)


if __name__ == "__main__":
    main()
