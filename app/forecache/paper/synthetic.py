"""Seeded synthetic demand: the paper's two scenarios."""

import numpy as np

from forecache.arrays import Floats


def zipf(contents: int, exponent: float) -> Floats:
    """Shares proportional to rank^−s, shape (contents,)."""
    weights = np.arange(1.0, contents + 1) ** -exponent
    return weights / float(weights.sum())


def time_varying(
    rng: np.random.Generator,
    *,
    slots: int,
    contents: int,
    exponent: float,
    events: float = 90_000,
    requests_per_event: float = 100,
) -> Floats:
    """Counts from the paper's Algorithm 6, shape (slots, contents).

    Events arrive as a Poisson process, `events` a slot on average (the paper's is one every 0.01 s
    for 15 minutes). Each asks for one Zipf-drawn content a Poisson number of times. Thinning and
    sums keep a Poisson law, so two draws a cell have exactly the law of placing every event.
    """
    arrivals = rng.poisson(events * zipf(contents, exponent), size=(slots, contents))
    return rng.poisson(requests_per_event * arrivals).astype(np.float64)


def quasi_time_varying(
    rng: np.random.Generator,
    *,
    slots: int,
    contents: int,
    exponent: float,
    order: int = 4,
    block: int = 50,
    innovation: float = 0.1,
    requests: float = 9e6,
) -> Floats:
    """Expected counts from a convex autoregression, shape (slots, contents).

    p_t = (1 − innovation) Σ c_k p_(t−k) + innovation · e_t. The `order` coefficients c are drawn
    uniformly from the simplex every `block` slots. The first `order` profiles and every e_t are
    Dirichlet with the Zipf shares as their mean. Without e_t the process would freeze.
    """
    shares = rng.dirichlet(contents * zipf(contents, exponent), size=order + slots)
    for start in range(order, order + slots, block):
        coefficients = rng.dirichlet(np.ones(order))
        for slot in range(start, min(start + block, order + slots)):
            remembered = coefficients @ shares[slot - order : slot]
            shares[slot] = (1 - innovation) * remembered + innovation * shares[slot]
    return requests * shares[order:]
