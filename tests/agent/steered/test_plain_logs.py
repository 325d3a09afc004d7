"""Steering an operator's own nginx, whose log has no more than that of release 0.1.0."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from forecache.logs.options import ReadOptions
from tests.support.edge import Nginx
from tests.support.origin import A_DAY
from tests.support.own_caches import own_nginx
from tests.support.processes import wait_until
from tests.support.steered import ROOM, SIZE, empty_log, hot_among_one_offs, objects

pytestmark = pytest.mark.slow

AS_A_PLAIN_CACHE = [
    ("proxy_no_cache 1;", ""),
    ("proxy_ignore_headers Cache-Control Expires Set-Cookie Vary", "proxy_ignore_headers"),
    ("proxy_set_header Range $http_range;", ""),
    ("max_size=100g", f"max_size={round(1.04 * ROOM)}"),
]


@pytest.fixture
def nginx(own, origin, tmp_path):
    return lambda *changes: own(Nginx(tmp_path / "own", origin.port, [*AS_A_PLAIN_CACHE, *changes]))


def test_it_keeps_what_is_asked_for_again_and_reports_the_origins_bytes(
    steer, nginx, origin, admin, tenant
):
    agent = steer(nginx())
    (pin,), (hot, targets) = objects("pin", 1), hot_among_one_offs(rounds=4)
    origin.put("/private", bytes(SIZE), {"Cache-Control": "private"})
    admin.update_catalog(tenant, {pin: {"pinned": True}})
    wait_until(lambda: agent.metrics()["fills"])
    targets += ["/private"] * 5
    agent.play(targets, burst=4)
    figures = agent.settle(len(targets))
    assert 0.9 * ROOM <= agent.cache.disk_bytes() <= 1.05 * ROOM
    assert figures["held_bytes"] == pytest.approx(agent.cache.disk_bytes(), rel=0.03)
    traffic = agent.reported(len(targets))
    assert (traffic["origin_bytes"], traffic["fill_bytes"]) == (origin.bytes_sent, SIZE)
    assert traffic["origin_bytes"] < 0.9 * traffic["lru_origin_bytes"]
    assert agent.cache.is_hit(pin)
    assert sum(map(agent.cache.is_hit, hot)) >= 25


def test_a_crowd_on_a_new_object_does_not_get_it_purged(steer, nginx, origin):
    crowd = Barrier(6)
    origin.put("/new", lambda _: (crowd.wait(60), (200, A_DAY, bytes(SIZE)))[1])
    agent = steer(nginx())
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(agent.cache.request, ["/new"] * 6))
    assert {reply.getheader("X-Cache-Status") for reply in replies} == {"MISS"}
    assert agent.settle(6)["purges"] == 0
    agent.play(["/new"])
    assert agent.settle(7)["hits"] == agent.metrics()["held_objects"] == 1


def test_a_format_of_ones_own_with_content_range_shows_the_size_behind_a_range(
    steer, nginx, origin
):
    fields = "$msec|$remote_addr|$request|$status|$body_bytes_sent|$upstream_cache_status"
    fields += "|$sent_http_content_range"
    cache = nginx(
        ("access.log forecache;", "access.log mine;"),
        ("sendfile on;", f"log_format mine '{fields}';"),
    )
    agent = steer(cache, options=ReadOptions(log_format=fields))
    agent.play(objects("film", 3) * 2, headers=["Range: bytes=100-199"])
    traffic = agent.reported(6)
    assert (traffic["bytes"], traffic["origin_bytes"]) == (600, origin.bytes_sent)
    assert agent.metrics()["held_bytes"] == cache.disk_bytes() > 3 * SIZE


def test_beside_a_cache_that_stores_no_misses_it_says_so(own, steer, origin, tmp_path, caplog):
    agent = steer(own(Nginx(tmp_path / "released", origin.port)), room=50_000)
    agent.play(objects("miss", 250, size=10), burst=50)
    wait_until(lambda: "check that the cache stores misses" in caplog.text)


def test_with_merged_hosts_a_site_of_two_names_is_held_once(own, steer, origin, tmp_path):
    cache = own(own_nginx(tmp_path / "cache", origin.url))
    empty_log(cache)
    agent = steer(cache, options=ReadOptions(hosts="merge"))
    for host in ("x.test", "www.x.test"):
        agent.play(objects("clip", 30), burst=30, host=host)
    figures = agent.settle(60)
    assert (figures["held_objects"], figures["purges"]) == (30, 0)
