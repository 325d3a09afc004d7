"""Random histories of one tenant, through two replicas, against a model of the report rules."""

from collections import Counter
from contextlib import ExitStack, closing
from itertools import count
from unittest.mock import Mock

import pytest
from hypothesis import seed
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from forecache.service.ingest.closing import close_overdue
from tests.support.api import Tenant, assert_problem, running_app
from tests.support.fuzzing import search
from tests.support.report_model import FUTURE_SLOT, Model

HTTP_STATUS = {
    "accepted": 201,
    "late": 201,
    "duplicate": 200,
    "report_conflict": 409,
    "slot_too_old": 422,
    "slot_in_future": 422,
}
PREDICTORS = {"ppm-ol": {"name": "ppm-ol"}, "decay": {"name": "decay", "half_life": 1}}

SOURCES = st.sampled_from([None, "north", "south", "west"])
COUNTS = st.dictionaries(st.sampled_from(["a", "b", "7", "007", "é"]), st.integers(0, 9)).map(
    lambda counts: counts or {"a": 1}
)
SETTINGS = st.fixed_dictionaries(
    {
        "predictors": st.lists(st.sampled_from(list(PREDICTORS)), min_size=1, unique=True),
        "expected_sources": st.sampled_from([None, 1, 2, 3]),
        "grace_seconds": st.sampled_from([10, 60]),
        "retention_slots": st.sampled_from([2, 1, 3, 100]),
    }
)
PICKS = st.integers(0, 11)


class Replicas:
    """Two applications on one database. Each has its own caches, which the other makes stale."""

    def __init__(self, database_url, clock):
        self.database_url, self.clock = database_url, clock
        self.names = (f"tenant-{number}" for number in count())
        self.outcomes = Counter()
        self._stacks, self.clients = [ExitStack(), ExitStack()], [None, None]

    def restart(self, which):
        self._stacks[which].close()
        app = running_app(self.database_url, self.clock)
        self.clients[which] = self._stacks[which].enter_context(app)

    def close(self):
        for stack in self._stacks:
            stack.close()


