"""The page that Prometheus scrapes."""

import os
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from forecache.service import Service
from forecache.service.queries import history
from forecache.storage import DatabaseUnavailableError
from forecache.storage.health import WriteProbe

_TENANT_GAUGES = {
    "plan_age_seconds": "Time since the tenant's plan was published.",
    "slot_seconds": "The length of the tenant's slots.",
    "open_slots": "Slots that have reports and are not closed.",
    "contents": "Contents that the tenant's predictors know.",
    "silent_sources": "Sources that have stopped reporting.",
    "slot_requests": "Requests in the last closed slot.",
    "success": "The deciding predictor's success in the last scored slot.",
    "regret": "How far that was below perfect foresight.",
    "unsized_contents": "Contents that are not placed for want of a size.",
    "traffic_requests": "Requests that the caches answered in the last closed slot.",
    "traffic_hits": "Those of them that were hits.",
    "traffic_bytes": "Bytes that the caches sent to users in that slot.",
    "traffic_origin_bytes": "Bytes that they fetched from the origin, fills included.",
    "traffic_fill_bytes": "Bytes that they fetched ahead.",
    "traffic_neighbour_bytes": "Bytes that they fetched from each other.",
    "traffic_lru_origin_bytes": "Bytes that plain LRU caches would have fetched from the origin.",
    "traffic_saved_bytes": "Origin bytes saved against LRU. A loss is negative.",
    "traffic_sources": "Reports that gave traffic for that slot.",
}


class _TenantGauges(Collector):
    """Read from the database at each scrape, so that every worker and replica agrees."""

    def __init__(self, service: Service, probe: WriteProbe) -> None:
        self._service, self._probe = service, probe

    def collect(self) -> Iterator[Metric]:
        tenants, is_up = None, False
        with suppress(DatabaseUnavailableError):
            tenants = history.health(self._service)
            self._probe.check()
            is_up = True
        up = "Whether this scrape could read and write the database."
        yield GaugeMetricFamily("forecache_database_up", up, value=is_up)
        readable = "Whether this scrape could read the database."
        yield GaugeMetricFamily("forecache_database_readable", readable, value=tenants is not None)
        gauges = {
            name: GaugeMetricFamily(f"forecache_{name}", meaning, labels=["tenant"])
            for name, meaning in _TENANT_GAUGES.items()
        }
        for overview, slot_seconds, silent, requests, score, traffic in tenants or ():
            row, open_slots, published_at, _ = overview
            values: dict[str, float] = {
                "slot_seconds": slot_seconds,
                "open_slots": open_slots,
                "contents": row.contents,
                "silent_sources": silent,
                "unsized_contents": row.unsized,
            }
            if traffic:
                values |= {f"traffic_{name}": value for name, value in traffic._asdict().items()}
            if requests is not None:
                values["slot_requests"] = requests
            if published_at is not None:
                values["plan_age_seconds"] = self._service.clock() - published_at
            if score:
                values |= {"success": score.success, "regret": score.regret}
            for name, value in values.items():
                gauges[name].add_metric([row.tenant], value)
        yield from gauges.values()


def render(service: Service, probe: WriteProbe) -> bytes:
    counted: Collector = service.metrics
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        counted = MultiProcessCollector(CollectorRegistry())  # type: ignore[no-untyped-call]
    return generate_latest(counted) + generate_latest(_TenantGauges(service, probe))
