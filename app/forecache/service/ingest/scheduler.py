"""The work that no request asks for: closing overdue slots, writing checkpoints and folding.

Every process runs one. Deadlines are in the database, so they outlive the process that set them.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from forecache.errors import ForecacheError
from forecache.service.context import Service
from forecache.service.errors import NotFoundError
from forecache.service.ingest import closing
from forecache.storage import slots
from forecache.storage.errors import BusyError

_ROUND_SECONDS = 0.2
_RETRY_SECONDS = 5
_THREADS = 3

logger = logging.getLogger(__name__)

Job = Callable[[Service, str], None]


class Scheduler:
    """A thread that looks for due work, and a small pool that does it."""

    def __init__(self, service: Service, run: Callable[[Job, str], None]) -> None:
        """`run` does a job for a tenant, in this process or in another."""
        self._service, self._run_job = service, run
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="scheduler", daemon=True)
        self._pool = ThreadPoolExecutor(_THREADS, "job")
        self._under_way: set[str] = set()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._pool.shutdown(cancel_futures=True)

    def _run(self) -> None:
        failed_at: dict[str, float] = {}
        healthy = True
        while not self._stopping.wait(_ROUND_SECONDS if healthy else 1):
            try:
                with self._service.database.read() as session:
                    overdue = slots.overdue(session, self._service.clock())
            except Exception as error:
                if healthy:
                    _log_failure("cannot look for overdue slots", error, {})
                healthy = False
                continue
            healthy = True
            for tenant, when in list(failed_at.items()):
                if time.monotonic() > when + _RETRY_SECONDS:
                    del failed_at[tenant]
            jobs: dict[str, Job] = dict.fromkeys(self._service.upkeep_due.copy(), closing.keep_up)
            jobs |= dict.fromkeys(overdue, closing.close_overdue)
            for tenant, job in jobs.items():
                if tenant not in self._under_way and tenant not in failed_at:
                    self._under_way.add(tenant)
                    self._pool.submit(self._do, job, tenant, failed_at)

    def _do(self, job: Job, tenant: str, failed_at: dict[str, float]) -> None:
        due = self._service.upkeep_due
        try:
            if job is closing.keep_up:
                due.discard(tenant)  # It may ask for another turn.
            self._run_job(job, tenant)
        except BusyError:  # Someone else has the tenant. The next round will see what is left.
            if job is closing.keep_up:
                due.add(tenant)
        except NotFoundError:
            pass
        except Exception as error:
            failed_at[tenant] = time.monotonic()
            _log_failure(f"{job.__name__} failed", error, {"tenant": tenant})
        finally:
            self._under_way.discard(tenant)


def _log_failure(event: str, error: Exception, fields: dict[str, str]) -> None:
    unexpected = None if isinstance(error, ForecacheError) else error
    logger.error(event, exc_info=unexpected, extra={"fields": {**fields, "cause": str(error)}})
