"""What every request goes through: an id, the access checks, errors, a log line and metrics."""

import logging
import random
import re
import time
from functools import cache

from prometheus_client import Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forecache.api.http import access
from forecache.api.http.json_logs import log_request
from forecache.api.http.problems import ProblemError, as_problem
from forecache.api.runtime import Runtime

_SAFE_METHODS = {"GET", "HEAD", "OPTIONS"}
_METHODS = _SAFE_METHODS | {"POST", "PUT", "PATCH", "DELETE"}
_REQUEST_ID = re.compile(r"[A-Za-z0-9._:-]{1,64}")

logger = logging.getLogger(__name__)


class RequestMiddleware:
    """Identifies the caller, turns errors into problems, and logs and counts each request."""

    def __init__(self, app: ASGIApp, runtime: Runtime) -> None:
        self._app, self._runtime = app, runtime
        requests = Counter(
            "forecache_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=runtime.service.metrics,
        )
        latency = Histogram(
            "forecache_http_request_seconds",
            "Time from a request's head to the end of its reply, less any `wait`.",
            ["method", "route"],
            buckets=(0.002, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 30),
            registry=runtime.service.metrics,
        )
        self._count, self._time = cache(requests.labels), cache(latency.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, method, status = time.perf_counter(), scope["method"], 0
        headers = {
            name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]
        }
        request_id = headers.get("x-request-id", "")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = random.randbytes(8).hex()
        # Routes see HEAD as GET. The server, whose own scope still says HEAD, drops the body.
        scope = {**scope, "method": "GET" if method == "HEAD" else method, "runtime": self._runtime}
        if prefix := self._runtime.service.config.root_path:
            # A proxy may pass the prefix on or strip it, and a probe comes without one.
            scope["root_path"] = prefix
            if not f"{scope['path']}/".startswith(f"{prefix}/"):
                scope["path"] = prefix + scope["path"]
        fields: dict[str, object] = {
            "request_id": request_id,
            "method": method,
            "path": scope["path"],
        }

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", request_id.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            scope["caller"] = await self._identify(scope, headers)
            await self._app(scope, receive, send_marked)
        except Exception as error:
            problem = as_problem(error)
            if problem is None:
                logger.exception("unexpected error", extra={"fields": fields})
                detail = f"A fault in Forecache. The server's log has it under {request_id}"
                problem = ProblemError(500, "internal_error", detail)
            else:
                # These lead back to the error, and hold the parsed body until a full collection.
                error.__traceback__ = error.__context__ = error.__cause__ = None
            fields["code"] = problem.code
            if problem.status == 503:
                fields["cause"] = str(problem)
            if not status:
                await problem.response()(scope, receive, send_marked)
        seconds = time.perf_counter() - started
        labels = (
            method if method in _METHODS else "other",
            getattr(scope.get("route"), "path", "other"),
        )
        self._count(*labels, status).inc()
        self._time(*labels).observe(seconds - scope.get("waited", 0))
        fields |= {"status": status, "seconds": round(seconds, 4)}
        log_request(logging.ERROR if status >= 500 else logging.INFO, fields)

    async def _identify(self, scope: Scope, headers: dict[str, str]) -> access.Caller:
        service = self._runtime.service
        if service.config.admin_key is None:
            access.check_local(headers)
        if scope["method"] not in _SAFE_METHODS:
            access.check_same_site(headers)
        path = scope["path"].removeprefix(service.config.root_path)
        if path.startswith(("/v1", "/metrics")):
            return await self._runtime.authenticator.identify(headers, path)
        return access.STRANGER
