"""Starts, for each server, a steered cache with its agent and a plain cache of the same room."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial, reduce
from http.client import HTTPConnection
from pathlib import Path

import httpx

from tests.support.caches import RunningCache, start_cache
from tests.support.edge import AgentProcess
from tests.support.origin import Origin
from tests.support.processes import free_port, wait_until
from tests.support.server import Server

_WAKINGS_PER_SECOND = 20


class Station:
    """A cache, an origin that only it asks, and one user who keeps a connection to it."""

    def __init__(self, name: str, cache: RunningCache, origin: Origin) -> None:
        self.name, self.cache, self.origin = name, cache, origin
        self.metrics_url, self.broken = "", 0
        self.agent: AgentProcess
        self.service: Server
        self.slot_seconds: int
        self.spare_port: int | None = None
        self._user = HTTPConnection("127.0.0.1", cache.port)
        self._buffer = bytearray(1 << 20)
        self.start_counting()

    def start_counting(self) -> None:
        self.origin.requests.clear()
        self.bytes_served = 0
        self.disk_bytes: list[int] = []
        self.hit_seconds: list[float | None] = []
        """For each request; None for a miss."""

    @property
    def origin_share(self) -> float:
        return self.origin.bytes_sent / self.bytes_served

    def get(self, target: str, headers: dict[str, str]) -> None:
        started = time.perf_counter()
        try:
            self._user.request("GET", target, headers=headers)
            reply = self._user.getresponse()
        except ConnectionError:
            # The cache has closed a connection that was idle.
            self._user.close()
            self._user.request("GET", target, headers=headers)
            reply = self._user.getresponse()
        while count := reply.readinto(self._buffer):
            self.bytes_served += count
        assert reply.status in (200, 206), (self.name, target, reply.status)
        assert not reply.length, (self.name, target, "cut short")
        is_hit = reply.getheader("X-Cache-Status") == "HIT"
        self.hit_seconds.append(time.perf_counter() - started if is_hit else None)

    def read(self, target: str, headers: dict[str, str]) -> bytes:
        """Hangs up at the last byte, though the cache may still be fetching the slice."""
        with closing(HTTPConnection("127.0.0.1", self.cache.port)) as user:
            user.request("GET", target, headers={"Host": "127.0.0.1", **headers})
            return user.getresponse().read()

    def reported(self) -> Counter[str]:
        """The sums of its agent's reports."""
        with self.service.client() as http:
            slots = http.get(f"/v1/tenants/{self.cache.server}/traffic?limit=100000").json()[
                "items"
            ]
        names = ("requests", "origin_bytes", "lru_origin_bytes")
        return Counter({name: sum(slot[name] or 0 for slot in slots) for name in names})

    def keep_to_limit(self, seconds: float) -> None:
        """Have nginx check its size often, for at least this long: see `with_spare_zone`."""
        if self.spare_port:
            with closing(HTTPConnection("127.0.0.1", self.spare_port)) as control:
                for number in range(round(seconds * _WAKINGS_PER_SECOND)):
                    control.request("GET", f"/spare/{number}")
                    control.getresponse().read()

    def wait_for_agent(self) -> None:
        """Until it has read the whole log."""

        def lines_read() -> str:
            time.sleep(0.5)
            page = httpx.get(self.metrics_url, trust_env=False).text
            return re.search(r"^forecache_agent_log_lines_total.*", page, re.M)[0]

        if self.metrics_url:
            wait_until(lambda: lines_read() == lines_read())


def plain_nginx(origin: Origin, room: int, slices: bool, printed: str) -> str:
    """As nginx's own guide to caching has it, on the printed configuration's ports and paths."""
    users, control = dict.fromkeys(re.findall(r"(?m)^ *listen ([^ ;]+)", printed))
    folder, log = (
        re.search(rf'{word} (".*?")', printed)[1] for word in ("cache_path", "access_log")
    )
    sliced = """
        slice 1m;
        proxy_cache_key $host$request_uri$slice_range;
        proxy_set_header Range $slice_range;"""
    return f"""
        # worker_rlimit_nofile 16384; events {{ }}
        proxy_cache_path {folder} levels=1:2 keys_zone=plain:16m max_size={room} inactive=1y
                         use_temp_path=off;
        upstream origin {{ server 127.0.0.1:{origin.port}; keepalive 32; }}
        server {{ listen {control}; return 404; }}
        server {{
            listen {users};
            access_log {log};
            add_header X-Cache-Status $upstream_cache_status;
            location / {{
                proxy_pass http://origin;
                proxy_http_version 1.1;
                proxy_set_header Connection "";
                proxy_cache plain;
                proxy_cache_lock on;
                {sliced if slices else ""}
            }}
        }}"""


