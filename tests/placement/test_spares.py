import numpy as np

from forecache.placement.spares import spare_contents


def test_among_very_many_small_contents_the_best_that_fill_the_gap_are_spare():
    worth = np.random.default_rng(0).permutation(50_000) + 1.0
    probability, sizes = np.zeros(len(worth)), np.full(len(worth), 10.0)
    probability[0], sizes[0], worth[0] = 0.5, 60_000, 0
    spares = spare_contents(probability, worth, sizes, cache_size=100_000)
    assert spares.tolist() == np.argsort(-worth)[:6000].tolist()
