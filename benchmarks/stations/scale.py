"""How long a city takes to plan, and what that does to another tenant.

python -m benchmarks.stations.scale DATA_FOLDER
"""

import argparse
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import print_table, print_target, seconds
from benchmarks.serving import Connection, request, serving
from benchmarks.stations.replanning import MappedTenant, drifting, stations_in
from forecache.arrays import Floats
from forecache.planning.stations.layout import Stations
from tests.support.api import Tenant
from tests.support.server import Server

CONTENTS, ROOM, DRIFT, SLOT_SECONDS, REPLANS = 20_000, 200, 0.1, 900, 3


def tiled(stations: Stations, copies: int) -> Stations:
    """The same city so many times, edge to edge from west to east."""
    width = float(np.ptp([each.longitude or 0 for each in stations.values()]))
    return {
        f"{copy}-{name}": facts._replace(longitude=(facts.longitude or 0) + copy * width)
        for copy in range(copies)
        for name, facts in stations.items()
    }


def growth(city: Stations) -> None:
    MappedTenant(dict(islice(city.items(), 9)), ROOM).replan(
        next(drifting(CONTENTS, 0))
    )  # Compiles.
    tenants = {len(city) * n: MappedTenant(tiled(city, n), ROOM) for n in (1, 10)}
    times: dict[int, list[float]] = {size: [] for size in tenants}
    for popularity in islice(drifting(CONTENTS, DRIFT), 1 + REPLANS):
        for size, tenant in tenants.items():
            started = time.process_time()
            tenant.replan(popularity)
            times[size].append(time.process_time() - started)
    rows = [[f"{n:,}", f"{each[0]:.1f}", f"{median(each[1:]):.1f}"] for n, each in times.items()]
    print_table(["stations", "first plan, s", "later plans, s"], rows)
    one, ten = times.values()
    print_target("ten times the stations, first plan", ten[0] / one[0], at_most=13)
    print_target("ten times the stations, later", median(ten[1:]) / median(one[1:]), at_most=13)


def small_tenant_ms(server: Server, done: Callable[[], bool]) -> Floats:
    """The median and 99th percentile of its reads."""
    connection, times = Connection(server.port), []
    while not done():
        time.sleep(0.005)
        times.append(connection.seconds(request("GET", "/v1/tenants/small/placement")))
    return np.asarray(1000 * np.percentile(times, [50, 99]))


def in_the_service(city: Stations) -> None:
    rng, reports = np.random.default_rng(0), []
    for slot, popularity in enumerate(islice(drifting(CONTENTS, DRIFT), 1 + REPLANS)):
        counts = {
            f"/video/{n}.mp4": c for n, c in enumerate(rng.poisson(1e6 * popularity).tolist())
        }
        body = json.dumps({"slot": slot, "counts": counts}).encode()
        reports.append(request("POST", "/v1/tenants/city/reports", body))
    with serving("SQLite") as server, server.client() as client, ThreadPoolExecutor(1) as pool:
        Tenant(client, "small").create().feed([{"a": 3, "b": 2, "c": 1}])
        tenant = Tenant(client, "city").create(cache_size=ROOM)
        tenant.put_stations(
            {name: each._asdict() for name, each in city.items()}
        ).raise_for_status()
        rounds = count()
        idle = small_tenant_ms(server, lambda: next(rounds) == 500)
        closes = pool.submit(list, map(Connection(server.port).seconds, reports))
        busy = small_tenant_ms(server, closes.done)
        first, *later = closes.result()
        if tenant.read("placement", limit=1)["map_success"] is None:
            raise RuntimeError("the stations were not planned on the map")
        place = next(iter(city.values()))._asdict()
        user = {name: place[name] for name in ("latitude", "longitude")}
        locate = partial(tenant.read, "locate", content="/video/99.mp4", limit=3, **user)
        locating = median(seconds(locate) for _ in range(50))
    print_table(
        ["in the service", ""],
        [
            ["report to first plan, s", f"{first:.1f}"],
            ["report to a later plan, s", f"{median(later):.1f}"],
            [
                "a small tenant's read, idle: median (99th percentile), ms",
                "{:.1f} ({:.1f})".format(*idle),
            ],
            ["the same during those plans", "{:.1f} ({:.1f})".format(*busy)],
            ["`locate`, ms", f"{1000 * locating:.1f}"],
        ],
    )
    print_target("slowest plan, share of a slot", max(first, *later) / SLOT_SECONDS, at_most=0.03)
    print_target("small tenant's 99th percentile over idle", busy[1] / idle[1], at_most=5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds sites-melbourne.csv")
    city = stations_in(parser.parse_args().folder / "sites-melbourne.csv")
    with threadpool_limits(1):
        growth(city)
    in_the_service(city)


if __name__ == "__main__":
    main()
