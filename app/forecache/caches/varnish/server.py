"""How Varnish's log is read, and how its objects are counted and purged."""

from collections.abc import Iterator, Sequence

from forecache.caches.checks import CheckResult
from forecache.caches.control_port import ControlPort
from forecache.caches.description import CacheDescription
from forecache.caches.lookups import (
    FROM_CACHE,
    CacheLookup,
    first_number,
    seconds_in,
    stored_body,
    variant_of,
    was_stored,
)
from forecache.caches.settings import EdgeSettings
from forecache.caches.variants import Variant
from forecache.caches.varnish.checks import check_version
from forecache.caches.varnish.configuration import varnish_config
from forecache.identity import ObjectKey
from forecache.logs.lines.request import Request

_USUAL_HEADERS = 520
_PAGE = 4096


class VarnishServer:
    """Keeps each object whole, beside its headers, under a hash of its key."""

    name = "varnish"
    files = None
    purges_whole_urls = True
    log_advice = "Run varnishncsa as the VCL says."

    def configuration(self, settings: EdgeSettings) -> str:
        return varnish_config(settings)

    def read_line(
        self, request: Request, target: bytes, description: CacheDescription | None
    ) -> CacheLookup:
        pairs, hit = request.extra, request.cache_status in FROM_CACHE
        # Only the line of a fetch says where its bytes came from. The request's may come first.
        is_fetch = "from" in pairs
        fetched = (first_number(pairs.get("fetched", "")) or 0) if is_fetch else 0
        stored, length = was_stored(request), first_number(pairs.get("length", ""))
        if is_fetch and not hit:
            stored, length = stored_body(stored, length, fetched)
        disk_bytes = None
        if stored and length is not None:
            disk_bytes = self.disk_bytes(length, len(request.host) + len(target), description)
        return CacheLookup(
            ObjectKey(request.host, target),
            by=pairs.get("by", "user"),
            hit=hit,
            expired=request.cache_status == "EXPIRED",
            stored=stored,
            length=length,
            disk_bytes=disk_bytes,
            size=request.size or length,
            origin_bytes=fetched,
            is_fetch=is_fetch,
            lifetime=seconds_in(pairs.get("lifetime")),
            kept=seconds_in(pairs.get("kept")),
            began_at=None if hit else seconds_in(pairs.get("at")),
            variant=variant_of(request),
        )

    def disk_bytes(self, length: int, key_length: int, description: CacheDescription | None) -> int:
        if description and description.folder:
            # The file store gives whole pages to the body, and another to the headers.
            return -(-length // _PAGE) * _PAGE + _PAGE
        return length + key_length + _USUAL_HEADERS

    def purge_headers(
        self, key: ObjectKey, variants: Sequence[Variant], description: CacheDescription | None
    ) -> list[dict[str, str]]:
        return [{}]

    def checks(
        self, port: ControlPort, description: CacheDescription, steered: bool
    ) -> Iterator[CheckResult]:
        return check_version(port) if description.is_from_edge_config else iter(())
