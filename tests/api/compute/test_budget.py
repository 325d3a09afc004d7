import pytest

from forecache.api.compute import budget
from forecache.api.compute.budget import MemoryBudget, MemoryGuard, memory_mb
from forecache.api.http.problems import ProblemError
from forecache.config import Config
from forecache.service import Service


@pytest.mark.parametrize(
    ("group", "file", "limit", "workers", "expected"),
    [
        ("0::/", "memory.max", 2 << 30, 1, 2048),
        ("0::/", "memory.max", 2 << 30, 2, 949),
        ("0::/", "memory.max", "max", 1, 5120),
        ("0::/", "memory.max", 256 << 20, 1, 768),
        ("0::/system.slice/own", "system.slice/memory.max", 1 << 30, 1, 1024),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes", 1 << 30, 1, 1024),
    ],
)
def test_the_default_fits_the_container(tmp_path, group, file, limit, workers, expected):
    for path, text in (("proc/self/cgroup", group), (f"sys/fs/cgroup/{file}", limit)):
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(f"{text}\n")
    assert memory_mb(Config(), workers, tmp_path) == expected
    assert memory_mb(Config(memory_mb=9000), workers, tmp_path) == 9000


def test_the_serving_process_drops_its_cache_before_it_refuses(sqlite_url, own, monkeypatch):
    service = own(Service(Config(database_url=sqlite_url)))
    monkeypatch.setattr(budget, "_resident_bytes", lambda: (150 << 20) + service.cache.size)
    guard = MemoryGuard(service, MemoryBudget.of(768))
    service.cache.put("plan", "kept", 100 << 20)
    guard.require(10 << 20)
    assert service.cache.get("plan") == "kept"
    guard.require(60 << 20)
    assert service.cache.get("plan") is None
    with pytest.raises(ProblemError, match="no memory to spare"):
        guard.require(150 << 20)
