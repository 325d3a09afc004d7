"""Replies as JSON bodies."""

import hashlib
from dataclasses import fields
from functools import cache
from typing import NamedTuple, TypeVar

import msgspec

from forecache.replies.base import Reply

Item = TypeVar("Item", bound=Reply)


class TaggedBody(NamedTuple):
    """A body with its ETag."""

    body: bytes
    etag: str


def tag(body: bytes) -> TaggedBody:
    """The tag is a hash of the body, so it cannot stand for two, even after a restore."""
    return TaggedBody(body, f'"{hashlib.sha256(body).hexdigest()[:32]}"')


def tagged(content: object) -> TaggedBody:
    return tag(msgspec.json.encode(content))


def for_encoding(item: type[Item]) -> type[Item]:
    """A class with the same fields for long lists: several times as quick to build and encode."""
    return _struct(item)  # type: ignore[return-value,arg-type]


@cache
def _struct(item: type[Reply]) -> type[msgspec.Struct]:
    names = [each.name for each in fields(item)]  # type: ignore[arg-type]
    return msgspec.defstruct(item.__name__, names, gc=False)
