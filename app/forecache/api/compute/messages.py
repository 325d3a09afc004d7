"""What a worker and its compute processes say to each other, over a pair of sockets."""

import io
import pickle
import socket
from collections.abc import Callable
from typing import Any, NamedTuple

from forecache.errors import ForecacheError
from forecache.service import Service

OUT_OF_MEMORY = 75
"""The exit status of a compute process that has met its limit."""


class MetricCall(NamedTuple):
    """A use of one of the service's metrics, for the worker to repeat."""

    attribute: str
    labels: tuple[object, ...]
    method: str
    arguments: tuple[float, ...]


class JobOutcome(NamedTuple):
    """A job's result or error, and what it left in its process's `Service`."""

    result: Any
    error: Exception | None
    metric_calls: list[MetricCall]
    upkeep_due: set[str]


class Channel:
    """Pickled messages, in which either side's `Service` stands for the other's."""

    def __init__(self, connection: socket.socket, service: Service | None = None) -> None:
        self.service, self._connection = service, connection
        self._incoming = connection.makefile("rb")

    def send(self, message: object) -> None:
        pieces = _Pieces()
        _Pickler(pieces, protocol=5).dump(message)
        self._connection.sendall(sum(map(len, pieces)).to_bytes(8))
        for piece in pieces:
            self._connection.sendall(piece)

    def receive(self, make_room: Callable[[int], None] = lambda _: None) -> Any:
        """Raises EOFError if the other side is gone. A message without room is lost."""
        if len(length := self._incoming.read(8)) < 8:
            raise EOFError
        left = int.from_bytes(length)
        try:
            make_room(left)
        except ForecacheError:
            while left and (piece := self._incoming.read(min(left, 1 << 16))):
                left -= len(piece)
            raise
        try:
            return _Unpickler(self._incoming, self.service).load()
        except pickle.UnpicklingError:
            raise EOFError from None

    def close(self) -> None:
        self._incoming.close()
        self._connection.close()


class _Pieces(list[bytes]):
    """Pickle hands over a large body as it is, so it is never copied."""

    write = list.append


class _Pickler(pickle.Pickler):
    def persistent_id(self, value: object) -> str | None:
        return "service" if type(value) is Service else None

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, ForecacheError):  # Their constructors take other things than `args`.
            return _error, (type(value), value.args), vars(value)
        return NotImplemented


def _error(kind: type[ForecacheError], arguments: tuple[object, ...]) -> ForecacheError:
    return kind.__new__(kind, *arguments)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BufferedReader, service: Service | None) -> None:
        super().__init__(file)
        self._service = service

    def persistent_load(self, _: object) -> Service | None:
        return self._service
