"""Several processes on one database, raced against each other."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from random import Random

import pytest

from tests.support import postgres
from tests.support.api import Tenant
from tests.support.processes import wait_until
from tests.support.proxy import DatabaseProxy
from tests.support.server import Server
from tests.support.traffic import (
    NO_GRACE,
    TALLY,
    answers,
    assert_learnt_once,
    deliver,
    random_counts,
    requests_by_slot,
)

PATIENT = {"FORECACHE_DATABASE_WAIT_SECONDS": "60"}
SOURCES = ("north", "south", "east", "west")
SETTINGS = {"predictor": TALLY, "expected_sources": len(SOURCES), "grace_seconds": NO_GRACE}


class Fleet:
    """Servers that were started at the same moment on an empty database."""

    def __init__(self, servers, clients, proxy):
        self.servers, self.clients, self.proxy = servers, clients, proxy

    def tenant(self, name):
        """The tenant as seen through each client."""
        return [Tenant(client, name) for client in self.clients]

    def closes(self, tenant):
        """How often the logs say that each slot closed."""
        lines = [line for each in self.servers for line in each.log.read_text().split("\n")[:-1]]
        events = [json.loads(line) for line in lines if '"slot closed"' in line]
        return Counter(event["slot"] for event in events if event["tenant"] == tenant)


@contextmanager
def started_together(servers, proxy=None):
    with ExitStack() as stack:
        # The proxy holds back the quicker one, so that they truly migrate at the same moment.
        with proxy.frozen() if proxy else nullcontext():
            for server in servers:
                stack.callback(server.kill)
                server.launch()
            wait_until(lambda: not proxy or len(proxy.clients) >= len(servers))
        for server in servers:
            server.wait_until_ready()
        yield Fleet(servers, [stack.enter_context(server.client()) for server in servers], proxy)


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, scratch_postgres):
    folder = tmp_path_factory.mktemp("replicas")
    with DatabaseProxy(postgres.emptied(scratch_postgres)) as proxy:
        servers = [Server(folder, proxy.url, PATIENT) for _ in range(2)]
        with started_together(servers, proxy) as fleet:
            yield fleet


@pytest.fixture(scope="module")
def sqlite_workers(tmp_path_factory):
    """Two workers share a port, and a third process on its own port is sure to be another."""
    folder = tmp_path_factory.mktemp("workers")
    with started_together([Server(folder, env=PATIENT, workers=n) for n in (2, 1)]) as fleet:
        fleet.clients[0].headers["Connection"] = "close"  # Either worker may take each request.
        yield fleet


@pytest.fixture(params=["replicas", "sqlite_workers"])
def fleet(request):
    return request.getfixturevalue(request.param)


def race(views, slots):
    """Send every report to every server at once, among closes, settings changes and rebuilds.

    Returns the reports, and for each how many replies called it new.
    """
    random, reports, new = Random(6), {}, Counter()
    with ThreadPoolExecutor(12) as pool:
        for slot in slots:
            reports |= {(slot, source): random_counts(random) for source in SOURCES}
            deliver(views[0].report, slot, reports[slot, SOURCES[0]], SOURCES[0])
            jobs = [
                (source, partial(view.report, slot, reports[slot, source], source))
                for source in SOURCES[1:]
                for view in views
            ]
            for view in views:
                compare = [{"name": name} for name in random.sample(["ppm-op", "gpm-ol"], slot % 3)]
                change = {"cache_size": random.randint(1, 9), "compare": compare}
                jobs.append((None, partial(view.put, **SETTINGS, **change)))
                if slot % 2:
                    jobs.append((None, partial(view.post, f"slots/{slot}/close")))
            if slot % 4 == 0:
                jobs.append((None, partial(random.choice(views).post, "rebuild")))
            random.shuffle(jobs)
            for source, future in [(source, pool.submit(deliver, job)) for source, job in jobs]:
                if future.result()[0].status_code == 201:
                    new[slot, source] += 1
    # Reports that lost the race with a close are learnt with the next slot.
    reports[slots.stop, None] = {"/last": 1}
    deliver(views[0].report, slots.stop, {"/last": 1})
    return reports, new


def assert_all_agree_on(views, reports):
    sent = Counter()
    for (slot, _), counts in reports.items():
        sent[slot] += sum(counts.values())
    plan = views[0].status()["plan"]
    for view in views:
        assert requests_by_slot(view) == sent
        assert_learnt_once(view, reports.values())
        assert view.status()["open_slots"] == 0
        assert answers(view) == answers(views[0])
    for number in range(max(plan - 15, 1), plan + 1):
        for route in ("placement", "popularity"):
            first, second = (view.get(route, plan=number) for view in views)
            assert (first.status_code, first.headers["ETag"]) == (200, second.headers["ETag"])


def test_one_of_two_racing_creations_wins(fleet):
    with ThreadPoolExecutor() as pool:
        for number in range(5):
            replies = pool.map(Tenant.put, fleet.tenant(f"new-{number}"))
            assert sorted(reply.status_code for reply in replies) == [200, 201]


def test_one_of_two_conflicting_reports_wins(fleet):
    views = fleet.tenant("conflicts")
    views[0].create(predictor=TALLY)
    winners = []
    with ThreadPoolExecutor() as pool:
        for slot in range(1, 7):
            rivals = [{"a": slot}, {"b": slot}]
            statuses = [r.status_code for r in pool.map(Tenant.report, views, [slot] * 2, rivals)]
            assert sorted(statuses) == [201, 409]
            winners.append(rivals[statuses.index(201)])
    assert_learnt_once(views[1], winners)


def test_every_slot_closes_once_and_all_serve_the_same_plans(fleet):
    views = fleet.tenant("race")
    views[0].create(**SETTINGS)
    reports, new = race(views, range(1, 13))
    assert new == {(slot, source): 1 for slot in range(1, 13) for source in SOURCES[1:]}
    assert fleet.closes("race") == dict.fromkeys(range(1, 14), 1)
    assert_all_agree_on(views, reports)


def test_a_grace_period_closes_its_slot_once_however_many_watch_it(fleet):
    tenants = [Tenant(fleet.clients[n % 2], f"grace-{n}") for n in range(6)]
    for tenant in tenants:
        tenant.create(predictor=TALLY, grace_seconds=0.3)
    for slot in (1, 2):
        for tenant in tenants:
            assert tenant.report(slot, {f"/{slot}": slot}, "north").json()["status"] == "accepted"
    for tenant in tenants:
        wait_until(lambda tenant=tenant: 2 in fleet.closes(tenant.name))
        assert fleet.closes(tenant.name) == {1: 1, 2: 1}
        assert tenant.status()["plan"] == 2
        assert_learnt_once(tenant, [{"/1": 1}, {"/2": 2}])


def test_connections_cut_at_random_lose_nothing_and_double_nothing(replicas, monkeypatch):
    views, random, fates = replicas.tenant("cuts"), Random(6), Counter()
    views[0].create(**SETTINGS)

    def fate(message):
        # Above all at a commit, where the service cannot tell which of the two it was.
        cut = random.random() < (0.1 if b"COMMIT\0" in message else 0.002)
        chosen = random.choice(["lose", "lose the answer"]) if cut else "pass"
        fates[chosen] += 1
        return chosen

    with monkeypatch.context() as patch:
        patch.setattr(replicas.proxy, "fate", fate)
        reports, new = race(views, range(1, 9))
    assert len(fates) == 3
    assert set(new.values()) == set(replicas.closes("cuts").values()) == {1}
    assert_all_agree_on(views, reports)
