"""Learning the retained slots again: for a rebuild, without a bad slot, or for new predictors."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress

from forecache.planning import ContentIndex, ContentPlacement, Planner
from forecache.predictors import PredictorSpec
from forecache.service.context import Service, tenant_row
from forecache.service.errors import NotFoundError
from forecache.service.ingest import closing, summing
from forecache.service.settings import TenantSettings
from forecache.service.state.loading import StoredTenant, load_placements
from forecache.service.state.update import TenantUpdate, commit, tenant_lock
from forecache.storage import DamagedError, Session, reports, scores, slots, tenants

logger = logging.getLogger(__name__)


class RetrainingPass:
    """A pass over the closed slots, and the rows that must be committed with its result."""

    def __init__(self, stored: StoredTenant, settings: TenantSettings) -> None:
        self._stored, self._settings = stored, settings
        self._learnt_late: list[reports.ReportRef] = []
        self._scores: list[scores.ScoreRow] = []

    def relearn(self, without: int | None = None) -> TenantUpdate:
        """Train every predictor afresh."""
        self._stored.service.cache.take(("planner", self._stored.name))  # Room for its successor.
        planner = self._planner(self._settings.specs.values())
        for slot, counts in self._slots(with_waiting=True, without=without):
            planner.learn(slot, counts)
        planner.placements = self._served()
        planner.place()
        # If the retained slots are all empty, the old plan holds unless it came from a bad slot.
        is_new = planner.placements or without is not None
        return TenantUpdate(planner=planner, learnt="checkpoint", plan="new" if is_new else "keep")

    def change_predictors(self) -> Planner:
        """Train and score the predictors that the settings add. The others keep all they know."""
        old, new, served = self._stored.settings, self._settings, self._served()
        added = [spec for key, spec in new.specs.items() if key not in old.specs]
        afresh = len(added) == len(new.specs) or new.slot_seconds != old.slot_seconds
        kept = None if afresh else self._stored.take_planner()
        planner = self._planner(added, kept.index) if kept else self._planner(new.specs.values())
        # A waiting report reaches the kept predictors with the next slot, and so must the new.
        for slot, counts in self._slots(with_waiting=afresh) if added else ():
            scored, _ = planner.step(slot, counts, fixed_contents=not afresh)
            self._scores += closing.score_rows(slot, scored)
        if kept:
            trainee, planner = planner, self._planner(new.specs.values(), kept.index)
            planner.restore(trainee.state() | kept.state())
            planner.placements = trainee.placements | {
                key: placement for key, placement in served.items() if key in new.specs
            }
        if old.deciding_key in served:
            # The caches hold the old predictor's plan, so the churn limit starts from that.
            planner.placements[new.deciding_key] = served[old.deciding_key]
        return planner

    def write_rows(self, session: Session) -> None:
        reports.mark_learnt(session, self._stored.name, self._learnt_late)
        scores.keep_only(session, self._stored.name, self._settings.specs)
        scores.add(session, self._stored.name, self._scores)

    def _planner(
        self, specs: Iterable[PredictorSpec], index: ContentIndex | None = None
    ) -> Planner:
        settings, rules = self._settings, self._settings.rules(self._stored.catalog())
        return Planner(specs, rules, settings.slot_seconds, settings.max_contents, index)

    def _served(self) -> dict[str, ContentPlacement]:
        """Where the churn limit starts from. If that is the damage being repaired, from nothing."""
        with suppress(DamagedError), self._stored.service.database.read() as session:
            return load_placements(session, self._stored.name, self._stored.blobs.placements)
        return {}

    def _slots(
        self, *, with_waiting: bool, without: int | None = None
    ) -> Iterator[tuple[int, dict[str, float]]]:
        """Each slot's counts, with late reports in their own slots."""
        service, tenant = self._stored.service, self._stored.name
        with service.database.read() as session:
            closed = slots.oldest_first(session, tenant, is_open=False)
        for slot in (each.slot for each in closed):
            if slot == without or not closing.is_closed(self._stored.row, slot):
                continue
            with service.database.read() as session:
                refs = reports.in_slot(session, tenant, slot)
            refs = [ref for ref in refs if with_waiting or not ref.waiting]
            try:
                counts = summing.add_up(service, tenant, refs, self._settings.max_contents)
            except DamagedError as error:
                if without is None:
                    raise
                # Or neither of two damaged slots could be removed before the other.
                logger.error("damaged slot not relearnt", extra={"fields": {"cause": str(error)}})
                continue
            self._learnt_late += [ref for ref in refs if ref.waiting]
            yield slot, counts


def rebuild(service: Service, tenant: str) -> int | None:
    """Retrain every predictor. Scores stay: they record how the plans that were served fared."""
    with tenant_lock(service, tenant):
        stored = StoredTenant(service, tenant)
        retraining = RetrainingPass(stored, stored.settings)
        commit(stored, retraining.relearn()._replace(write_rows=retraining.write_rows))
        return closing.close_sealed(service, tenant)


def remove_slot(service: Service, tenant: str, slot: int) -> None:
    """Afterwards the slot is as if never reported: if it was the last, it can be sent again."""

    def write_rows(session: Session) -> None:
        retraining.write_rows(session)
        slots.remove(session, tenant, slot)
        sealed = slots.newest(session, tenant, tenant_row(session, tenant).sealed_through)
        closed = slots.newest(session, tenant, stored.row.closed_through)
        tenants.change(session, tenant, sealed_through=sealed, closed_through=closed)

    with tenant_lock(service, tenant):
        stored = StoredTenant(service, tenant)
        with service.database.read() as session:
            if slots.get(session, tenant, slot) is None:
                raise NotFoundError(
                    "slot_not_found",
                    f"Tenant {tenant!r} has no slot {slot}. See GET /v1/tenants/{tenant}/slots",
                )
        retraining = RetrainingPass(stored, stored.settings)
        update = retraining.relearn(slot) if closing.is_closed(stored.row, slot) else TenantUpdate()
        commit(stored, update._replace(write_rows=write_rows))
