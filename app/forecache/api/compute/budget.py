"""How one worker's memory is divided, and how the serving process keeps to its part."""

import ctypes
import gc
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from forecache.api.http.problems import ProblemError
from forecache.config import LEAST_MEMORY_MB, Config
from forecache.service import Service

_BESIDE_THE_CACHE_MB = 4480
_SUPERVISOR_MB = 150
_MEASURED_EVERY_SECONDS = 0.02


@dataclass(frozen=True)
class MemoryBudget:
    """MiB for the serving process, for the processes that change tenants, and for the reader."""

    serving: int
    changing: int
    reading: int

    @staticmethod
    def of(total: int) -> "MemoryBudget":
        serving = max(total // 5, 352)
        reading = total // 6 if total >= 3072 else 0
        return MemoryBudget(serving, total - serving - reading, reading)

    @property
    def total(self) -> int:
        return self.serving + self.changing + self.reading

    @property
    def allowance_bytes(self) -> int:
        """What one piece of work may take in the serving process."""
        return min(self.serving << 14, 16 << 20)


def memory_mb(config: Config, workers: int, root: Path = Path("/")) -> int:
    """The setting or, without one, the default within this worker's part of any container."""
    if config.memory_mb is not None:
        return config.memory_mb
    supervisor = _SUPERVISOR_MB if workers > 1 else 0
    parts = [((limit >> 20) - supervisor) // workers for limit in _container_limits(root)]
    return max(min([config.cache_mb + _BESIDE_THE_CACHE_MB, *parts]), LEAST_MEMORY_MB)


def _container_limits(root: Path) -> list[int]:
    """The memory limits of this process's control group and those above it, version 2 or 1."""
    limits = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controllers)
            for each in (Path(group), *Path(group).parents) if name else ():
                with suppress(OSError, ValueError):  # No such file, or "max".
                    file = root / f"sys/fs/cgroup/{controllers}{each}/{name}"
                    limits.append(int(file.read_text()))
    return limits


class MemoryGuard:
    """Refuses new work while the serving process's resident memory is near its part."""

    def __init__(self, service: Service, budget: MemoryBudget) -> None:
        self.budget, self._service = budget, service
        # The rest is for the work that is under way.
        self._limit = int(0.8 * (budget.serving << 20))
        self._resident, self._measured_at, self._freed_at = 0, 0.0, 0.0

    def require(self, more_bytes: int = 0) -> None:
        now = time.monotonic()
        if now > self._measured_at + _MEASURED_EVERY_SECONDS:
            self._resident, self._measured_at = _resident_bytes(), now
        if self._resident + more_bytes > self._limit and now > self._freed_at + 1:
            self._freed_at = now
            self._free(more_bytes)
        if self._resident + more_bytes > self._limit:
            raise self.refusal("The worker has no memory to spare. Try again")
        self._resident += more_bytes

    def refusal(self, cause: str) -> ProblemError:
        self._service.memory_refusals.inc()
        setting = f"FORECACHE_MEMORY_MB, which is {self.budget.total}"
        return ProblemError(503, "overloaded", f"{cause}, or raise {setting}")

    def _free(self, more_bytes: int) -> None:
        for step in (gc.collect, self._service.cache.clear):
            step()
            with suppress(AttributeError):  # Only glibc has it, and only glibc needs it.
                ctypes.CDLL(None).malloc_trim(0)
            self._resident = _resident_bytes()
            if self._resident + more_bytes <= self._limit:
                return


def _resident_bytes() -> int:
    with suppress(OSError), open("/proc/self/statm", "rb", buffering=0) as figures:  # noqa: PTH123
        return int(figures.read(200).split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0
