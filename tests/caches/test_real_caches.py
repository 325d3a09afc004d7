"""The backend against real nginx and Varnish, with the origin's own count as the answer."""

import socket
import time
from contextlib import closing

import pytest

from forecache.caches.cache import EdgeCache
from forecache.caches.control_port import ObjectError
from forecache.caches.description import CacheDescription
from forecache.identity.urls import ObjectKey, Url
from forecache.logs.lines.parser import LineParser
from forecache.logs.lines.request import is_demand
from forecache.logs.options import ReadOptions
from tests.support.caches import SERVERS, start_cache
from tests.support.edge import Nginx
from tests.support.origin import A_DAY, Origin
from tests.support.processes import wait_until
from tests.support.purging import purge, purge_slices

pytestmark = pytest.mark.slow

MIB = 1 << 20


@pytest.fixture(scope="module")
def origin():
    with closing(Origin()) as origin:
        yield origin


@pytest.fixture(scope="module", params=SERVERS)
def cache(request, origin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backend") / "cache"
    with closing(start_cache(request.param, folder, origin.url, "100MB")) as cache:
        yield cache


@pytest.fixture
def backend(own, cache):
    return own(EdgeCache(cache.control_url))


@pytest.fixture
def new_lookups(cache, backend, origin):
    """A function that reads the lines written since the test began, or since its last call."""
    read = len(cache.logged_lines())
    origin.requests.clear()

    def lookups():
        nonlocal read
        lines, parser = cache.logged_lines()[read:], LineParser(ReadOptions())
        read += len(lines)
        return [backend.read_line(parser.parse(line)) for line in lines]

    return lookups


def test_the_control_port_describes_its_cache(cache, backend, origin):
    slices, folder = (MIB, str(cache.folder / "cache")) if cache.server == "nginx" else (None, None)
    evicts_at = 104_000_000 if cache.server == "varnish" else None
    expected = cache.server, 100_000_000, slices, str(cache.log), False, folder, evicts_at
    assert (described := backend.describe())[:7] == expected
    assert (described.sites, described.deletes, described.bans) == (
        ("*",),
        bool(folder),
        not folder,
    )
    assert not [each for each in origin.requests if each.method == "PURGE"]


def test_the_users_port_is_no_control_port(cache):
    with pytest.raises(ObjectError, match="405"):
        EdgeCache(cache.url).describe()


def test_the_log_gives_the_origins_bytes_and_the_room_taken_and_purging_frees_it(
    cache, backend, origin, new_lookups
):
    before = cache.disk_bytes()
    origin.put("/app.js", bytes(range(256)) * 400, compress=True)
    origin.put("/cors", b"x" * 50_000, {**A_DAY, "Vary": "Origin"})
    origin.put(
        "/chunked", lambda _: (200, {**A_DAY, "Transfer-Encoding": "chunked"}, b"x" * 90_000)
    )
    origin.put("/private", b"x" * 70_000, {"Cache-Control": "private"})
    for _ in range(2):
        for host in ("a.test", "b.test"):
            cache.request("/sized/2500000/whole", host=host)
        cache.request("/sized/5000000/part", headers={"Range": "bytes=2000000-3200000"})
        for encoding in ("gzip", "gzip, br", "identity"):
            cache.request("/app.js", headers={"Accept-Encoding": encoding})
        for site in ("http://a.test", "http://b.test"):
            cache.request("/cors", headers={"Origin": site})
        for target in ("/chunked", "/private", "/missing"):
            cache.request(target)
        cache.request("/sized/60000/secret", headers={"Authorization": "Bearer a"})
    lookups = new_lookups()
    assert sum(each.origin_bytes for each in lookups) == pytest.approx(origin.bytes_sent, abs=50)
    variants = {(each.object, each.variant): each.disk_bytes for each in lookups if each.disk_bytes}
    held = {key for key, _ in variants}
    assert sum(variants.values()) == pytest.approx(cache.disk_bytes() - before, rel=0.002)
    assert purge(backend, list(held)) == [True] * len(held)
    wait_until(lambda: cache.disk_bytes() == before)
    assert purge(backend, list(held)) == [False] * len(held)


@pytest.mark.parametrize(
    "headers",
    [
        A_DAY,
        {"Cache-Control": "max-age=0"},
        {"Cache-Control": "max-age=0, s-maxage=60"},
        {"Cache-Control": "max-age=60, s-maxage=0"},
        {"Cache-Control": "max-age=60, private"},
        {**A_DAY, "Set-Cookie": "a=1"},
        {**A_DAY, "Vary": "*"},
        {**A_DAY, "Expires": "0"},
        {"Expires": "0"},
        {"Expires": "Thu, 01 Jan 1970 00:00:01 GMT"},
        {"Expires": "Sat, 01 Jan 2000 00:00:00 GMT"},
        {"X-Accel-Expires": "0"},
        {"Cache-Control": "must-revalidate"},
        {"Expires": "Fri, 01 Jan 2100 00:00:00 GMT"},
        {"Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT"},
        {},
    ],
    ids=str,
)
@pytest.mark.parametrize("status", [200, 404])
def test_a_line_says_whether_the_reply_was_stored(
    cache, backend, origin, new_lookups, tmp_path, headers, status
):
    path = f"/{tmp_path.name}"
    origin.put(path, lambda _: (status, headers, b"body"))
    before = cache.disk_bytes()
    cache.request(path)
    lookups = wait_until(new_lookups)
    assert {each.stored for each in lookups} == {cache.disk_bytes() > before}


def test_other_programs_count_each_request_once(cache, backend):
    read = len(cache.logged_lines())
    cache.request("/sized/3000000/once")
    backend.fetch(ObjectKey("edge.test", b"/sized/3000000/ahead"))
    requests = map(LineParser(ReadOptions()).parse, cache.logged_lines()[read:])
    assert [
        (each.target, each.sent, each.size, each.hit) for each in requests if is_demand(each)
    ] == [("/sized/3000000/once", 3_000_000, 3_000_000, False)]


def test_the_size_is_known_from_a_range_a_304_and_an_aborted_download(cache, new_lookups):
    target = "/sized/20000000/film"
    with socket.create_connection(("127.0.0.1", cache.port)) as viewer:
        viewer.sendall(f"GET {target} HTTP/1.1\r\nHost: edge.test\r\n\r\n".encode())
        viewer.recv(1000)
    assert cache.request(target, headers={"Range": "bytes=5-9"}).status == 206
    assert cache.request(target, headers={"If-None-Match": '"20000000"'}).status == 304
    assert {each.size for each in new_lookups()} == {20_000_000}


def test_a_revalidated_object_is_a_hit_and_a_replaced_one_has_expired(cache, origin, new_lookups):
    for path in ("/same", "/other"):
        origin.put(path, b"old", {"Cache-Control": "max-age=1"})
        cache.request(path)
    origin.put("/other", b"newer")
    time.sleep(2.1)
    new_lookups()
    lookups = []
    for path in ("/same", "/other"):
        cache.request(path)
        lookups += new_lookups()
    assert [(e.hit, e.expired, e.stored, e.length) for e in lookups if not e.is_fetch] == [
        (True, False, True, 3),
        (False, True, True, 5),
    ]
    assert sum(each.origin_bytes for each in lookups) == 5


def test_what_is_fetched_ahead_is_a_hit_for_that_hosts_users(cache, backend, origin, new_lookups):
    entry, pieces = ObjectKey("a.test", b"/sized/2500000/pin"), []
    assert not backend.holds(entry)
    assert origin.requests == []
    assert [backend.fetch(entry, pieces.append), backend.fetch(entry)] == [False, True]
    assert backend.holds(entry)
    lookups = new_lookups()
    assert {each.by for each in lookups} == {"agent"}
    assert sum(each.origin_bytes for each in lookups) == sum(map(len, pieces)) == 2_500_000
    reply = cache.request(entry.target, headers={"Accept-Encoding": "gzip"}, host="a.test")
    assert (reply.cache_status, origin.bytes_sent) == ("HIT", 2_500_000)


def test_one_slice_can_be_fetched_alone(cache, backend, origin, new_lookups):
    sliced = cache.server == "nginx"
    entry = ObjectKey("a.test", b"/sized/4000000/slice", 2 * MIB if sliced else 0)
    backend.fetch(entry, whole=False)
    assert (backend.holds(entry), origin.bytes_sent) == (True, MIB if sliced else 4_000_000)


def test_a_manifests_object_is_warmed_and_purged_whole(cache, backend):
    before, target = cache.disk_bytes(), b"/sized/3500000/manifest"
    assert [backend.fetch_and_confirm(Url("a.test", target)) for _ in "ab"] == [False, True]
    assert cache.disk_bytes() - before > 3_500_000
    assert [purge_slices(backend, Url("a.test", target)) for _ in "ab"] == [True, False]
    wait_until(lambda: cache.disk_bytes() == before)


def test_any_logged_target_purges_its_own_key_and_no_other(cache, backend, new_lookups):
    ends = [b"a", b"a?", b"a?b=%20", b"../a", b"//a", "é".encode(), b"\xe9", b'"', b"\\x41", b"*"]
    backend.describe()
    for end in ends:
        assert cache.request(b"/sized/9/odd/" + end).status == 200
    entries = [each.object for each in new_lookups() if not each.is_fetch]
    assert sorted(entry.target for entry in entries) == sorted(b"/sized/9/odd/" + e for e in ends)
    assert purge(backend, entries[::-1]) == [True] * len(ends)


def test_purging_goes_on_after_the_cache_restarts(cache, backend):
    entries = [ObjectKey("edge.test", b"/sized/9/%d" % number) for number in range(200)]
    purge(backend, entries)
    cache.restart()
    cache.request(entries[150].target)
    assert purge(backend, entries) == [number == 150 for number in range(200)]


def test_a_cache_of_the_operators_own_can_be_purged_past_its_limit_of_requests(
    own, origin, tmp_path
):
    backend = own(EdgeCache(own(Nginx(tmp_path / "nginx", origin.port)).agent_url))
    entries = [ObjectKey("", b"/sized/9/%d" % number) for number in range(1500)]
    assert backend.describe() == CacheDescription("nginx")
    assert backend.holds(entries[0]) is None
    for number in (3, 1000, 1499):
        backend.fetch(entries[number])
    held = purge(backend, entries)
    assert [number for number in range(1500) if held[number]] == [3, 1000, 1499]
