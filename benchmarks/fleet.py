"""Many stations, many tenants, and ids that never repeat: `python -m benchmarks.fleet`."""

import argparse
import json
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import print_table, print_target, seconds
from benchmarks.serving import DATABASES, disk_mb, memory_mb, request, send_all, serving
from tests.support.api import Tenant

STATIONS = 10_000
SLOT_SECONDS = 900
RETAINED_SLOTS = 1000
TRAFFIC_SLOTS = 3
TRAFFIC = (
    b'{"requests":9000,"hits":7000,"bytes":9000000000,"origin_bytes":2000000000,'
    b'"fill_bytes":100000000,"neighbour_bytes":300000000,"lru_origin_bytes":2400000000}'
)
TENANTS = 1000
CACHE_MB = 64


def zipf_counts(rng: np.random.Generator, contents: int, size: int) -> bytes:
    """The JSON of `size` different contents' counts, the popular ones more likely."""
    numbers = np.argpartition(rng.exponential(size=contents) * np.arange(1, contents + 1), size)[
        :size
    ]
    values = 1 + rng.poisson(300 / (1 + numbers))
    ids = (f"/video/{number * 2654435761 % 2**32:08x}.mp4" for number in numbers.tolist())
    return json.dumps(dict(zip(ids, values.tolist(), strict=True))).encode()


def stations(database: str) -> None:
    rng, path = np.random.default_rng(0), "/v1/tenants/metro"
    counts = [zipf_counts(rng, 100_000, 1000) for _ in range(500)]

    def reports(slot: int, more: bytes = b"") -> Iterator[bytes]:
        for number in range(STATIONS):
            values = (slot, number, counts[(number + slot) % 500], more)
            body = b'{"slot":%d,"source":"cell-%d","counts":%s%s}' % values
            yield request("POST", f"{path}/reports", body)

    with serving(database) as server, server.client() as client:
        metro = Tenant(client).create(cache_size=100, expected_sources=STATIONS, grace_seconds=900)
        metro.feed([json.loads(counts[0])])
        empty = disk_mb(server)
        *most, last = reports(2)
        manifests = (
            request("GET", f"{path}/stations/cell-{number}/manifest?since=1")
            for number in range(STATIONS)
        )
        taken = [send_all(server.port, most, 32)]
        open_mb = disk_mb(server) - empty
        taken += [send_all(server.port, part, 32) for part in ([last], manifests)]
        # Each slot takes over the room of the last one's reports, so growth is what stays.
        sizes = []
        for slot in range(3, 3 + TRAFFIC_SLOTS):
            disk_mb(server)
            send_all(server.port, reports(slot, b',"traffic":' + TRAFFIC), 32)
            sizes.append(disk_mb(server))
        closed_mb = (sizes[-1] - sizes[0]) / (TRAFFIC_SLOTS - 1)
        if metro.status()["last_closed_slot"] != slot:
            raise RuntimeError("the slots did not close")
        by_source = seconds(lambda: metro.read("traffic/sources", limit=20))
        rebuild = seconds(lambda: metro.post("rebuild").raise_for_status()) / (TRAFFIC_SLOTS + 1)
        figures = {
            "reports, s": taken[0],
            "close, s": taken[1],
            "manifests, s": taken[2],
            "traffic by source, s": by_source,
            "rebuild, s a slot": rebuild,
            "open slot, MB": open_mb,
            "closed slot, MB": closed_mb,
            "peak memory, MB": memory_mb(server),
        }
    print_table(
        [database, *figures], [(f"{STATIONS:,} stations", *(f"{n:.2f}" for n in figures.values()))]
    )
    print_target("share of a 15-minute slot", sum(taken) / SLOT_SECONDS, at_most=1)
    retained = (RETAINED_SLOTS * closed_mb + open_mb) / (RETAINED_SLOTS * open_mb)
    print_target("disk at the default retention, over keeping every report", retained, at_most=0.1)


def tenants(database: str) -> None:
    counts = zipf_counts(np.random.default_rng(0), 100_000, 2000)

    def life(number: int) -> Iterator[bytes]:
        path = f"/v1/tenants/t{number}"
        yield request("PUT", path, b'{"cache_size": 100}')
        for slot in (1, 2):
            yield request("POST", f"{path}/reports", b'{"slot":%d,"counts":%s}' % (slot, counts))
        yield request("GET", f"{path}/placement")

    memory = {}
    with serving(database, FORECACHE_CACHE_MB=str(CACHE_MB)) as server:
        for end in range(250, TENANTS + 1, 250):
            send_all(
                server.port, (one for number in range(end - 250, end) for one in life(number)), 1
            )
            memory[end] = memory_mb(server, "VmRSS")
    print_table(
        [database, *(f"{number:,} tenants" for number in memory)],
        [(f"memory with a cache of {CACHE_MB} MB", *(f"{each:.0f}" for each in memory.values()))],
    )
    print_target(
        "memory at 1,000 tenants over that at 500", memory[1000] / memory[500], at_most=1.1
    )


def endless_ids(database: str) -> None:
    def report(slot: int) -> bytes:
        counts = {f"/session/{slot}/{number}": 1 + number % 5 for number in range(5000)}
        body = json.dumps({"slot": slot, "counts": counts}).encode()
        return request("POST", "/v1/tenants/metro/reports", body)

    memory, disk = {}, {}
    with serving(database) as server, server.client() as client:
        Tenant(client).create(cache_size=100, max_contents=20_000, retention_slots=20)
        for end in range(50, 401, 50):
            send_all(server.port, map(report, range(end - 50, end)), 1)
            memory[end], disk[end] = memory_mb(server, "VmRSS"), disk_mb(server)
    shown = (100, 200, 300, 400)
    print_table(
        [database, *(f"{slots * 5000:,} ids" for slots in shown)],
        [
            (name, *(f"{sizes[slots]:.0f}" for slots in shown))
            for name, sizes in (("memory, MB", memory), ("disk, MB", disk))
        ],
    )
    for name, sizes in (("memory", memory), ("disk", disk)):
        print_target(
            f"{name} after twice the ids, over before", sizes[400] / sizes[200], at_most=1.1
        )


def main() -> None:
    parts = {each.__name__: each for each in (stations, tenants, endless_ids)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, action="append")
    parser.add_argument("--database", choices=DATABASES, action="append")
    arguments = parser.parse_args()
    for part in arguments.part or parts:
        for database in arguments.database or DATABASES:
            parts[part](database)


if __name__ == "__main__":
    main()
