"""Immutable named blobs, stored in parts so that no single write holds the database for long."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from sqlalchemy import bindparam, delete, insert, select

from forecache.arrays import NamedArrays
from forecache.storage import allowance, codec
from forecache.storage.database import Session
from forecache.storage.schema import blobs

PART_BYTES = 1 << 20

_READ = (
    select(blobs.c.data)
    .where(
        blobs.c.tenant == bindparam("tenant"),
        blobs.c.name == bindparam("name"),
        blobs.c.part >= bindparam("first"),
    )
    .order_by(blobs.c.part)
    .limit(8)
)


class BlobPart(NamedTuple):
    """At most `PART_BYTES` of a blob."""

    name: str
    number: int
    data: memoryview


def split(name: str, data: memoryview) -> Iterator[BlobPart]:
    for number, start in enumerate(range(0, len(data), PART_BYTES)):
        yield BlobPart(name, number, data[start : start + PART_BYTES])


def write(session: Session, tenant: str, revision: int, parts: Collection[BlobPart]) -> None:
    rows = [
        {"tenant": tenant, "name": name, "part": number, "revision": revision, "data": bytes(data)}
        for name, number, data in parts
    ]
    if rows:
        session.execute(insert(blobs), rows)


def read(session: Session, tenant: str, name: str) -> NamedArrays:
    data, first = bytearray(), 0
    while parts := session.scalars(_READ, {"tenant": tenant, "name": name, "first": first}).all():
        for part in parts:
            data += part if isinstance(part, bytes) else b""
        first += len(parts)
        if first == len(parts):
            allowance.charge(codec.memory_to_read(data))
        else:
            allowance.charge(2 * len(parts) * PART_BYTES)
        if len(data) % PART_BYTES:
            break
    return codec.decode(data, f"The stored blob {name!r} of tenant {tenant!r}")


def sweep(session: Session, tenant: str, revision: int, in_use: Collection[str]) -> None:
    """Delete what nothing names, apart from what is being written for a later revision."""
    session.execute(
        delete(blobs).where(
            blobs.c.tenant == tenant, blobs.c.revision <= revision, blobs.c.name.not_in(in_use)
        )
    )
