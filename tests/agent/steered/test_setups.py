"""The agent beside each setup that the guides describe: a cache of one's own, and a group."""

import time

import pytest

from forecache.logs.options import ReadOptions
from tests.support.caches import SERVERS, start_group
from tests.support.own_caches import own_nginx, own_varnish
from tests.support.processes import wait_until
from tests.support.steered import ROOM, SIZE, empty_log, hot_among_one_offs, objects

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("start", [own_nginx, own_varnish])
def test_the_guides_lines_let_it_steer_a_cache_of_ones_own(own, steer, origin, tmp_path, start):
    cache = own(start(tmp_path / "cache", origin.url, f"{ROOM}B"))
    empty_log(cache)
    agent, (hot, targets) = steer(cache), hot_among_one_offs(rounds=4)
    agent.play(targets, burst=4)
    agent.settle(len(targets))
    assert 0.9 * ROOM <= cache.disk_bytes() <= 1.05 * ROOM
    assert agent.reported(len(targets))["origin_bytes"] == pytest.approx(
        origin.bytes_sent, rel=0.02
    )
    origin.requests.clear()
    agent.play(hot)
    assert len(origin.requests) <= 5


@pytest.mark.parametrize("server", SERVERS)
def test_a_manifest_heavier_than_the_room_is_fetched_once_as_far_as_it_fits(
    steer, admin, tenant, origin, server
):
    manifest = objects("heavy", 20, size=300_000)
    admin.put_tenant(tenant, cache_size=20, slot_seconds=1, grace_seconds=3600)

    def publish(slot):
        sizes = dict.fromkeys(manifest, 300_000)
        admin.report(tenant, slot=slot, counts=dict.fromkeys(manifest, 5 + slot), sizes=sizes)

    publish(0)
    agent = steer(server)
    wait_until(lambda: agent.metrics()["held_objects"] >= 6)
    for slot in (1, 2, 3):
        publish(slot)
        agent.wait_for_plan()
        time.sleep(0.6)
    fetched = [request.target for request in origin.requests]
    assert len(fetched) == len(set(fetched))
    assert origin.bytes_sent <= 1.05 * ROOM


@pytest.mark.parametrize("server", SERVERS)
def test_what_users_ask_for_with_tokens_is_not_fetched_ahead_or_shown_with_them(
    steer, admin, tenant, origin, server
):
    admin.put_tenant(tenant, cache_size=4, slot_seconds=1, grace_seconds=3600)
    agent = steer(server, options=ReadOptions(ignore_param=("token",)))
    film, poster = objects("film", 2)
    targets = [f"{film}?token=secret{number}" for number in range(10)]
    agent.play(targets)
    agent.reported(10)
    admin.report(tenant, timestamp=time.time() + 5, counts={film: 2, poster: 1})
    assert sorted(admin.manifest(tenant, "cell").contents) == [film, poster]
    wait_until(lambda: agent.cache.holds(poster))
    assert [request.target for request in origin.requests] == [*targets, poster]


def test_three_stations_share_their_misses_and_each_keeps_the_hottest(own, steer, origin, tmp_path):
    agents = []
    for number, cache in enumerate(start_group(tmp_path, origin.url, f"{ROOM}B")):
        empty_log(own(cache))
        agents.append(steer(cache, station=f"cell-{number}"))
    (hottest,), others = objects("hottest", 1, size=1000), objects("other", 90)
    agents[0].play([hottest])
    # No station has room for all, and the group has. Each is first to ask for a third.
    for turn in range(3):
        for number, agent in enumerate(agents):
            third = others[(number + turn) % 3 :: 3]
            agent.play([each for other in third for each in (other, hottest)], burst=20)
    for agent in agents:
        wait_until(lambda agent=agent: agent.cache.holds(hottest))
    assert origin.bytes_sent == 90 * SIZE + 1000
    assert [sum(agent.cache.holds(each) for agent in agents) for each in others] == [1] * 90
    traffic = [agent.reported(180) for agent in agents]
    assert [each["origin_bytes"] for each in traffic] == [30 * SIZE + 1000, 30 * SIZE, 30 * SIZE]
    assert traffic[0]["neighbour_bytes"] == 60 * SIZE
    assert all(60 * SIZE < each["neighbour_bytes"] <= 60 * SIZE + 92_000 for each in traffic[1:])
