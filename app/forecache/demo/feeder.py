"""Creating the demo tenant, and reporting its demand as each slot ends."""

import logging
import time

import numpy as np

from forecache.demo.demand import video_demand
from forecache.errors import ForecacheError, InputError
from forecache.service import tenants
from forecache.service.context import Service
from forecache.service.errors import NotFoundError
from forecache.service.ingest import closing, reports
from forecache.service.settings import TenantSettings, stored_settings

TENANT = "demo"
SETTINGS = TenantSettings.model_validate(
    {
        "description": "Synthetic demand for a made-up video catalog, not real traffic.",
        "cache_size": 40,
        "slot_seconds": 3600,
        "compare": [{"name": name} for name in ("decay", "ppm-ol", "gpm-op", "ppm-kwik")],
    }
)
_HISTORY_SLOTS = 4 * 24
_SOURCES = {"cell-centre": 0.4, "cell-north": 0.25, "cell-south": 0.2, "cell-harbour": 0.15}
# The last source stops this many slots before the demo starts, to show what silence looks like.
_SILENT_SLOTS = 3
_SEED = 7

logger = logging.getLogger(__name__)


def start(service: Service) -> None:
    """Create the tenant unless it is there, and report every slot that has ended."""
    try:
        existing = stored_settings(tenants.get(service, TENANT).row.settings)
    except NotFoundError:
        tenants.put(service, TENANT, SETTINGS)
    else:
        if existing.description != SETTINGS.description:
            raise InputError(
                f"The tenant {TENANT!r} is not described as synthetic, so --demo will not add "
                "to it. Start without --demo, or use another FORECACHE_DATABASE_URL"
            )
    _catch_up(service)


def keep_feeding(service: Service) -> None:
    while True:
        time.sleep(10)
        try:
            _catch_up(service)
        except NotFoundError:
            return
        except ForecacheError as error:
            logger.warning("the demo could not report", extra={"fields": {"cause": str(error)}})


def _catch_up(service: Service) -> None:
    row = tenants.get(service, TENANT).row
    settings = stored_settings(row.settings)
    if settings.description != SETTINGS.description:
        return  # The user has made the tenant their own.
    now = int(service.clock() // settings.slot_seconds)
    slots = range(max((row.sealed_through or 0) + 1, now - _HISTORY_SLOTS), now)
    demand = video_demand(slots, settings.slot_seconds, contents=1200, requests=6000, seed=_SEED)
    for slot, counts in zip(slots, demand, strict=True):
        totals = np.array(list(counts.values()), np.int64)
        split = np.random.default_rng([_SEED, slot]).multinomial(totals, list(_SOURCES.values()))
        speaking = list(_SOURCES) if slot < now - _SILENT_SLOTS else list(_SOURCES)[:-1]
        for source, column in zip(speaking, split.T.tolist(), strict=False):
            own = {content: count for content, count in zip(counts, column, strict=True) if count}
            reports.store(service, TENANT, reports.Report(own, slot, source=source))
        closing.close_slot(service, TENANT, slot)
