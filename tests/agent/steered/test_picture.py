"""The agent's picture of its cache, under replies and habits that mislead a reader of the log."""

import random
import shutil
import socket
import time
from types import SimpleNamespace

import pytest

from forecache.agent.inventory import folder_picture
from forecache.logs.options import ReadOptions
from tests.support.caches import SERVERS, start_cache
from tests.support.origin import A_DAY
from tests.support.own_caches import own_nginx
from tests.support.processes import wait_until
from tests.support.steered import ROOM, SIZE, empty_log, objects

pytestmark = pytest.mark.slow
each_server = pytest.mark.parametrize("server", SERVERS)

MIB = 1 << 20


def agrees_with_the_store(agent, tolerance=0):
    held = agent.cache.disk_bytes()
    return abs(agent.metrics()["held_bytes"] - held) <= tolerance * held


def test_replies_that_nginx_does_not_store_take_no_room(steer, origin):
    an_hour_ago = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() - 3600))
    kinds = [{"Expires": an_hour_ago}, {"Expires": "never"}, {**A_DAY, "Vary": "Accept, " * 20}]
    agent, real = steer(), objects("real", 30)
    for number in range(45):
        origin.put(f"/unstored-{number}", bytes(SIZE), kinds[number % 3])
    agent.play(real + [f"/unstored-{number}" for number in range(45)] * 2, burst=30)
    figures = agent.settle(120)
    assert (figures["purges"], figures["held_objects"]) == (0, 30)
    assert figures["held_bytes"] == agent.cache.disk_bytes()
    assert agent.reported(120)["lru_origin_bytes"] == origin.bytes_sent


def test_what_varnish_lets_expire_frees_its_room_and_is_no_saving(steer, origin):
    agent, lasting = steer("varnish"), objects("lasting", 30)
    agent.play(lasting, burst=30)
    for turn in range(3):
        brief = [f"/brief-{turn}-{number}" for number in range(15)]
        for path in brief:
            origin.put(path, lambda _: (200, {"Cache-Control": "max-age=1"}, bytes(SIZE)))
        agent.play(brief * 2, burst=30)
        wait_until(
            lambda: agent.metrics()["held_objects"] == 30 and agrees_with_the_store(agent, 0.02)
        )
    assert {reply.cache_status for reply in agent.play(lasting, burst=30)} == {"HIT"}
    traffic = agent.reported(150)
    assert traffic["lru_origin_bytes"] == traffic["origin_bytes"] == origin.bytes_sent
    assert agent.metrics()["purges"] == 0


@pytest.mark.parametrize("fetch_is_last", [False, True])
def test_varnish_may_log_a_fetch_before_or_after_its_request(
    own, steer, origin, tmp_path, fetch_is_last
):
    cache = own(start_cache("varnish", tmp_path / "cache", origin.url, f"{ROOM}B"))
    (log := tmp_path / "reordered.log").touch()
    agent = steer(SimpleNamespace(folder=cache.folder, control_url=cache.control_url, log=log))
    origin.put("/brief", lambda _: (200, {"Cache-Control": "max-age=2"}, bytes(SIZE)))
    origin.put("/chunked", lambda _: (200, {**A_DAY, "Transfer-Encoding": "chunked"}, bytes(SIZE)))
    for path in ("/brief", "/chunked", f"/sized/{SIZE}/plain"):
        cache.request(f"{path}?asked")
        cache.request(f"{path}?ahead", port=cache.control_port)
    lines = sorted(cache.logged_lines(), key=lambda line: ('"FETCH ' in line) == fetch_is_last)
    log.write_text("".join(f"{line}\n" for line in lines))
    traffic = agent.reported(3)
    assert (traffic["requests"], traffic["bytes"]) == (3, 3 * SIZE)
    wait_until(lambda: agent.traffic()["origin_bytes"] >= 6 * SIZE)
    wait_until(lambda: agent.metrics()["held_objects"] == 4)
    assert agent.metrics()["held_bytes"] == pytest.approx(4 * SIZE, rel=0.05)


def test_a_hit_in_the_last_part_of_a_lifetime_is_no_saving(steer, origin):
    agent = steer("varnish")
    origin.put("/brief", lambda _: (200, {"Cache-Control": "max-age=2"}, bytes(SIZE)))
    time.sleep((0.8 - time.time()) % 1)  # The log's own time is then 0.8 s early.
    agent.cache.request("/brief")
    for _ in range(18):
        time.sleep(0.1)
        agent.cache.request("/brief")
    assert agent.reported(19)["lru_origin_bytes"] <= origin.bytes_sent


