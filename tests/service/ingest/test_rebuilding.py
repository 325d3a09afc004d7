"""Things that happen while a rebuild is part of the way through its slots."""

from contextlib import closing

import pytest

from forecache.config import Config
from forecache.service import Service, catalog, tenants
from forecache.service.ingest import reports, retraining, summing
from forecache.service.ingest.closing import finish
from forecache.service.queries import plans, ranking
from forecache.service.settings import TenantSettings
from forecache.storage.errors import BusyError
from forecache.storage.migrations import migrate
from tests.support.api import assert_problem
from tests.support.traffic import TALLY, shares_of

SENT = {2: {"a": 3, "b": 1}, 4: {"b": 5}, 6: {"c": 2}}


@pytest.fixture
def service(database_url):
    with closing(Service(Config(database_url=database_url))) as service:
        migrate(service.database)
        put(service)
        for slot, counts in SENT.items():
            close(service, slot, counts)
        yield service


@pytest.fixture
def midway(monkeypatch):
    """`midway(action)` runs the action once, just before retraining reads that slot's reports."""
    add_up = summing.add_up

    def arrange(action, slot=6):
        def interrupted(service, tenant, refs, *others, **more):
            if refs and refs[0].slot == slot:
                monkeypatch.setattr(summing, "add_up", add_up)
                action()
            return add_up(service, tenant, refs, *others, **more)

        monkeypatch.setattr(summing, "add_up", interrupted)

    return arrange


def put(service, **settings):
    tenants.put(service, "t", TenantSettings(**{"cache_size": 2, "predictor": TALLY} | settings))


def close(service, slot, counts):
    reports.store(service, "t", reports.Report(counts, slot))
    return finish(service, "t", wait=False)


def forecast(service):
    ranked = ranking.load(service, "t", None)[1]
    return {item.content: item.popularity for item in ranked.items(ranked.matching(""))}


@pytest.mark.parametrize("without", [None, 4])
def test_slots_go_on_closing_and_every_report_is_learnt_once(service, midway, without):
    late, published = {2: {"read": 7}, 3: {"skipped": 4}, 6: {"listed": 1}}, []

    def meanwhile():
        for slot, counts in late.items():
            reports.store(service, "t", reports.Report(counts, slot, source="late"))
        published.extend(close(service, slot, {"d": 1}) for slot in (7, 8))

    midway(meanwhile)
    retraining.remove_slot(service, "t", without) if without else retraining.rebuild(service, "t")
    assert (published, close(service, 9, {"e": 1})) == ([4, 5], 7)
    kept = [counts for slot, counts in SENT.items() if slot != without]
    assert forecast(service) == pytest.approx(shares_of([*kept, *late.values(), {"d": 2, "e": 1}]))


def test_a_slot_that_retention_drops_meanwhile_is_passed_over(service, midway):
    put(service, retention_slots=3)
    midway(lambda: close(service, 7, {"d": 1}), slot=2)
    retraining.rebuild(service, "t")
    assert forecast(service) == pytest.approx(shares_of([SENT[4], SENT[6], {"d": 1}]))


def test_the_plan_follows_settings_and_a_catalog_that_changed_meanwhile(service, midway):
    def meanwhile():
        put(service, cache_size=1, objective="hit_ratio")
        catalog.patch(service, "t", {"b": {"blocked": True}})

    midway(meanwhile)
    retraining.rebuild(service, "t")
    assert plans.load(service, "t", None).manifests.manifest("cell") == (["a"], 1)


def test_a_rebuild_whose_predictors_changed_meanwhile_commits_nothing(service, midway):
    put(service, compare=[{"name": "ppm-ol"}])
    midway(lambda: put(service))
    with pytest.raises(BusyError, match="while it was being retrained"):
        retraining.rebuild(service, "t")
    assert close(service, 7, {"d": 1}) == 4


def test_a_tenant_is_not_deleted_under_its_rebuild(client, tenant, monkeypatch):
    monkeypatch.setattr("forecache.service.state.update.LOCK_WAIT_SECONDS", 0.01)
    with client.service.locks.hold(f"{tenant.name}/retraining", 1):
        assert_problem(client.delete(tenant.path), 503, "tenant_busy")
    assert client.delete(tenant.path).status_code == 204
