"""One change to a tenant: computed outside any transaction, then committed whole or not at all."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from forecache.arrays import NamedArrays
from forecache.planning import Catalog, Planner, SlotDelta
from forecache.service.context import Service, tenant_row
from forecache.service.settings import stored_settings
from forecache.service.state import formats, loading
from forecache.service.state.formats import BlobRefs
from forecache.storage import Session, blobs, codec, plans, reports, slots, tenants
from forecache.storage.errors import BusyError
from forecache.storage.plans import PlanRow

KEPT_PLANS = 16
LOCK_WAIT_SECONDS = 30
CHECKPOINT_LESSONS = 16
"""After this many lessons the janitor writes a checkpoint, where no reply waits for it."""


def new_version() -> str:
    return secrets.token_hex(8)


@contextmanager
def tenant_lock(service: Service, tenant: str, wait: bool = True) -> Iterator[None]:
    with service.locks.hold(tenant, LOCK_WAIT_SECONDS if wait else 0):
        yield


class TenantUpdate:
    """Made under `tenant_lock`. Set its fields, call its methods, then `commit` once."""

    def __init__(self, service: Service, tenant: str) -> None:
        self.service, self.tenant = service, tenant
        with service.database.read() as session:
            self.row = tenant_row(session, tenant)
        self.settings = stored_settings(self.row.settings)
        self.memory = BlobRefs.parse(self.row.memory)
        self.closed_through = self.row.closed_through
        self.retained_from = self.row.retained_from
        self.plan = self.row.plan
        """The current plan's number. `commit` moves it on if there is a new one."""
        self._catalog: Catalog | None = None
        self._planner: Planner | None = None
        self._parts: list[blobs.BlobPart] = []
        self._forecast: str | None = None
        self._repeat_plan = False

    # Not cached_property: on Python 3.11 all instances share its lock, so tenants would queue.
    @property
    def catalog(self) -> Catalog:
        if self._catalog is None:
            with self.service.database.read() as session:
                self._catalog = loading.load_catalog(
                    self.service, session, self.tenant, self.memory
                )
        return self._catalog

    @property
    def planner(self) -> Planner:
        """As stored, until it is replaced. Whatever is changed in it must be saved below."""
        if self._planner is None:
            stored = stored_settings(self.row.settings)
            self._planner = loading.take_planner(
                self.service, self.tenant, stored, self.memory, self.catalog
            )
        return self._planner

    @planner.setter
    def planner(self, planner: Planner) -> None:
        self._planner = planner

    def save_catalog(self, catalog: Catalog) -> None:
        name = None
        if catalog != loading.NO_CATALOG:
            name = self._put("catalog", formats.pack_catalog(catalog))
        self._catalog, self.memory = catalog, replace(self.memory, catalog=name)

    def save_lesson(self, lesson: SlotDelta) -> None:
        if len(self.memory.lessons) >= 2 * CHECKPOINT_LESSONS:
            self.save_checkpoint()  # Slots come so fast that the janitor never gets its turn.
            return
        name = self._put("lesson", formats.pack_lesson(lesson))
        self.memory = replace(self.memory, lessons=(*self.memory.lessons, name))

    def save_checkpoint(self) -> None:
        roster = self._put("roster", formats.pack_roster(self.planner.index.contents.tolist()))
        state = self._put("state", self.planner.state(), compress=False)
        self.memory = replace(self.memory, roster=roster, state=state, lessons=())

    def save_placements(self) -> None:
        name = self._put("placements", formats.pack_placements(self.planner.placements))
        self.memory = replace(self.memory, placements=name)

    def publish(self, *, old_plan_holds: bool = False) -> None:
        """Make the planner's placement the next plan.

        Retraining on empty slots leaves no placement. Then the old plan stays if it still holds,
        and is withdrawn if not.
        """
        self.save_placements()
        key = self.settings.deciding_key
        if key in self.planner.placements:
            forecast = formats.pack_forecast(self.planner.forecast(key))
            self._forecast = self._put("forecast", forecast, compress=False)
        elif not old_plan_holds:
            self.plan = None

    def publish_again(self) -> None:
        """Give the current plan, if any, a new number and slot."""
        self._repeat_plan = True

    @contextmanager
    def commit(self) -> Iterator[Session]:
        """The block's own writes go into the same transaction."""
        database, revision = self.service.database, self.row.revision + 1
        # Large blobs go ahead, a part to a transaction, so that other tenants' writes get
        # between them. Nothing names them until the last transaction does.
        while sum(len(part.data) for part in self._parts) > blobs.PART_BYTES:
            with database.write() as session:
                blobs.write(session, self.tenant, revision, [self._parts.pop()])
        with database.write() as session:
            if tenant_row(session, self.tenant, lock=True).version != self.row.version:
                raise BusyError(f"Tenant {self.tenant!r} was changed meanwhile")
            yield session
            blobs.write(session, self.tenant, revision, self._parts)
            self._add_plan(session)
            tenants.change(
                session,
                self.tenant,
                settings=self.settings.model_dump_json(),
                version=new_version(),
                revision=revision,
                closed_through=self.closed_through,
                retained_from=self._drop_old_slots(session),
                plan=self.plan,
                last_plan=self.plan or self.row.last_plan,
                contents=len(self.planner.index) if self._planner else self.row.contents,
                memory=self.memory.text(),
            )
            in_use = self.memory.names() | plans.blobs_in_use(session, self.tenant)
            blobs.sweep(session, self.tenant, revision, in_use)
        if self._planner:
            loading.return_planner(
                self.service, self.tenant, self.settings, self.memory, self.planner
            )
        if len(self.memory.lessons) >= CHECKPOINT_LESSONS:
            self.service.checkpoints_due.add(self.tenant)

    def _put(self, kind: str, arrays: NamedArrays, compress: bool = True) -> str:
        name = f"{kind}-{self.row.revision + 1}-{new_version()}"
        self._parts.extend(blobs.split(name, codec.encode(arrays, compress=compress)))
        return name

    def _add_plan(self, session: Session) -> None:
        if self.closed_through is None:
            return
        number, slot, now = self.row.last_plan + 1, self.closed_through + 1, self.service.clock()
        if self._forecast and self.memory.placements:
            row = PlanRow(
                plan=number,
                slot=slot,
                predictor=self.settings.predictor.name,
                predictor_key=self.settings.deciding_key,
                cache_size=self.settings.cache_size,
                published_at=now,
                placements=self.memory.placements,
                forecast=self._forecast,
                roster=" ".join(filter(None, (self.memory.roster, *self.memory.lessons))),
            )
        elif self._repeat_plan and (current := plans.get(session, self.tenant, None)):
            row = current._replace(plan=number, slot=slot, published_at=now)
        else:
            return
        plans.add(session, self.tenant, row, KEPT_PLANS)
        self.plan = number

    def _drop_old_slots(self, session: Session) -> int:
        """Apply the retention, and return the first slot that may still be reported."""
        if self.closed_through is None:
            return self.retained_from
        keep = self.settings.retention_slots
        first = slots.oldest_to_retain(session, self.tenant, self.closed_through, keep)
        if first is None:
            return self.retained_from
        # A late report that was acknowledged stays until it has been learnt.
        waiting = reports.oldest_waiting(session, self.tenant)
        if waiting is not None and waiting < first:
            first = waiting
            if slots.newest(session, self.tenant, first - 1) is None:
                return self.retained_from  # Nothing is dropped, so no slot becomes too old.
        slots.remove_before(session, self.tenant, first)
        return first