def with_spare_zone(folder: Path, port: int, printed: str) -> str:
    """nginx's manager sleeps for 10 s when it has nothing to do, and in that time a replay writes
    the room over. Expired files in a second zone, which it deletes one by one, keep it awake.
    """
    return f"""{printed}
        proxy_cache_path {folder} keys_zone=spare:4m inactive=1s
                         manager_files=1 manager_sleep={round(1000 / _WAKINGS_PER_SECOND)}ms;
        server {{
            listen 127.0.0.1:{port};
            location / {{ return 404; }}
            location /spare/ {{
                proxy_pass http://127.0.0.1:{port}/;
                proxy_cache spare;
                proxy_cache_valid any 1h;
            }}
        }}"""


def as_twin(room: int, printed: str) -> str:
    return re.sub(r"(max_size=|malloc,)\d+", rf"\g<1>{room}", _with_exact_lru(printed))


def _with_exact_lru(printed: str) -> str:
    """Varnish notes a hit on an object once in 2 s, which in a replay is much of its stay."""
    return printed.replace("-p nuke_limit", "-p lru_interval=0 -p nuke_limit")


def plain_varnish(origin: Origin, room: int, _slices: bool, printed: str) -> str:
    """The built-in rules and log format, with the printed configuration's parameters."""
    comment = _with_exact_lru(printed).partition("vcl 4.1;")[0]
    comment = comment.replace(" -p http_range_support=off", "")  # Our rules cut the ranges.
    comment = re.sub(r"malloc,\d+", f"malloc,{room}", re.sub(r"-b -c .* -w", "-w", comment))
    return f"""{comment}
        vcl 4.1;
        backend origin {{ .host = "127.0.0.1:{origin.port}"; }}
        sub vcl_recv {{ if (req.method == "PURGE") {{ return (synth(405)); }} }}
        sub vcl_deliver {{ if (obj.hits > 0) {{ set resp.http.X-Cache-Status = "HIT"; }} }}
    """


def start_stations(
    stack: ExitStack,
    folder: Path,
    room: int,
    servers: Sequence[str],
    slot_seconds: int,
    slices: bool = False,
    twins: bool = False,
) -> list[Station]:
    """For each server, the steered station and then the plain one. `slices` is plain nginx's.

    With `twins`, a plain station has the steered one's configuration, and its room as its limit.
    """
    service = stack.enter_context(Server(folder / "service"))
    stations = []
    for server in servers:
        for kind in ("steered", "plain"):
            origin = stack.enter_context(closing(Origin()))
            edits = [_with_exact_lru]
            if kind == "plain":
                plain = {"nginx": plain_nginx, "varnish": plain_varnish}[server]
                edits = [partial(as_twin, room) if twins else partial(plain, origin, room, slices)]
            spare_port = free_port() if server == "nginx" and (twins or kind == "plain") else None
            if spare_port:
                edits.append(partial(with_spare_zone, folder / f"spare-{kind}", spare_port))
            edit = partial(reduce, lambda text, change: change(text), edits)
            cache = start_cache(
                server, folder / f"{kind}-{server}", origin.url, f"{room}B", (), edit
            )
            stations.append(
                Station(f"{kind} {server}", stack.enter_context(closing(cache)), origin)
            )
            stations[-1].spare_port = spare_port
        steered = stations[-2]
        steered.agent = stack.enter_context(
            closing(start_agent(service, steered, room, slot_seconds))
        )
        steered.service, steered.slot_seconds = service, slot_seconds
    return stations


def start_agent(
    service: Server, station: Station, room: int, slot_seconds: int, **more: object
) -> AgentProcess:
    cache, metrics_port = station.cache, free_port()
    settings = {"cache_size": 100, "objective": "hit_ratio", "weight": "bytes"}
    with service.client() as http:
        settings |= {"slot_seconds": slot_seconds, "expected_sources": 1, **more}
        http.put(f"/v1/tenants/{cache.server}", json=settings).raise_for_status()
    agent = AgentProcess(
        cache.folder / "agent",
        server=service.url,
        tenant=cache.server,
        station="only",
        log=cache.log,
        cache_url=cache.control_url,
        room=f"{room}B",
        metrics_port=metrics_port,
    )
    try:
        agent.wait_for("reported slot")
    except BaseException:
        agent.close()
        raise
    station.metrics_url = f"http://127.0.0.1:{metrics_port}/metrics"
    return agent
