import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from forecache.agent import reconciler as reconciler_module
from forecache.agent.backends import CacheBackend
from forecache.agent.reconciler import CacheReconciler
from forecache.agent.state import AgentState
from tests.support.edge import Scripted
from tests.support.processes import wait_until


class FakeCache:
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

    monkeypatch.setattr(reconciler_module, "time", clock := Clock())
    return clock


@pytest.fixture
def cache():
    return FakeCache()


@pytest.fixture
def server(own, cache):
    return own(Scripted(cache))


@pytest.fixture
def start(own, server, tmp_path):
    state = own(AgentState(tmp_path, "city", "cell"))
    return lambda: CacheReconciler(state, CacheBackend(server.url), concurrency=2)


def settle(reconciler, manifest=None):
    if manifest is not None:
        reconciler.want(manifest)
    while reconciler.purge_next() or reconciler.warm_next(60):
        pass
    reconciler.record_progress()
    return reconciler


def test_only_the_difference_is_requested_most_popular_first(start, server, cache):
    reconciler = settle(start(), ["/z", "/a"])
    assert server.requests[0].target == "/z"
    server.requests.clear()
    settle(reconciler, ["/a", "/b"])
    assert cache.held == {"/a", "/b"}
    assert (set(server.targets("GET")), server.targets("PURGE")) == ({"/b"}, ["/z"])


def test_what_was_warmed_before_a_restart_is_purged_after_it(start, cache):
    settle(start(), ["/a", "/b"])
    settle(start(), ["/b"])
    assert cache.held == {"/b"}
    assert start().want(["/b"]) == ([], [])


def test_a_wiped_cache_is_refilled_with_no_word_from_the_service(start, cache, clock):
    reconciler = settle(start(), ["/a"])
    cache.held.clear()
    clock.now += 61
    settle(reconciler)
    assert cache.held == {"/a"}
    cache.held.clear()
    settle(start())
    assert cache.held == {"/a"}


def test_failing_objects_are_retried_later_and_block_nothing(start, cache, clock, caplog):
    reconciler = settle(start(), ["/stuck", "/old"])
    cache.broken = {"/stuck", "/broken"}
    settle(reconciler, ["/broken", "/new"])
    assert cache.held == {"/stuck", "/new"}
    assert "cannot warm /broken: the cache answered 502" in caplog.text
    assert "cannot purge /stuck" in caplog.text
    cache.broken = set()
    clock.now += 2
    settle(reconciler)
    assert cache.held == {"/broken", "/new"}


def test_objects_that_failed_before_cannot_take_every_thread(start, server, cache, clock):
    cache.broken = {"/slow1", "/slow2"}
    reconciler = settle(start(), ["/slow1", "/slow2"])
    release = threading.Event()
    server.answer = lambda request: (
        ("slow" not in request.target or release.wait(20)) and cache(request)
    )
    clock.now += 2
    with ThreadPoolExecutor() as pool:
        pool.submit(reconciler.warm_next, 60)
        wait_until(lambda: len(server.requests) == 3)
        settle(reconciler, ["/slow1", "/slow2", "/quick"])
        release.set()
    assert cache.held == {"/quick"}
    assert server.targets("GET").count("/slow2") == 1


def test_an_object_dropped_during_its_download_is_purged_after_it(start, server, cache):
    reconciler = start()

    def drop_meanwhile(request):
        reconciler.want([])
        return cache(request)

    server.answer = drop_meanwhile
    settle(reconciler, ["/a"])
    assert (server.targets("PURGE"), cache.held) == (["/a"], set())


def test_an_abandoned_download_that_lands_after_its_purge_is_purged_again(start, cache, clock):
    cache.broken = {"/a"}
    reconciler = settle(start(), ["/a"])
    cache.broken = set()
    settle(reconciler, [])
    cache.held.add("/a")
    clock.now += 601
    settle(reconciler)
    assert cache.held == set()


def test_a_cache_that_comes_back_empty_is_refilled_at_once(
    own, start, server, cache, clock, caplog
):
    reconciler = settle(start(), ["/a"])
    server.close()
    cache.held.clear()
    settle(reconciler, ["/a", "/b", "/c"])
    assert caplog.text.count("cannot reach the cache") == 1
    own(Scripted(cache, server.port))
    clock.now += 2
    settle(reconciler)
    assert cache.held == {"/a", "/b", "/c"}


def test_ids_that_are_not_paths_are_named_once_and_left_out(start, cache, caplog):
    reconciler = settle(start(), ["film-7", "/a"])
    settle(reconciler, ["film-7", "/a"])
    assert cache.held == {"/a"}
    assert caplog.text.count("'film-7'") == 1
