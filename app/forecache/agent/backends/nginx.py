"""Warms and purges objects in one HTTP cache.

The connection is made from the cache's address alone, and a content id only ever becomes the
request target, so no id can lead elsewhere. The request is written by hand because HTTP libraries
tidy or refuse targets that servers accept, and a tidied target is another cache key.
"""

import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from urllib.parse import quote

from forecache.client.addresses import checked_url
from forecache.errors import ForecacheError, InputError
from forecache.logs.request import AGENT_NAME

_SILENCE_SECONDS = 30.0
_SLOWEST_BYTES_PER_SECOND = 8192
_LONGEST_DOWNLOAD_SECONDS = 3600
_FROM_CACHE = ("HIT", "STALE", "UPDATING", "REVALIDATED")
_LOG_ESCAPE = re.compile(rb'\\(?:x([0-9A-Fa-f]{2})|(["\\]))')
_TARGET = re.compile(rb"/[^\x00-\x20\x7f]*")


class ObjectError(ForecacheError):
    """One object could not be warmed or purged."""


class CacheUnreachableError(ForecacheError):
    """The cache takes no connection, which is no fault of any object."""


def request_target(content: str) -> bytes | None:
    r"""The bytes that users send to ask for this content, or None if the id is no path.

    A log's escapes (\xHH, \" and \\) go back to the bytes that they stand for. Spaces and
    letters beyond ASCII come from an id that someone typed, and are encoded as a browser would.
    """
    encoded = re.sub(r"[ \x80-\U0010ffff]+", lambda match: quote(match[0]), content).encode()
    target = _LOG_ESCAPE.sub(lambda match: match[2] or bytes([int(match[1], 16)]), encoded)
    return target if _TARGET.fullmatch(target) else None


def shown(target: bytes) -> str:
    return target.decode("ascii", "backslashreplace")


class NginxCache:
    """The port on which a cache stores for GET and drops for PURGE. Threads may share it."""

    def __init__(self, url: str, silence_seconds: float = _SILENCE_SECONDS) -> None:
        self._url = checked_url("cache", url, "http://127.0.0.1:8081")
        if self._url.path != "/":
            raise InputError(f"the cache address {url!r} must have no path: content ids are paths")
        self._silence_seconds = silence_seconds

    def check_reachable(self) -> None:
        self._connect().close()

    def warm(self, target: bytes) -> bool:
        """Make sure that the cache holds the object. True if it had to be downloaded."""
        with self._request("GET", target) as response:
            if response.status != 200:
                raise ObjectError(f"the cache answered {response.status}")
            cache_status = response.getheader("X-Cache-Status")
            if cache_status in _FROM_CACHE:
                return False
            self._discard_body(response)
        if cache_status is not None:
            with self._request("GET", target) as response:
                if response.getheader("X-Cache-Status") not in _FROM_CACHE:
                    raise ObjectError(
                        "the cache did not keep it: check that --cache-url is the agent's port, "
                        "not the users', and that the cache's disk has room"
                    )
        return True

    def purge(self, target: bytes) -> bool:
        """Make sure that the cache does not hold the object. True if it did."""
        with self._request("PURGE", target) as response:
            # Releases of nginx's purge module differ in how they say "not here".
            if response.status not in (200, 204, 404, 412):
                raise ObjectError(f"the cache answered {response.status}")
            return response.status < 300

    def _discard_body(self, response: HTTPResponse) -> None:
        started = time.monotonic()
        received = 0
        while chunk := response.read1(1 << 18):
            received += len(chunk)
            allowed = self._silence_seconds + received / _SLOWEST_BYTES_PER_SECOND
            if (took := time.monotonic() - started) > min(allowed, _LONGEST_DOWNLOAD_SECONDS):
                raise ObjectError(f"too slow: {received} bytes in {took:.0f} s")
        if response.length:
            raise ObjectError(f"the download ended {response.length} bytes early")
        response.close()

    def _connect(self) -> HTTPConnection:
        kind = HTTPSConnection if self._url.scheme == "https" else HTTPConnection
        port = self._url.port or kind.default_port
        connection = kind(self._url.raw_host.decode(), port, timeout=self._silence_seconds)
        try:
            connection.connect()
        except OSError as error:
            connection.close()
            raise CacheUnreachableError(
                f"cannot reach the cache at {self._url} (--cache-url): {error}"
            ) from error
        return connection

    @contextmanager
    def _request(self, method: str, target: bytes) -> Iterator[HTTPResponse]:
        head = (
            f"Host: {self._url.netloc.decode()}\r\n"
            f"User-Agent: {AGENT_NAME}\r\n"
            "Accept: */*\r\n"
            # Every user is served the one stored copy, so it must be one that all can read.
            "Accept-Encoding: identity\r\n"
            "Connection: close\r\n"
        )
        with closing(self._connect()) as connection:
            try:
                connection.send(
                    b"%b %b HTTP/1.1\r\n%b\r\n" % (method.encode(), target, head.encode())
                )
                with HTTPResponse(connection.sock, method=method) as response:
                    response.begin()
                    yield response
                    if response.isclosed():
                        # nginx stores an object after it sends the last byte, then hangs up.
                        connection.sock.settimeout(1)
                        with suppress(OSError):
                            connection.sock.recv(1)
            except (OSError, HTTPException) as error:
                raise ObjectError(f"the cache's answer broke off: {error!r}") from error
