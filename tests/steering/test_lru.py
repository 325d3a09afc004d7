import numpy as np
import pytest

from forecache.steering import LruCache


@pytest.mark.parametrize("room", [1, 150, 20_000])
def test_it_hits_exactly_when_a_plain_lru_does_through_new_sizes_losses_and_restarts(room):
    random, cache, plain = np.random.default_rng(room), LruCache(room), {}
    for round_ in range(40):
        keys, sizes = random.zipf(1.2, 500) % 5000, random.integers(1, 200, 500)
        expected = []
        for key, size in zip(keys.tolist(), sizes.tolist(), strict=True):
            expected.append(plain.pop(key, None) is not None)
            if size <= room:
                plain[key] = size
            while sum(plain.values()) > room:
                del plain[next(iter(plain))]
        assert cache.serve(keys, sizes).tolist() == expected
        cache.forget(keys[:5])
        plain = {key: size for key, size in plain.items() if key not in keys[:5]}
        if round_ % 15 == 14:
            state, cache = cache.state(), LruCache(room)
            cache.restore(state)


def test_it_lists_what_a_plain_lru_pushed_out_and_did_not_store_again():
    random, cache, plain = np.random.default_rng(0), LruCache(1000), {}
    for _ in range(100):
        keys, sizes = random.zipf(1.2, 20) % 100, random.integers(1, 200, 20)
        pushed_out = set()
        for key, size in zip(keys.tolist(), sizes.tolist(), strict=True):
            plain.pop(key, None)
            plain[key] = size
            while sum(plain.values()) > 1000:
                pushed_out.add(oldest := next(iter(plain)))
                del plain[oldest]
        assert cache.serve_evicting(keys, sizes).tolist() == sorted(pushed_out - plain.keys())
    assert cache.serve_evicting([1000], [1001]).tolist() == []


def test_an_unknown_size_keeps_the_known_one_or_takes_the_mean():
    cache = LruCache(1000)
    cache.serve([1, 2, 1, 3], [10, 30, -1, -1])
    assert cache.state()["sizes"].tolist() == [30, 10, 20]


def test_what_it_has_evicted_takes_no_memory():
    cache = LruCache(100)
    for start in range(0, 100_000, 1000):
        cache.serve(np.arange(start, start + 1000), np.ones(1000, int))
    assert len(cache.arrays.objects) < 2000
