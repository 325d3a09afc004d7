"""A purge job is `complete` only once nothing that it names can be served."""

import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from forecache.agent.state import AgentState
from tests.support.caches import SERVERS, start_cache, start_group
from tests.support.origin import A_DAY
from tests.support.own_caches import own_nginx
from tests.support.processes import wait_until
from tests.support.steered import ROOM, SIZE, empty_log, objects

pytestmark = pytest.mark.slow
each_server = pytest.mark.parametrize("server", SERVERS)

MIB = 1 << 20
SITE = "https://edge.test"


@each_server
def test_a_prefix_takes_every_slice_and_variant_also_from_before_the_agent(
    own, steer, origin, tmp_path, server
):
    cache = own(start_cache(server, tmp_path / "cache", origin.url, "30MB"))
    origin.put("/vod/1/film.mp4", bytes(3 * MIB))
    origin.put("/vod/1/page.html", bytes(SIZE), {**A_DAY, "Vary": "Foo"})
    origin.put("/vod/10", bytes(SIZE))
    gone = [("/vod/1/film.mp4", {"Range": f"bytes={2 * MIB}-"}), ("/vod/1/film.mp4?a=.*", {})]
    gone += [("/vod/1/page.html", {"Foo": value}) for value in "ab"]
    for target, headers in gone:
        cache.request(target, headers=headers)
    spared = [("/vod/10", "edge.test"), ("/vod/1/page.html", "other.test")]
    for target, host in spared:
        cache.request(target, host=host)
    empty_log(cache)
    agent = steer(cache, room=30_000_000)
    (station,) = agent.done(agent.jobs.purge(agent.tenant, prefixes=[f"{SITE}/vod/1/"]))
    counts = (6, 4 * MIB + 2 * SIZE) if server == "nginx" else (None, None)
    assert (station.status, station.objects, station.bytes) == ("complete", *counts)
    assert {cache.request(target, headers=each).cache_status for target, each in gone} == {"MISS"}
    assert {cache.request(target, host=host).cache_status for target, host in spared} == {"HIT"}


@each_server
def test_a_url_is_purged_alone_also_where_all_hosts_share_one_key(
    own, steer, origin, tmp_path, server
):
    flags = ["--origin-host", "origin.test"]
    agent = steer(own(start_cache(server, tmp_path / "cache", origin.url, f"{ROOM}B", flags)))
    agent.play(clips := objects("clip", 11), burst=11)
    (station,) = agent.done(agent.jobs.purge(agent.tenant, urls=[SITE + clips[1], f"{SITE}/none"]))
    assert (station.status, station.objects) == ("complete", 1)
    assert [each for each in clips if not agent.cache.holds(each)] == [clips[1]]
    wait_until(lambda: agent.metrics()["held_objects"] == 10)


@each_server
@pytest.mark.parametrize(
    ("is_being_written", "restarts"), [(True, False), (False, False), (False, True)]
)
def test_a_fetch_that_is_under_way_does_not_outlast_the_purge(
    steer, origin, server, is_being_written, restarts
):
    agent, release, asked = steer(server), threading.Event(), threading.Event()

    def slowly():
        yield bytes(100_000)
        asked.set()
        release.wait(60)
        yield bytes(100_000)

    def old(_):
        if not is_being_written:
            asked.set()
            release.wait(60)
        return (
            200,
            {**A_DAY, "Content-Length": 200_000},
            slowly() if is_being_written else bytes(200_000),
        )

    origin.put("/news.json", old)
    with ThreadPoolExecutor() as pool:
        viewer = pool.submit(agent.cache.request, "/news.json")
        asked.wait(60)
        time.sleep(0.3)
        origin.put("/news.json", b"new")
        (station,) = agent.done(agent.jobs.purge(agent.tenant, urls=[f"{SITE}/news.json"]))
        if restarts:
            agent.stop()
        release.set()
        assert (station.status, len(viewer.result().body)) == ("complete", 200_000)
    if restarts:
        agent.start()
    if not is_being_written:
        wait_until(lambda: not agent.cache.holds("/news.json"))
    assert agent.cache.request("/news.json").body == b"new"
    wait_until(lambda: agent.cache.request("/news.json").cache_status == "HIT")


