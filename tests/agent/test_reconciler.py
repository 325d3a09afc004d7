import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from forecache.agent import reconciler as keeper_module
from forecache.agent.backends.nginx import NginxCache
from forecache.agent.reconciler import CacheReconciler
from forecache.agent.state import AgentState
from tests.support.edge import Scripted
from tests.support.processes import wait_until


class Shelf:
    """A cache that stores what is asked for, except what is `broken`."""

    def __init__(self):
        self.held, self.broken = set(), set()

    def __call__(self, request):
        was_held = request.target in self.held
        if request.target in self.broken:
            return 502, {}, b""
        if request.method == "PURGE":
            self.held.discard(request.target)
            return 200 if was_held else 404, {}, b""
        self.held.add(request.target)
        return 200, {"X-Cache-Status": "HIT" if was_held else "MISS"}, b"body"


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    class Clock:
        now = 1000.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(keeper_module, "time", clock := Clock())
    return clock


@pytest.fixture
def shelf():
    return Shelf()


@pytest.fixture
def server(own, shelf):
    return own(Scripted(shelf))


@pytest.fixture
def start(own, server, tmp_path):
    state = own(AgentState(tmp_path, "city", "cell"))
    return lambda: CacheReconciler(state, NginxCache(server.url), concurrency=2)


def settle(keeper, manifest=None):
    if manifest is not None:
        keeper.want(manifest)
    while keeper.purge_next() or keeper.warm_next(60):
        pass
    keeper.take_stock()
    return keeper


def test_only_the_difference_is_requested_most_popular_first(start, server, shelf):
    keeper = settle(start(), ["/z", "/a"])
    assert server.requests[0].target == "/z"
    server.requests.clear()
    settle(keeper, ["/a", "/b"])
    assert shelf.held == {"/a", "/b"}
    assert (set(server.targets("GET")), server.targets("PURGE")) == ({"/b"}, ["/z"])


def test_what_was_warmed_before_a_restart_is_purged_after_it(start, shelf):
    settle(start(), ["/a", "/b"])
    settle(start(), ["/b"])
    assert shelf.held == {"/b"}
    assert start().want(["/b"]) == ([], [])


def test_a_wiped_cache_is_refilled_with_no_word_from_the_service(start, shelf, clock):
    keeper = settle(start(), ["/a"])
    shelf.held.clear()
    clock.now += 61
    settle(keeper)
    assert shelf.held == {"/a"}
    shelf.held.clear()
    settle(start())
    assert shelf.held == {"/a"}


def test_failing_objects_are_retried_later_and_block_nothing(start, shelf, clock, caplog):
    keeper = settle(start(), ["/stuck", "/old"])
    shelf.broken = {"/stuck", "/broken"}
    settle(keeper, ["/broken", "/new"])
    assert shelf.held == {"/stuck", "/new"}
    assert "cannot warm /broken: the cache answered 502" in caplog.text
    assert "cannot purge /stuck" in caplog.text
    shelf.broken = set()
    clock.now += 2
    settle(keeper)
    assert shelf.held == {"/broken", "/new"}


def test_objects_that_failed_before_cannot_take_every_thread(start, server, shelf, clock):
    shelf.broken = {"/slow1", "/slow2"}
    keeper = settle(start(), ["/slow1", "/slow2"])
    release = threading.Event()
    server.answer = lambda request: (
        ("slow" not in request.target or release.wait(20)) and shelf(request)
    )
    clock.now += 2
    with ThreadPoolExecutor() as pool:
        pool.submit(keeper.warm_next, 60)
        wait_until(lambda: len(server.requests) == 3)
        settle(keeper, ["/slow1", "/slow2", "/quick"])
        release.set()
    assert shelf.held == {"/quick"}
    assert server.targets("GET").count("/slow2") == 1


def test_an_object_dropped_during_its_download_is_purged_after_it(start, server, shelf):
    keeper = start()

    def drop_meanwhile(request):
        keeper.want([])
        return shelf(request)

    server.answer = drop_meanwhile
    settle(keeper, ["/a"])
    assert (server.targets("PURGE"), shelf.held) == (["/a"], set())


def test_an_abandoned_download_that_lands_after_its_purge_is_purged_again(start, shelf, clock):
    shelf.broken = {"/a"}
    keeper = settle(start(), ["/a"])
    shelf.broken = set()
    settle(keeper, [])
    shelf.held.add("/a")
    clock.now += 601
    settle(keeper)
    assert shelf.held == set()


def test_a_cache_that_comes_back_empty_is_refilled_at_once(
    own, start, server, shelf, clock, caplog
):
    keeper = settle(start(), ["/a"])
    server.close()
    shelf.held.clear()
    settle(keeper, ["/a", "/b", "/c"])
    assert caplog.text.count("cannot reach the cache") == 1
    own(Scripted(shelf, server.port))
    clock.now += 2
    settle(keeper)
    assert shelf.held == {"/a", "/b", "/c"}


def test_ids_that_are_not_paths_are_named_once_and_left_out(start, shelf, caplog):
    keeper = settle(start(), ["film-7", "/a"])
    settle(keeper, ["film-7", "/a"])
    assert shelf.held == {"/a"}
    assert caplog.text.count("'film-7'") == 1
