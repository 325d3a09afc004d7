from hashlib import sha256

import numpy as np
import pytest

from forecache.service.ingest import folding, summing
from forecache.service.ingest.stored_report import StoredReport
from forecache.service.state.loading import StoredTenant
from forecache.storage import reports
from tests.support.api import Tenant, assert_problem
from tests.support.processes import wait_until

SOURCES = ["a", "b", "c", "d"]


@pytest.fixture(autouse=True)
def _few_are_many(monkeypatch):
    monkeypatch.setattr(folding, "MAX_UNFOLDED", 2)


def counts_of(slot, source):
    rng = np.random.default_rng([slot, ord(source)])
    return {f"/{number}": rng.random() * 9 for number in rng.permutation(12)[:6]}


def send(tenant, slots, sources=SOURCES):
    for slot in slots:
        for source in sources:
            counts = counts_of(slot, source)
            sizes = {content: int(100 * count) for content, count in counts.items()}
            assert tenant.report(slot, counts, source, sizes=sizes).status_code == 201


def refs(tenant, slot):
    with tenant.client.service.database.read() as session:
        return reports.in_slot(session, tenant.name, slot)


def rows(tenant, slot):
    return [ref.source for ref in refs(tenant, slot)]


def test_a_folded_slot_keeps_one_row_and_still_tells_a_retry_from_a_conflict(tenant):
    send(tenant.create(expected_sources=4), [1])
    assert rows(tenant, 1) == ["*"]
    counts = counts_of(1, "b")
    retry = tenant.report(1, dict(reversed(counts.items())) | {"zero": 0}, "b", sizes={"x": 1})
    assert (retry.status_code, retry.json()["status"]) == (200, "duplicate")
    for other in ({**counts, min(counts): 1}, {**counts, "more": 1}, {}):
        assert_problem(tenant.report(1, other, "b"), 409, "report_conflict")
    assert tenant.report(1, counts, "e").json()["status"] == "late"
    assert tenant.items("slots")[0]["sources"] == 5
    tenant.delete("slots/1")
    assert tenant.report(1, {}, "b").json()["status"] == "accepted"


def test_retraining_from_folded_slots_gives_the_same_plans_to_the_bit(client, monkeypatch):
    def rebuilt(name):
        tenant = Tenant(client, name).create(expected_sources=4, unit="bytes", cache_size=2000)
        send(tenant, [1, 2, 3])
        tenant.post("rebuild")
        return rows(tenant, 3), [tenant.read(r) for r in ("popularity", "placement", "scores")]

    folded = rebuilt("folded")
    monkeypatch.setattr(folding, "MAX_UNFOLDED", 99)
    assert rebuilt("whole") == (SOURCES, folded[1])
    assert folded[0] == ["*"]


def test_late_reports_and_slots_closed_unfolded_are_folded_later(tenant, monkeypatch):
    monkeypatch.setattr(folding, "MAX_UNFOLDED", 99)
    send(tenant.create(expected_sources=4, predictor={"name": "ppm-ol"}), [1, 2])
    monkeypatch.setattr(folding, "MAX_UNFOLDED", 2)
    send(tenant, [3])
    send(tenant, [3], "efg")
    tenant.post("rebuild")
    before = tenant.popularity()
    tenant.report(4, {})
    wait_until(lambda: [rows(tenant, slot) for slot in (1, 2, 3)] == [["*"]] * 3)
    tenant.post("rebuild")
    assert tenant.popularity() == pytest.approx(before, rel=1e-12)
    for source in "af":
        assert tenant.report(3, counts_of(3, source), source).json()["status"] == "duplicate"


@pytest.mark.parametrize("limit", [3, 100])
def test_a_folded_slot_keeps_each_regions_sum(tenant, monkeypatch, limit):
    monkeypatch.setattr(summing, "_REGION_PARTS", 1)
    monkeypatch.setattr(summing, "MAX_SLOT_CONTENTS", limit)
    monkeypatch.setattr(StoredTenant, "regions", lambda _: {"a": "n", "b": "s", "c": "n"})
    tenant.create(expected_sources=4, max_contents=limit)
    sent = [{"p": 1, "x": 9}, {"y": 8, "q": 2}, {"x": 7, "z": 6}, {"x": 5}]
    for source, counts in zip(SOURCES, sent, strict=True):
        tenant.report(1, counts, source)
    total = summing.add_up(tenant.client.service, tenant.name, refs(tenant, 1), limit)
    rare = ({"p": 1}, {"q": 2}) if limit > 3 else ({}, {})
    assert total.regions == {"n": {"x": 16, "z": 6} | rare[0], "s": {"y": 8} | rare[1]}
    assert total.counts.by_content() == {"x": 21, "y": 8, "z": 6} | rare[0] | rare[1]


def test_the_digest_of_a_report_never_changes():
    text_and_counts = b"/a\n/\xc3\xa9\0" + np.array([3, 0.5], "<f8").tobytes()
    expected = int.from_bytes(sha256(text_and_counts).digest()[:8], "little", signed=True)
    assert StoredReport.of({"/é": 0.5, "/a": 3}, {"/sized": 1}).digest() == expected
