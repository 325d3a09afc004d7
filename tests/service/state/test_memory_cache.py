from forecache.service.state.memory_cache import MemoryCache

MB = 1_000_000


def test_the_least_recently_used_value_goes_first():
    cache = MemoryCache(int(2.5 * MB))
    cache.put("a", 1, MB)
    cache.put("b", 2, MB)
    cache.get("a")
    cache.put("c", 3, MB)
    assert [cache.get(key) for key in "abc"] == [1, None, 3]


def test_a_new_version_replaces_the_old_and_frees_its_room():
    cache = MemoryCache(10 * MB)
    cache.put("a", "old", 5 * MB, version=1)
    cache.put("a", "new", MB, version=2)
    assert (cache.get("a", 1), cache.get("a", 2)) == (None, "new")
    assert (cache.take("a"), cache.size) == ("new", 0)


def test_a_value_larger_than_the_cache_stays_until_the_next():
    cache = MemoryCache(MB)
    cache.put("large", 1, 2 * MB)
    assert cache.get("large") == 1
    cache.put("small", 2, 1)
    assert cache.get("large") is None
