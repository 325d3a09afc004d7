"""Checks on the addresses and ids that requests are built from."""

from ipaddress import ip_address

import httpx

from forecache.errors import InputError
from forecache.ids import NAME_RULE, is_name


def checked_id(kind: str, value: str) -> str:
    """A tenant or station id. It goes into a route's path, where `/` would pick another route."""
    if not is_name(value):
        raise InputError(f"the {kind} id {value!r} is not valid: use {NAME_RULE}")
    return value


def checked_url(kind: str, value: str, example: str) -> httpx.URL:
    problem = f"the {kind} address {value!r} is not a URL like {example}"
    try:
        url = httpx.URL(value)
    except httpx.InvalidURL:
        raise InputError(problem) from None
    if url.userinfo:
        raise InputError(f"the {kind} address must not hold a user name or password")
    usable = url.scheme in ("http", "https") and url.host and 0 <= (url.port or 0) < 2**16
    if not usable or url.query or url.fragment:
        raise InputError(problem)
    return url


def is_loopback(url: httpx.URL) -> bool:
    try:
        return ip_address(url.host).is_loopback
    except ValueError:
        return url.host == "localhost"
