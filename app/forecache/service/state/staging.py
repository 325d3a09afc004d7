"""Getting a change's blobs into the database before anything names them."""

import secrets

from forecache.arrays import NamedArrays
from forecache.storage import Database, blobs, codec


class BlobStager:
    """The new blobs of one revision of a tenant."""

    def __init__(self, tenant: str, revision: int) -> None:
        self._tenant, self._revision = tenant, revision
        self._parts: list[blobs.BlobPart] = []

    def add(self, kind: str, arrays: NamedArrays, *, compress: bool = True) -> str:
        """Return the blob's name, which is never used again."""
        name = f"{kind}-{self._revision}-{secrets.token_hex(8)}"
        self._parts.extend(blobs.split(name, codec.encode(arrays, compress=compress)))
        return name

    def write_ahead(self, database: Database) -> list[blobs.BlobPart]:
        """Write a part to a transaction, so that other tenants' writes get between them.

        Returns the rest, which is small enough for the transaction that names them.
        """
        while sum(len(part.data) for part in self._parts) > blobs.PART_BYTES:
            with database.write() as session:
                blobs.write(session, self._tenant, self._revision, [self._parts.pop()])
        return self._parts
