"""What names one stored thing in a cache."""

import re
from typing import NamedTuple
from urllib.parse import quote

_NOT_SENT_AS_IT_IS = re.compile(r"[ \x80-\U0010ffff]+")
_LOG_ESCAPE = re.compile(rb'\\(?:x([0-9A-Fa-f]{2})|(["\\]))')
_TARGET = re.compile(rb"/[^\x00-\x20\x7f]*")


class CacheEntry(NamedTuple):
    """One slice of one host's URL, with all its Vary variants. A whole object has offset 0."""

    host: str
    """As logged. If empty, the host of the control port's own address."""
    target: bytes
    offset: int = 0


def request_target(content: str) -> bytes | None:
    """The bytes that users send to ask for this content, or None if the id is no path.

    Spaces and letters beyond ASCII come from an id that someone typed, and are encoded as a
    browser would.
    """
    target = unescaped(_NOT_SENT_AS_IT_IS.sub(lambda match: quote(match[0]), content))
    return target if _TARGET.fullmatch(target) else None


def unescaped(logged: str) -> bytes:
    r"""The bytes that a log's text stands for, with its escapes \xHH, \" and \\."""
    if "\\" not in logged:
        return logged.encode()
    return _LOG_ESCAPE.sub(lambda match: match[2] or bytes([int(match[1], 16)]), logged.encode())


def shown(target: bytes) -> str:
    return target.decode("ascii", "backslashreplace")