def test_varnishs_file_store_is_counted_in_its_own_pages(own, steer, origin, tmp_path):
    flags = ["--cache-dir", tmp_path]
    cache = own(start_cache("varnish", tmp_path / "cache", origin.url, f"{ROOM}B", flags))
    empty_log(cache)
    agent = steer(cache)
    agent.play([f"/sized/{size}/small" for size in range(100, 20_000, 300)], burst=70)
    wait_until(lambda: agrees_with_the_store(agent, 0.01))


def test_it_stops_evicting_while_varnish_holds_much_less_than_the_log_shows(steer):
    agent, old = steer("varnish"), objects("old", 45)
    agent.play(old, burst=45)
    for target in old[:30]:
        agent.cache.request(target, "PURGE", port=agent.cache.control_port)
    wait_until(lambda: agent.problems() == {"picture_untrusted"})
    agent.play(objects("new", 20), burst=20)
    assert agent.settle(65)["purges"] == 0
    assert all(map(agent.cache.holds, old[30:] + objects("new", 20)))
    agent.play(objects("later", 15), burst=15)
    wait_until(lambda: not agent.problems())


@pytest.mark.parametrize("with_folder", [False, True])
def test_it_stops_evicting_if_the_caches_key_drops_a_part_of_the_path(
    own, steer, origin, tmp_path, with_folder
):
    cache = own(own_nginx(tmp_path / "cache", origin.url, drops_token=True))
    empty_log(cache)
    agent = steer(cache, cache_dir=cache.folder / "cache" if with_folder else None)
    signed, played = [f"/sized/{SIZE}/token{n}/film-{n % 10}" for n in range(2060)], 0
    # Its first purges turn some hits into misses, so the evidence can take more than one round.
    while agent.problems() != {"picture_untrusted"}:
        assert played < 2000
        agent.play(signed[played : played + 100], burst=50)
        agent.settle(played := played + 100)
    agent.play(signed[:10])
    origin.requests.clear()
    agent.play(signed[-60:], burst=20)
    agent.settle(played + 70)
    assert origin.requests == []


def test_it_reads_the_folder_of_an_nginx_of_ones_own(own, steer, origin, tmp_path):
    cache = own(own_nginx(tmp_path / "cache", origin.url))
    for target in objects("before", 30):
        cache.request(target)
    empty_log(cache)
    agent = steer(cache, cache_dir=cache.folder / "cache")
    assert agent.metrics()["held_objects"] == 30
    agent.play(objects("after", 40) * 2, burst=20)
    agent.settle(80)
    wait_until(lambda: agrees_with_the_store(agent) and cache.disk_bytes() <= ROOM)
    assert {cache.request(each).cache_status for each in objects("after", 40)} == {"HIT"}


def test_without_a_readable_folder_it_says_so_and_steers_by_the_log(steer, tmp_path):
    agent = steer(limit=10 * ROOM, cache_dir=tmp_path / "elsewhere")
    assert agent.problems() == {"folder_unreadable"}
    agent.play(objects("clip", 60), burst=30)
    agent.settle(60)
    assert 0.9 * ROOM <= agent.cache.disk_bytes() <= ROOM


@each_server
def test_variants_by_language_are_known_one_by_one_and_purged(steer, origin, server):
    agent, pages = steer(server, limit=10 * ROOM), [f"/page-{n}.html" for n in range(40)]
    for page in pages:
        origin.put(page, bytes(SIZE), {**A_DAY, "Vary": "Accept-Language"})
    for language in ("de", "en-GB, en;q=0.9"):
        agent.play(pages[:5] * 3, burst=15, headers={"Accept-Language": language})
    for number, page in enumerate(pages[5:]):
        for language in ("de", "en-GB, en;q=0.9"):
            for each in (page, pages[number % 5]):
                agent.cache.request(each, headers={"Accept-Language": language})
    figures = agent.settle(170)
    assert figures["purges"] >= 12
    # A variant stays if its purge would take a wanted one with it. Without purges, 80 would.
    assert 45 * SIZE <= agent.cache.disk_bytes() <= 56 * SIZE
    for language in ("de", "en-GB, en;q=0.9"):
        assert all(agent.cache.holds(page, {"Accept-Language": language}) for page in pages[:5])
    assert agent.reported(170)["lru_origin_bytes"] == origin.bytes_sent
    assert agent.problems() == set()


