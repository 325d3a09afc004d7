"""A typed client for the service."""

import gzip
import json
import random
import threading
import time
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from email.utils import mktime_tz, parsedate_tz
from numbers import Real
from typing import Any, Self, TypeVar

import httpx
import msgspec

from forecache.client.addresses import checked_id, checked_url
from forecache.client.errors import RefusedError, UnavailableError
from forecache.client.transport import transport_to
from forecache.errors import InputError
from forecache.replies.plans import Forecast, Manifest, Placement, Steering
from forecache.replies.reports import Receipt
from forecache.replies.tenants import Tenant
from forecache.replies.traffic import SlotTraffic, SourceTraffic, SourceTrafficPage, TrafficPage

_Reply = TypeVar("_Reply")

_PAGE_ITEMS = 100_000
_REMEMBERED_REPLIES = 4
_GZIP_FROM_BYTES = 16_384
_CONNECT_SECONDS = 5.0
_LONGEST_PAUSE_SECONDS = 30.0


class Client:
    """Calls one service. Threads may share it; close it, or use it in a `with` block.

    Every call is safe to repeat. One that meets a network failure, a 429 or a 5xx is repeated up
    to `retries` times, after pauses that double from `backoff` seconds and respect Retry-After,
    and then raises UnavailableError. Any other refusal raises RefusedError at once. Fields that a
    newer service adds to a reply are ignored.

    A read with `wait` that would give the same reply as last time waits up to so many seconds for
    a newer plan. If none comes, it gives that reply again.
    """

    def __init__(
        self,
        server: str,
        key: str | None = None,
        *,
        timeout: float = 60.0,
        retries: int = 4,
        backoff: float = 0.5,
    ) -> None:
        url = checked_url("service", server, "http://127.0.0.1:8000")
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("the key holds a character that no key has: copy it again")
        self._server = server
        self._retries = retries
        self._backoff = backoff
        self._last_replies: dict[httpx.URL, httpx.Response] = {}
        self._remembering = threading.Lock()
        self._last_date = ""
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
            transport=transport_to(url),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    @property
    def last_reply_time(self) -> int | None:
        """When the last reply was sent, in Unix seconds by the service's clock, if it said."""
        date = parsedate_tz(self._last_date)
        return mktime_tz(date) if date else None

    def tenant(self, tenant: str) -> Tenant:
        """The tenant's settings and status."""
        return self._as_tenant(self._call("GET", tenant))

    def put_tenant(
        self,
        tenant: str,
        *,
        cache_size: float,
        if_match: str | None = None,
        only_create: bool = False,
        **settings: Any,
    ) -> Tenant:
        """Create the tenant or replace its settings. Those left out return to their defaults.

        `if_match` is the `etag` of the Tenant that was read. If the settings have changed since, or
        if the tenant exists despite `only_create`, the refusal's code is `precondition_failed`.
        """
        body = {"cache_size": cache_size, **settings}
        headers = _given(**{"If-Match": if_match, "If-None-Match": "*" if only_create else None})
        return self._as_tenant(self._call("PUT", tenant, body=body, headers=headers))

    def report(
        self,
        tenant: str,
        *,
        counts: Mapping[str, float],
        slot: int | None = None,
        timestamp: datetime | float | None = None,
        source: str | None = None,
        sizes: Mapping[str, int] | None = None,
        traffic: Mapping[str, int] | None = None,
        exclusive: bool = False,
    ) -> Receipt:
        """Report a whole slot or, with `source`, a part of it. Give `slot` or `timestamp`.

        `sizes` are whole objects' bytes by content id, and `traffic` is what the cache did.
        An `exclusive` report is refused if its slot has another.
        """
        instant = timestamp.isoformat() if isinstance(timestamp, datetime) else timestamp
        body = _given(slot=slot, timestamp=instant, source=source, exclusive=exclusive or None)
        body["counts"] = _as_dict(
            counts, "counts must map each content id to its number of requests"
        )
        if sizes is not None:
            body["sizes"] = _as_dict(sizes, "sizes must map each content id to its bytes")
        if traffic is not None:
            body["traffic"] = _as_dict(traffic, "traffic must map names such as hits to numbers")
        return self._typed(self._call("POST", tenant, "/reports", body=body), Receipt)

    def close_slot(self, tenant: str, slot: int) -> None:
        """Close a slot without waiting for more partial reports."""
        self._call("POST", tenant, f"/slots/{slot:d}/close")

    def update_catalog(self, tenant: str, contents: Mapping[str, Mapping[str, float]]) -> None:
        """Set `size`, `pinned` or `blocked` by content id, and publish a new plan."""
        entries = {content: dict(entry) for content, entry in contents.items()}
        self._call("PATCH", tenant, "/catalog", body={"contents": entries})

    def popularity(
        self, tenant: str, *, limit: int | None = None, wait: float | None = None
    ) -> Forecast:
        """The next slot's forecast: every content, or the `limit` most popular."""
        return self._typed(self._pages(tenant, "/popularity", limit, wait), Forecast)

    def placement(
        self, tenant: str, *, limit: int | None = None, wait: float | None = None
    ) -> Placement:
        """The next slot's caching probabilities: all of them, or the `limit` most popular."""
        return self._typed(self._pages(tenant, "/placement", limit, wait), Placement)

    def manifest(
        self, tenant: str, station: str, *, since: int | None = None, wait: float | None = None
    ) -> Manifest:
        """What one station should hold and, with `since`, how that differs from that plan."""
        route = f"/stations/{checked_id('station', station)}/manifest"
        return self._typed(
            self._call("GET", tenant, route, query=_given(since=since, wait=wait)), Manifest
        )

    def steering(
        self, tenant: str, station: str, *, limit: int | None = None, wait: float | None = None
    ) -> Steering:
        """All that one station steers its cache by, with the `limit` most popular contents."""
        route = f"/stations/{checked_id('station', station)}/steering"
        return self._typed(
            self._call("GET", tenant, route, query=_given(limit=limit, wait=wait)), Steering
        )

    def traffic(
        self, tenant: str, *, source: str | None = None, limit: int = _PAGE_ITEMS
    ) -> list[SlotTraffic]:
        """What the caches, or one of them, really did in the `limit` newest slots, newest first."""
        reply = self._call("GET", tenant, "/traffic", query=_given(source=source, limit=limit))
        return self._typed(reply, TrafficPage).items

    def traffic_by_source(self, tenant: str, *, slots: int | None = None) -> list[SourceTraffic]:
        """Each source's traffic in the newest closed slots, the one that saved least first."""
        query = _given(slots=slots, limit=_PAGE_ITEMS)
        reply = self._call("GET", tenant, "/traffic/sources", query=query)
        return self._typed(reply, SourceTrafficPage).items

    def _pages(
        self, tenant: str, route: str, limit: int | None, wait: float | None
    ) -> dict[str, Any]:
        """Join pages, all read from the first page's plan."""
        size = _PAGE_ITEMS if limit is None else min(limit, _PAGE_ITEMS)
        reply = self._call("GET", tenant, route, query=_given(limit=size, wait=wait))
        wanted = reply["total"] if limit is None else min(limit, reply["total"])
        for offset in range(_PAGE_ITEMS, wanted, _PAGE_ITEMS):
            query = {"plan": reply["plan"], "offset": offset, "limit": min(size, wanted - offset)}
            reply["items"] += self._call("GET", tenant, route, query=query)["items"]
        return reply

    def _call(
        self,
        method: str,
        tenant: str,
        route: str = "",
        *,
        query: dict[str, Any] | None = None,
        body: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
    ) -> dict[str, Any]:
        path = f"/v1/tenants/{checked_id('tenant', tenant)}{route}"
        headers = dict(headers or {})
        content = b""
        if body is not None:
            content = _encoded(body)
            headers["Content-Type"] = "application/json"
        if len(content) >= _GZIP_FROM_BYTES:
            content = gzip.compress(content, compresslevel=1)
            headers["Content-Encoding"] = "gzip"
        request = self._http.build_request(
            method, path, params=query, headers=headers, content=content
        )
        if (wait := (query or {}).get("wait")) and self._http.timeout.read:
            request.extensions["timeout"]["read"] += wait
        for attempt in range(self._retries):
            try:
                return self._send(request)
            except UnavailableError as error:
                if error.retry_after > _LONGEST_PAUSE_SECONDS:
                    raise
                # Jitter keeps stations that failed together from returning together.
                pause = min(self._backoff * 2**attempt, _LONGEST_PAUSE_SECONDS)
                time.sleep(error.retry_after + pause * random.uniform(0.5, 1))
        return self._send(request)

    def _send(self, request: httpx.Request) -> dict[str, Any]:
        try:
            response = self._exchange(request)
        except httpx.RequestError as error:
            cause = str(error) or type(error).__name__
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause += ". Add its authority to the system's store, or name it in SSL_CERT_FILE"
            raise UnavailableError(
                f"cannot reach the service at {self._server}: {cause}"
            ) from error
        try:
            reply = msgspec.json.decode(response.content, type=dict[str, Any])
        except ValueError:
            reply = None
        if response.is_success and reply is not None:
            return reply | {"etag": response.headers.get("ETag")}
        status = response.status_code
        answered = f"the service at {self._server} answered {status}"
        asked = response.headers.get("Retry-After", "")
        retry_after = float(asked) if asked.isdecimal() else 0.0
        if reply is None or "code" not in reply:
            # A proxy's own page is no verdict on the request.
            hint = "check the address and any proxy in front of it"
            raise UnavailableError(f"{answered}, but not as Forecache does: {hint}", retry_after)
        code, detail = _printable(reply["code"]), _printable(reply.get("detail", ""))
        if status in (408, 429) or response.is_server_error:
            raise UnavailableError(f"{answered} {code}: {detail}", retry_after)
        raise RefusedError(status, code, detail)

    def _exchange(self, request: httpx.Request) -> httpx.Response:
        """Remembers the last few replies that are asked for again, so that they cost a 304."""
        url = request.url.copy_remove_param("wait")
        known = self._last_replies.get(url)
        if request.method == "GET":
            request.headers.pop("If-None-Match", None)
        if known:
            request.headers["If-None-Match"] = known.headers["ETag"]
        response = self._http.send(request)
        self._last_date = response.headers.get("Date", "")
        if known and response.status_code == 304:
            return known
        repeated = "wait" in request.url.params or url.path.endswith(("/manifest", "/steering"))
        if repeated and "ETag" in response.headers:
            with self._remembering:
                others = [each for each in self._last_replies.items() if each[0] != url]
                self._last_replies = dict([*others, (url, response)][-_REMEMBERED_REPLIES:])
        return response

    def _as_tenant(self, reply: dict[str, Any]) -> Tenant:
        settings = {name: reply[name] for name in reply if name not in ("tenant", "status", "etag")}
        return self._typed({**reply, "settings": settings}, Tenant)

    def _typed(self, reply: dict[str, Any], kind: type[_Reply]) -> _Reply:
        try:
            return msgspec.convert(reply, kind)
        except msgspec.ValidationError as error:
            raise UnavailableError(
                f"the service at {self._server} answered, but not as Forecache does: {error}"
            ) from error


def _encoded(body: dict[str, Any]) -> bytes:
    try:
        return json.dumps(body, separators=(",", ":"), default=_built_in).encode()
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"cannot send this as JSON: {error}") from None


def _built_in(value: object) -> object:
    """The plain number for one of NumPy's, a Decimal or a Fraction."""
    if getattr(value, "shape", None) == ():
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, int):
        return value
    if isinstance(value, Real | Decimal):
        number = float(value)
        return int(number) if number.is_integer() else number
    raise TypeError(f"{repr(value)[:60]} is neither text nor a number")


def _as_dict(mapping: Mapping[str, float], rule: str) -> dict[str, float]:
    try:
        return dict(mapping)
    except (TypeError, ValueError):
        raise InputError(rule) from None


def _given(**fields: object) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _printable(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text))
