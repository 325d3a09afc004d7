"""Whose turn it is, with processes that only pretend."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from forecache.api.compute import processes
from forecache.api.compute.messages import OUT_OF_MEMORY, JobOutcome
from forecache.api.compute.processes import ComputePool, Job
from forecache.storage.errors import BusyError


class PretendProcess:
    """A job is a function of its process, and runs out of memory by returning None."""

    def __init__(self, service, config, limit_mb):
        self.limit_mb, self.job, self.tenants = limit_mb, None, set()
        self.status, self.has_worked = None, False

    def do(self, job, guard):
        if (result := job.work(self)) is None:
            self.status = OUT_OF_MEMORY
            return None
        self.has_worked = True
        return JobOutcome(result, None, [], set())

    def close(self):
        self.status = 0


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(processes, "ComputeProcess", PretendProcess)
    guard = SimpleNamespace(refusal=MemoryError)
    return ComputePool(SimpleNamespace(upkeep_due=set()), None, guard, 2000, 2)


@pytest.fixture
def occupy(pool):
    """Starts a job that lasts until the test ends or its `end` is called."""
    ends = []

    def start(tenant, is_long=False):
        started, end, ran_in = threading.Event(), threading.Event(), []

        def work(process):
            ran_in.append(process)
            started.set()
            return end.wait(60)

        ends.append(end)
        done = threads.submit(pool.run, Job(tenant, work, (), is_long), 60)
        assert started.wait(60)
        return SimpleNamespace(process=ran_in[0], end=lambda: (end.set(), done.result()))

    with ThreadPoolExecutor(3) as threads:
        yield start
        for end in ends:
            end.set()


def where(pool, tenant, is_long=False, needs_mb=0):
    def work(process):
        return process if process.limit_mb >= needs_mb else None

    return pool.run(Job(tenant, work, (), is_long), 0)


def test_a_tenant_returns_to_the_process_that_has_its_state(pool, occupy):
    first, second = occupy("a"), occupy("b")
    first.end(), second.end()
    assert [where(pool, name) for name in "bab"] == [second.process, first.process, second.process]


def test_one_tenant_leaves_a_process_to_the_others(pool, occupy):
    occupy("a")
    with pytest.raises(BusyError):
        where(pool, "a")
    assert where(pool, "b")


def test_retraining_leaves_a_process_for_closes_its_own_tenants_too(pool, occupy):
    occupy("a", is_long=True)
    with pytest.raises(BusyError):
        where(pool, "b", is_long=True)
    assert where(pool, "a")


def test_a_job_that_outgrows_its_process_gets_all_the_memory_once_the_others_are_done(pool, occupy):
    other = occupy("a")
    with pytest.raises(BusyError):
        where(pool, "b", needs_mb=1500)
    other.end()
    assert where(pool, "b", needs_mb=1500).limit_mb == 2000
    assert other.process.status == 0


def test_a_job_that_outgrows_all_the_memory_is_refused_and_not_tried_again_at_once(pool):
    limits = []
    for _ in range(2):
        with pytest.raises(MemoryError, match="2000 MiB"):
            pool.run(Job("a", lambda process: limits.append(process.limit_mb), ()), 0)
    assert limits == [1000, 2000]
    assert where(pool, "a")