class ReportRules(RuleBasedStateMachine):
    def __init__(self, replicas):
        super().__init__()
        self.replicas, self.name, self.model = replicas, next(replicas.names), Model()
        self.steps, self.settings, self.plans = 0, None, {}

    @property
    def tenant(self):
        """Each replica takes three steps in turn."""
        return Tenant(self.replicas.clients[self.steps // 3 % 2], self.name)

    @initialize(settings=SETTINGS)
    def create(self, settings):
        self.change_settings(settings)

    @rule(settings=SETTINGS)
    def change_settings(self, settings):
        rest = dict(settings)
        predictor, *compare = (PREDICTORS[name] for name in rest.pop("predictors"))
        reply = self.tenant.put(predictor=predictor, compare=compare, **rest)
        assert reply.status_code == (200 if self.settings else 201)
        if settings != self.settings:
            self.model.configure(**settings)
        self.settings = settings

    def send(self, slot, source, counts):
        reply = self.tenant.report(slot, counts, source)
        outcome = self.model.report(slot, source, counts, self.replicas.clock())
        self.replicas.outcomes[outcome] += 1
        if reply.is_success:
            receipt = {"slot": slot, "status": outcome, "plan": self.tenant.status()["plan"]}
            assert (reply.status_code, reply.json()) == (HTTP_STATUS[outcome], receipt)
        else:
            assert_problem(reply, HTTP_STATUS[outcome], outcome)

    @rule(reports=st.lists(st.tuples(st.integers(1, 3), SOURCES, COUNTS), min_size=1, max_size=4))
    def report_ahead(self, reports):
        for ahead, source, counts in reports:
            self.send((self.model.last_closed or 0) + ahead, source, counts)

    @rule(behind=st.integers(0, 6), source=SOURCES, counts=COUNTS)
    def report_behind(self, behind, source, counts):
        self.send(max((self.model.last_closed or 0) - behind, 0), source, counts)

    @precondition(lambda self: self.model.reports)
    @rule(pick=PICKS)
    def report_again(self, pick):
        (slot, source), counts = list(self.model.reports.items())[pick % len(self.model.reports)]
        self.send(slot, source, {"never": 0} | dict(reversed(counts.items())))
        self.send(slot, source, {**counts, "other": 1})
        self.send(FUTURE_SLOT, source, counts)

    @rule(ahead=st.integers(0, 3))
    def close(self, ahead):
        slot = (self.model.last_closed or 0) + ahead
        reply = self.tenant.post(f"slots/{slot}/close")
        if slot in self.model.slots():
            assert reply.status_code == 200
            self.model.close(slot)
        else:
            assert_problem(reply, 404, "slot_not_found")

    @precondition(lambda self: self.model.opened_at)
    @rule(seconds=st.sampled_from([9, 10, 50]))
    def wait(self, seconds):
        self.replicas.clock.now += seconds
        close_overdue(self.tenant.client.service, self.name)
        self.model.close_overdue(self.replicas.clock())

    @precondition(lambda self: self.model.reports)
    @rule(pick=PICKS)
    def delete_slot(self, pick):
        slot = self.model.slots()[~pick % len(self.model.slots())]
        assert self.tenant.delete(f"slots/{slot}").status_code == 204
        self.model.remove(slot)

    @precondition(lambda self: self.model.reports)
    @rule()
    def rebuild(self):
        assert self.tenant.post("rebuild").json() == {"plan": self.tenant.status()["plan"]}
        self.model.rebuild()

    @precondition(lambda self: self.steps % 5 == 4)
    @rule()
    def restart(self):
        self.replicas.restart(self.steps // 3 % 2)

    @invariant()
    def slots_and_scores_are_the_models(self):
        self.steps += 1
        model = self.model
        assert self.tenant.items("slots") == [
            {
                "slot": slot,
                "state": "open" if slot in model.opened_at else "closed",
                "requests": model.counts(model.identities(slot)).total(),
                "sources": len(model.identities(slot)),
            }
            for slot in reversed(model.slots())
        ]
        scores = self.tenant.items("scores")
        errors = {(each["slot"], each["predictor"]): each["squared_error"] for each in scores}
        assert errors == pytest.approx(model.errors, abs=1e-9)

    @invariant()
    def the_forecast_is_the_models_and_no_plan_changes(self):
        reply, expected = self.tenant.get("popularity"), self.model.popularity()
        if expected is None:
            assert_problem(reply, 404, "no_plan_yet")
            return
        plan = reply.json()
        served = {each["content"]: each["popularity"] for each in plan["items"]}
        assert served == pytest.approx(dict.fromkeys(served, 0) | expected, abs=1e-9)
        assert plan["slot"] == self.model.last_closed + 1
        assert self.plans.setdefault(plan["plan"], plan) == plan
        assert plan["plan"] == max(self.plans)


@pytest.fixture
def replicas(database_url, clock, monkeypatch):
    # `wait` does the scheduler's work, so that a history means the same each time it is run.
    monkeypatch.setattr("forecache.api.app.Scheduler", Mock())
    # So that short histories have both checkpoints and deltas.
    monkeypatch.setattr("forecache.service.state.update.CHECKPOINT_DELTAS", 1)
    with closing(Replicas(database_url, clock)) as replicas:
        replicas.restart(0)
        replicas.restart(1)
        yield replicas


def test_the_service_follows_the_model(request, replicas):
    machine = seed(request.node.name)(lambda: ReportRules(replicas))
    run_state_machine_as_test(machine, settings=search(12, stateful_step_count=30))
    assert replicas.outcomes.keys() == HTTP_STATUS.keys()


def test_no_slot_is_too_old_while_a_late_report_keeps_the_oldest_from_being_dropped(replicas):
    settings = {"predictors": ["decay"], "expected_sources": None, "retention_slots": 1}
    history = ReportRules(replicas)
    history.create(settings | {"grace_seconds": 10})
    history.send(5, None, {"a": 1})
    history.send(3, None, {"b": 1})
    history.change_settings(settings | {"grace_seconds": 60})
    history.send(2, None, {"c": 1})
    assert replicas.outcomes == {"accepted": 1, "late": 2}
