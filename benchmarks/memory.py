"""One worker under every costly request at once: `python -m benchmarks.memory`."""

import argparse
import asyncio
import gzip
import json
import resource
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import uvloop

from benchmarks.harness import print_table, print_target
from benchmarks.serving import DATABASES, memory_mb, request, scratch
from tests.support.api import Tenant
from tests.support.server import Server

Requests = Callable[[int], Iterator[bytes]]
"""From a sender's number to what it sends."""

WAITING = 2000
UNREAD_SECONDS = 10


def entries(ids: int, value: bytes = b"1") -> bytes:
    """The most ids in the fewest bytes."""
    return b"{%s}" % b",".join(b'"%x":%s' % (number, value) for number in range(ids))


def reports(prefix: str, counts: bytes) -> Requests:
    def sent(sender: int) -> Iterator[bytes]:
        path = f"/v1/tenants/{prefix}-{sender}"
        yield request("PUT", path, b'{"cache_size": 100}')
        for slot in count():
            yield request("POST", f"{path}/reports", b'{"slot":%d,"counts":%s}' % (slot, counts))

    return sent


def repeated(method: str, path: str, body: bytes = b"") -> Requests:
    one = request(method, f"/v1/{path}", body)
    return lambda _: (one for _ in count())


def mix() -> dict[str, tuple[int, Requests]]:
    """Each kind of request, with how many send it at once."""
    nested = gzip.compress(b'{"slot":1,"counts":{},"x":[%s{}]}' % (b"{}," * 1_300_000), 1)
    catalog = b'{"contents":%s}' % entries(1_000_000, b'{"size":2}')
    solve = b'{"cache_size":1e5,"popularity":%s}' % entries(1_000_000)
    place = np.random.default_rng(0).uniform(0, 0.1, (1000, 2)).tolist()
    cells = {f"c{n}": {"latitude": a, "longitude": b} for n, (a, b) in enumerate(place)}
    stations = json.dumps({"stations": cells}).encode()
    return {
        "reports of 4 million ids": (6, reports("huge", entries(3_999_000))),
        "reports of 25,000 ids": (12, reports("middling", entries(25_000))),
        "reports of 100 ids": (1, reports("small", entries(100))),
        "a million empty objects, in gzip": (1, repeated("POST", "tenants/wide/reports", nested)),
        "a catalog of a million": (1, repeated("PATCH", "tenants/sized/catalog", catalog)),
        "solving a million": (1, repeated("POST", "solve", solve)),
        "a map of 1,000 stations": (1, repeated("PUT", "tenants/mapped/stations", stations)),
        "rebuilds": (1, repeated("POST", "tenants/wide/rebuild")),
        "pages of 100,000": (4, repeated("GET", "tenants/wide/popularity?limit=100000")),
    }