def test_a_damaged_record_of_a_recent_purge_is_named_and_stops_no_job(steer, caplog):
    agent = steer("nginx")
    agent.stop()
    state = AgentState(agent.state_folder, agent.tenant, agent.station)
    with closing(state), state.transaction() as database:
        database.execute("INSERT INTO recent_purges VALUES (?, ?)", [time.time(), b'[["htt'])
    agent.start()
    agent.play(clips := objects("clip", 1))
    wait_until(lambda: "a damaged record of a recent purge" in caplog.text)
    (station,) = agent.done(agent.jobs.purge(agent.tenant, urls=[SITE + clips[0]]))
    assert (station.status, agent.cache.holds(clips[0])) == ("complete", False)


def test_a_station_that_cannot_know_says_failed_and_why(own, steer, origin, tmp_path):
    cache = own(own_nginx(tmp_path / "cache", origin.url))
    empty_log(cache)
    agent, clips = steer(cache), objects("clip", 3)
    agent.play(clips)
    prefixes = [f"{SITE}/sized/{SIZE}/clip"]
    (station,) = agent.done(agent.jobs.purge(agent.tenant, prefixes=prefixes))
    assert (station.status, cache.disk_bytes()) == ("failed", 0)
    assert "can neither read the cache's folder nor ban" in station.error

    agent.stop()
    agent.start(cache_dir=cache.folder / "cache")
    agent.play(objects("other", 3))
    (station,) = agent.done(agent.jobs.purge(agent.tenant, prefixes=[f"{SITE}/sized/"]))
    assert (station.status, station.objects, cache.disk_bytes()) == ("complete", 3, 0)


def test_a_station_that_was_away_does_its_jobs_in_order_and_a_retired_one_empties_its_cache(steer):
    agent, (kept, other), (old, new) = steer(), objects("kept", 2), objects("release", 2)
    agent.play([kept, other])
    client, tenant = agent.jobs, agent.tenant
    agent.stop()
    shutil.rmtree(agent.state_folder)
    jobs = [
        client.warm(tenant, urls=[SITE + old, SITE + new]),
        client.purge(tenant, urls=[SITE + old, SITE + other]),
        client.warm(tenant, urls=[SITE + other]),
    ]
    agent.start()
    assert [agent.done(job)[0].status for job in jobs] == ["complete"] * 3
    assert [agent.cache.holds(each) for each in (kept, other, old, new)] == [
        True,
        True,
        False,
        True,
    ]

    agent.stop()
    client.purge(tenant, urls=[SITE + kept])
    client.retire_agent(tenant, "cell")
    agent.start()
    wait_until(lambda: agent.cache.disk_bytes() == 0)


def test_a_station_is_not_complete_while_its_neighbour_could_hand_the_object_back(
    own, steer, origin, tmp_path
):
    caches = [own(each) for each in start_group(tmp_path, origin.url, f"{ROOM}B", count=2)]
    near, far = (steer(cache, station=name) for cache, name in zip(caches, "ab", strict=True))
    far.play(clip := objects("clip", 1))
    wait_until(lambda: len(near.jobs.agents(near.tenant)) == 2)
    far.stop()
    job = near.jobs.purge(near.tenant, urls=[SITE + clip[0]])
    wait_until(lambda: near.jobs.job(near.tenant, job.id).stations.active == 1)
    wait_until(lambda: not near.metrics()["owed_jobs"])
    assert near.jobs.job(near.tenant, job.id).stations.complete == 0
    far.start()
    assert [station.status for station in near.done(job)] == ["complete"] * 2
    near.play(clip)
    assert len(origin.asked(clip[0])) == 2


def test_an_agent_that_holds_a_manifest_does_jobs_too(steer):
    agent = steer(room=None, limit=ROOM)
    agent.play(clips := objects("clip", 3))
    (station,) = agent.done(agent.jobs.purge(agent.tenant, prefixes=[SITE + clips[0][:-1]]))
    assert (station.status, station.objects, agent.cache.disk_bytes()) == ("complete", 3, 0)
    assert agent.jobs.agents(agent.tenant)[0].mode == "manifest"