def test_a_block_reaches_every_slice_and_variant_after_the_state_was_lost(steer, admin, origin):
    agent, film = steer(room=20_000_000), f"/sized/{6 * MIB}/film"
    origin.put("/page.html", bytes(SIZE), {**A_DAY, "Vary": "Foo"})
    for start in (0, 2, 5):
        agent.cache.request(film, headers={"Range": f"bytes={start * MIB}-{start * MIB}"})
        agent.cache.request("/page.html", headers={"Foo": start})
    agent.cache.request(*objects("other", 1))
    agent.stop()
    shutil.rmtree(agent.state_folder)
    empty_log(agent.cache)
    agent.start()
    assert agent.metrics()["held_objects"] == 7
    admin.update_catalog(agent.tenant, {film: {"blocked": True}, "/page.html": {"blocked": True}})
    wait_until(lambda: agent.cache.disk_bytes() == 40_960)


def test_what_changed_while_it_was_stopped_is_found(steer):
    agent, clips = steer(), objects("clip", 20)
    agent.play(clips, burst=20)
    agent.settle(20)
    agent.stop()
    for target in clips[:5]:
        agent.cache.request(target, "PURGE", port=agent.cache.control_port)
    agent.cache.request(*objects("unlogged", 1, size=90_000))
    empty_log(agent.cache)
    agent.start()
    assert agent.metrics()["held_objects"] == 16
    assert agrees_with_the_store(agent)


def test_the_slices_of_aborted_and_slow_downloads_count_once(steer, origin, monkeypatch):
    monkeypatch.setattr(folder_picture, "_LINE_DELAY_SECONDS", 0.3)
    agent, chance = steer(room=200_000_000), random.Random(0)
    for number in range(8):
        with socket.socket() as viewer:
            viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
            viewer.connect(("127.0.0.1", agent.cache.port))
            viewer.sendall(
                b"GET /sized/%d/film-%d HTTP/1.1\r\nHost: a\r\n\r\n" % (20 * MIB, number)
            )
            viewer.recv(chance.randrange(3 * MIB), socket.MSG_WAITALL)
            time.sleep(0.6 * (number == 0))
    wait_until(lambda: agent.traffic()["origin_bytes"] >= agent.cache.disk_bytes() * 0.99)
    time.sleep(1.5)
    assert agent.reported(8)["origin_bytes"] == pytest.approx(origin.bytes_sent, rel=0.02)


def test_a_pin_is_fetched_once_among_two_hosts_and_one_that_fails_is_a_problem(
    steer, admin, origin
):
    agent = steer(options=ReadOptions(hosts="keep"))
    first, pin = objects("content", 2)
    agent.play([first] * 3, host="a.test")
    agent.play([first], host="b.test")
    admin.update_catalog(agent.tenant, {pin: {"pinned": True}, "b.test/missing": {"pinned": True}})
    wait_until(lambda: agent.problems() == {"pin_failed"} and agent.cache.holds(pin, host="a.test"))
    agent.play(objects("other", 60) * 2, burst=60, host="b.test")
    agent.settle(124)
    assert agent.cache.holds(pin, host="a.test")
    assert [request.headers["Host"] for request in origin.asked(pin)] == ["a.test"]
    admin.update_catalog(agent.tenant, {"b.test/missing": {"pinned": False}})
    wait_until(lambda: not agent.problems())


def test_a_slice_without_a_line_counts_though_it_is_evicted_at_once(steer, origin, monkeypatch):
    monkeypatch.setattr(folder_picture, "_LINE_DELAY_SECONDS", 600)
    agent, film = steer(room=200_000_000), f"/sized/{40 * MIB}/film"
    with socket.socket() as viewer:
        viewer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        viewer.connect(("127.0.0.1", agent.cache.port))
        viewer.sendall(f"GET {film} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
        # The viewer reads nothing, so nginx stalls, and the first slice's line is not written.
        time.sleep(0.5)
        wait_until(lambda: agent.metrics().get("held_objects") == len(origin.asked(film)))
        assert agent.traffic()["origin_bytes"] < origin.bytes_sent
        for file in (agent.cache.folder / "cache").glob("*/*/*"):
            file.unlink()
        wait_until(lambda: agent.traffic()["origin_bytes"] == origin.bytes_sent)


def test_the_shadow_lru_starts_with_what_the_folder_holds(own, steer, origin, tmp_path):
    cache, old = own(start_cache("nginx", tmp_path / "cache", origin.url)), objects("old", 20)
    for target in old:
        cache.request(target)
    empty_log(cache)
    agent = steer(cache, observes=True)
    # An LRU of this room has the first ten still, and loses the others to the new ones.
    agent.play(old[:10] + objects("new", 60) + old[10:], burst=80)
    traffic = agent.reported(80)
    assert (traffic["origin_bytes"], traffic["lru_origin_bytes"]) == (60 * SIZE, 70 * SIZE)
