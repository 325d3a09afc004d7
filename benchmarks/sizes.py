"""What sizes add to closing a slot of a million contents: `python -m benchmarks.sizes`."""

import argparse
import json
import statistics
import time
from collections import defaultdict
from contextlib import ExitStack

import numpy as np

from benchmarks.harness import print_table, print_target
from benchmarks.serving import DATABASES, Connection, request, serving
from tests.support.api import Tenant

ROUNDS = 3
KINDS = {"every content": 1.0, "12% of them": 0.12}


def bodies(slot: int, numbers: np.ndarray, sizes: np.ndarray) -> dict[str, bytes]:
    """The same report without sizes and with them."""
    rng = np.random.default_rng(slot)
    ids = [f"/video/{number * 2654435761 % 2**32:08x}.mp4" for number in numbers.tolist()]
    values = 1 + rng.poisson(len(sizes) / 100 * (1.0 + numbers) ** -0.8)
    counts, sized = (
        json.dumps(dict(zip(ids, column.tolist(), strict=True)), separators=(",", ":")).encode()
        for column in (values, sizes[numbers])
    )
    head = b'{"slot":%d,"source":"all","counts":%s' % (slot, counts)
    return {"plain": head + b"}", "sized": head + b',"sizes":%s}' % sized}


def measure(database: str, contents: int, baseline: str | None) -> None:
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(12, 2, contents).round().astype(np.int64)
    # The same room either way: a hundred contents of the mean size.
    settings = {
        "plain": {"cache_size": 100},
        "sized": {"cache_size": int(100 * sizes.mean()), "unit": "bytes", "weight": "bytes"},
    }
    environments = {"plain": {"PYTHONPATH": baseline} if baseline else {}, "sized": {}}
    times = defaultdict(list)
    with ExitStack() as stack:
        ports = {}
        for name, environment in environments.items():
            server = stack.enter_context(serving(database, **environment))
            Tenant(stack.enter_context(server.client())).create(grace_seconds=900, **settings[name])
            ports[name] = server.port
        kinds = ["first", *(kind for kind in KINDS for _ in range(ROUNDS))]
        for slot, kind in enumerate(kinds):
            numbers = rng.permutation(contents)[: int(contents * KINDS.get(kind, 1))]
            for name, body in bodies(slot, numbers, sizes).items():
                time.sleep(0.5)
                connection = Connection(ports[name])
                stored = connection.seconds(request("POST", "/v1/tenants/metro/reports", body))
                closed = connection.seconds(
                    request("POST", f"/v1/tenants/metro/slots/{slot}/close")
                )
                times[kind, "close", name].append(closed)
                times[kind, "report and close", name].append(stored + closed)
    medians = {key: statistics.median(taken) for key, taken in times.items()}
    pairs = {
        (kind, span): (medians[kind, span, "plain"], medians[kind, span, "sized"])
        for kind in KINDS
        for span in ("close", "report and close")
    }
    print_table(
        [f"{database}: the report names", "", "without sizes, s", "with, s", "ratio"],
        [(*key, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for key, (a, b) in pairs.items()],
    )
    for (kind, span), (plain, sized) in pairs.items():
        print_target(f"{span}, {kind}, with sizes over without", sized / plain, at_most=1.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--contents", type=int, default=1_000_000)
    parser.add_argument("--database", choices=DATABASES, action="append")
    parser.add_argument("--baseline", help="Another release's app/ folder, to run without sizes.")
    arguments = parser.parse_args()
    for database in arguments.database or DATABASES:
        measure(database, arguments.contents, arguments.baseline)


if __name__ == "__main__":
    main()