class Flood:
    """Senders that repeat whatever gets a 429 or a 503, and what they are answered."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self.answers: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.peak_mb = self.slowest_probe = 0.0

    async def run(self, seconds: float) -> None:
        wait = request("GET", "/v1/tenants/quiet/placement?wait=20")
        wait = wait.replace(b"\r\n\r\n", b"\r\nIf-None-Match: *\r\n\r\n")
        kinds = mix() | {"waiting reads": (WAITING, lambda _: (wait for _ in count()))}
        work = [self._watch_memory(), self._probe()]
        work += [self._never_read() for _ in range(20)]
        work += [self._send(k, sent(n)) for k, (many, sent) in kinds.items() for n in range(many)]
        tasks = list(map(asyncio.create_task, work))
        for failed in (await asyncio.wait(tasks, timeout=seconds))[0]:
            failed.result()
        for task in tasks:
            task.cancel()

    async def _exchange(self, one: bytes) -> str:
        reader, writer = await asyncio.open_connection("127.0.0.1", self._server.port)
        try:
            writer.write(one)
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            await reader.readexactly(
                int((head.partition(b"content-length:")[2] or b"0").split()[0])
            )
        finally:
            writer.transport.abort()
        status = head[9:12].decode()
        if status in {"429", "503"} and b"retry-after:" in head:
            return "put off"
        return "failed" if status >= "500" or status in {"404", "429"} else "answered"

    async def _send(self, kind: str, requests: Iterator[bytes]) -> None:
        for one in requests:
            answer = "put off"
            while answer == "put off":
                answer = await self._exchange(one)
                self.answers[kind][answer] += 1
                await asyncio.sleep(20 if kind == "waiting reads" else 1)

    async def _never_read(self) -> None:
        """Its reply stays in the worker until it hangs up."""
        while True:
            _, writer = await asyncio.open_connection("127.0.0.1", self._server.port)
            try:
                writer.write(request("GET", "/v1/tenants/wide/placement?limit=100000"))
                await asyncio.sleep(UNREAD_SECONDS)
            finally:
                writer.transport.abort()

    async def _probe(self) -> None:
        await asyncio.sleep(UNREAD_SECONDS)  # Until then it would queue behind the first senders.
        while True:
            start = time.monotonic()
            self.answers["/healthz"][await self._exchange(request("GET", "/healthz"))] += 1
            self.slowest_probe = max(self.slowest_probe, time.monotonic() - start)
            await asyncio.sleep(0.2)

    async def _watch_memory(self) -> None:
        """Each process's own peak is counted, whether or not they coincide."""
        while True:
            self.peak_mb = max(self.peak_mb, memory_mb(self._server))
            await asyncio.sleep(0.05)


def start(folder: Path, url: str, arguments: argparse.Namespace) -> Server:
    if arguments.cgroup is None:
        return Server(folder, url, {"FORECACHE_MEMORY_MB": str(arguments.memory_mb)})
    (arguments.cgroup / "memory.max").write_text(f"{arguments.memory_mb}M")
    with suppress(FileNotFoundError):
        (arguments.cgroup / "memory.swap.max").write_text("0")
    join = ["sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', arguments.cgroup]
    return Server(folder, url, program=[*join, sys.executable, "-m", "forecache"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory-mb", type=int, default=5120)
    parser.add_argument("--seconds", type=float, default=180)
    parser.add_argument("--database", choices=DATABASES, default=DATABASES[0])
    parser.add_argument(
        "--cgroup",
        type=Path,
        help="An empty control group (version 2) to cap and to serve in, instead of the setting.",
    )
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, resource.getrlimit(resource.RLIMIT_NOFILE)[1:] * 2)
    with (
        scratch(arguments.database) as (folder, url),
        start(folder, url, arguments) as server,
        server.client() as client,
    ):
        wide = Tenant(client, "wide").create(cache_size=100_000, objective="hit_ratio")
        wide.feed([json.loads(entries(100_000))])
        for name in ("quiet", "sized", "mapped"):
            Tenant(client, name).create(cache_size=20).feed([json.loads(entries(200))])
        flood = Flood(server)
        uvloop.run(flood.run(arguments.seconds))
        ended = server.log.read_text().count('"compute process ended"')
    outcomes = ("answered", "put off", "failed")
    print_table(
        ["", *outcomes],
        [
            (kind, *(each[name] for name in outcomes))
            for kind, each in sorted(flood.answers.items())
        ],
    )
    print(f"Compute processes that met their limit: {ended}")
    print(f"Slowest /healthz: {flood.slowest_probe:.2f} s")
    print_target("peak in MiB", flood.peak_mb * 1e6 / 2**20, at_most=arguments.memory_mb)
    print_target("failures", sum(each["failed"] for each in flood.answers.values()), at_most=0)
    if arguments.cgroup:
        events = (arguments.cgroup / "memory.events").read_text().split()
        print_target("processes killed", int(events[events.index("oom_kill") + 1]), at_most=0)


if __name__ == "__main__":
    main()
