"""Learning the retained slots again: for a rebuild, without a bad slot, or for new predictors."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from forecache.planning import ContentIndex, ContentPlacement, Planner
from forecache.predictors import PredictorSpec
from forecache.service.context import Service, tenant_row
from forecache.service.errors import NotFoundError
from forecache.service.ingest import closing, summing
from forecache.service.settings import TenantSettings
from forecache.service.state import loading
from forecache.service.state.update import TenantUpdate, tenant_lock
from forecache.storage import DamagedError, Session, reports, scores, slots, tenants
from forecache.storage.reports import ReportRef
from forecache.storage.scores import ScoreRow

logger = logging.getLogger(__name__)


@dataclass
class RetrainingPass:
    """A pass over the closed slots, and what must be committed with its result."""

    edit: TenantUpdate
    learnt_late: list[ReportRef] = field(default_factory=list)
    scores: list[ScoreRow] = field(default_factory=list)

    def planner(
        self, specs: Iterable[PredictorSpec], roster: ContentIndex | None = None
    ) -> Planner:
        settings = self.edit.settings
        policy = settings.policy(self.edit.catalog)
        return Planner(specs, policy, settings.slot_seconds, settings.max_contents, roster)

    def slots(
        self, *, with_waiting: bool, without: int | None = None
    ) -> Iterator[tuple[int, dict[str, float]]]:
        """Each slot's counts, with late reports in their own slots."""
        edit = self.edit
        with edit.service.database.read() as session:
            closed = slots.oldest_first(session, edit.tenant, is_open=False)
        for slot in (each.slot for each in closed):
            if slot == without or not closing.is_closed(edit.row, slot):
                continue
            with edit.service.database.read() as session:
                refs = reports.in_slot(session, edit.tenant, slot)
            refs = [ref for ref in refs if with_waiting or not ref.waiting]
            try:
                counts = summing.add_up(edit.service, edit.tenant, refs, edit.settings.max_contents)
            except DamagedError as error:
                if without is None:
                    raise
                # Or neither of two damaged slots could be removed before the other.
                logger.error("damaged slot not relearnt", extra={"fields": {"cause": str(error)}})
                continue
            self.learnt_late += [ref for ref in refs if ref.waiting]
            yield slot, counts

    def write(self, session: Session) -> None:
        reports.mark_learnt(session, self.edit.tenant, self.learnt_late)
        scores.keep_only(session, self.edit.tenant, self.edit.settings.specs)
        scores.add(session, self.edit.tenant, self.scores)


def rebuild(service: Service, tenant: str) -> int | None:
    """Retrain every predictor. Scores stay: they record how the plans that were served fared."""
    with tenant_lock(service, tenant):
        edit = TenantUpdate(service, tenant)
        replay = _relearn(edit)
        with edit.commit() as session:
            replay.write(session)
        return closing.close_sealed(service, tenant)


def remove_slot(service: Service, tenant: str, slot: int) -> None:
    """Afterwards the slot is as if never reported: if it was the last, it can be sent again."""
    with tenant_lock(service, tenant):
        edit = TenantUpdate(service, tenant)
        with service.database.read() as session:
            if slots.get(session, tenant, slot) is None:
                raise NotFoundError(
                    "slot_not_found",
                    f"Tenant {tenant!r} has no slot {slot}. See GET /v1/tenants/{tenant}/slots",
                )
        replay = _relearn(edit, slot) if closing.is_closed(edit.row, slot) else RetrainingPass(edit)
        with edit.commit() as session:
            replay.write(session)
            slots.remove(session, tenant, slot)
            sealed = slots.newest(session, tenant, tenant_row(session, tenant).sealed_through)
            tenants.change(session, tenant, sealed_through=sealed)
            edit.closed_through = slots.newest(session, tenant, edit.closed_through)


def change_predictors(edit: TenantUpdate, old: TenantSettings) -> RetrainingPass:
    """Train and score the predictors that `edit.settings` adds. The others keep all they know."""
    new, replay = edit.settings, RetrainingPass(edit)
    added = [spec for key, spec in new.specs.items() if key not in old.specs]
    afresh = len(added) == len(new.specs) or new.slot_seconds != old.slot_seconds
    trainee = (
        replay.planner(new.specs.values()) if afresh else replay.planner(added, edit.planner.index)
    )
    served = _stored_placements(edit)
    if added:
        # A waiting report reaches the kept predictors with the next slot, and so must the new.
        for slot, counts in replay.slots(with_waiting=afresh):
            scored, _ = trainee.step(slot, counts, fixed_contents=not afresh)
            replay.scores += closing.score_rows(slot, scored)
    if not afresh:
        joined = replay.planner(new.specs.values(), edit.planner.index)
        joined.restore(trainee.state() | edit.planner.state())
        kept = {key: placement for key, placement in served.items() if key in new.specs}
        joined.placements = trainee.placements | kept
        trainee = joined
    if old.deciding_key in served:
        # The caches hold the old predictor's plan, so that is what the churn limit starts from.
        trainee.placements[new.deciding_key] = served[old.deciding_key]
    edit.planner = trainee
    return replay


def _relearn(edit: TenantUpdate, without: int | None = None) -> RetrainingPass:
    edit.service.cache.take(("planner", edit.tenant))  # Make room for its successor.
    replay = RetrainingPass(edit)
    planner = replay.planner(edit.settings.specs.values())
    for slot, counts in replay.slots(with_waiting=True, without=without):
        planner.learn(slot, counts)
    planner.placements = _stored_placements(edit)
    planner.place()
    edit.planner = planner
    edit.save_checkpoint()
    edit.publish(old_plan_holds=without is None)
    return replay


def _stored_placements(edit: TenantUpdate) -> dict[str, ContentPlacement]:
    """Where the churn limit starts from. If that is the damage being repaired, from nothing."""
    with suppress(DamagedError), edit.service.database.read() as session:
        return loading.load_placements(session, edit.tenant, edit.memory.placements)
    return {}
