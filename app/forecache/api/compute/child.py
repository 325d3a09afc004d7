"""A compute process: it does one job at a time for its worker, and ends when the worker does."""

import gc
import os
import re
import resource
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from prometheus_client import Counter, Histogram

from forecache.api.compute.messages import OUT_OF_MEMORY, Channel, JobOutcome, MetricCall
from forecache.api.http.json_logs import set_up_logging
from forecache.errors import ForecacheError
from forecache.service import Service
from forecache.storage import DatabaseUnavailableError

# The limit does not count the libraries' code.
_CODE_MB = 64
# How libpq, Zstandard, the loader and the kernel say it.
_NO_MEMORY = re.compile(r"out of memory|allocate memory|not enough memory|failed to map", re.I)


class _RecordedMetric(NamedTuple):
    calls: list[MetricCall]
    attribute: str
    chosen: tuple[object, ...] = ()

    def labels(self, *values: object) -> "_RecordedMetric":
        return self._replace(chosen=values)

    def inc(self, *amount: float) -> None:
        self.calls.append(MetricCall(self.attribute, self.chosen, "inc", amount))

    def observe(self, *amount: float) -> None:
        self.calls.append(MetricCall(self.attribute, self.chosen, "observe", amount))


def main(descriptor: int) -> None:
    # A signal to the whole group asks the worker to drain, for which it needs this process.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_worker, daemon=True).start()
    channel = Channel(socket.socket(fileno=descriptor))
    config, limit_mb = channel.receive()
    set_up_logging(config.log_level)
    service = channel.service = Service(config)
    calls: list[MetricCall] = []
    for name, value in list(vars(service).items()):
        if isinstance(value, Counter | Histogram):
            setattr(service, name, _RecordedMetric(calls, name))
    np.ones((200, 200)) @ np.ones((200, 200))  # OpenBLAS cannot fail to get its buffer gracefully.
    _limit_memory((limit_mb - _CODE_MB) << 20)
    os.nice(5)
    gc.freeze()
    while True:
        channel.send(JobOutcome(*_attempt(*channel.receive()), calls, service.upkeep_due))
        calls.clear()
        service.upkeep_due.clear()


def _limit_memory(limit: int) -> None:
    _, most = resource.getrlimit(resource.RLIMIT_DATA)
    allowed = limit if most == resource.RLIM_INFINITY else min(limit, most)
    resource.setrlimit(resource.RLIMIT_DATA, (allowed, most))


def _attempt(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, Exception | None]:
    try:
        return work(*arguments), None
    except MemoryError:
        raise
    except Exception as error:
        is_refusal = isinstance(error, ForecacheError)
        may_be_memory = not is_refusal or isinstance(error, DatabaseUnavailableError)
        if may_be_memory and _NO_MEMORY.search(str(error)):
            raise MemoryError from None
        if not is_refusal:
            return None, RuntimeError(f"In a compute process: {traceback.format_exc()}")
        error.__traceback__ = error.__context__ = error.__cause__ = None  # They hold the body.
        return None, error


def _end_with_the_worker() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]))
    except MemoryError:
        os._exit(OUT_OF_MEMORY)
    except (EOFError, ConnectionError):
        os._exit(0)
