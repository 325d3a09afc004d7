"""Theorem 1 against the simulated network."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from forecache.arrays import Floats
from forecache.paper.experiments import PAPER_NETWORK, random_stream
from forecache.paper.findings import CONFIDENCE, Estimate, Finding, Verdict
from forecache.radio import Network, success_curve
from forecache.radio.simulation import simulate_requests

NETWORKS = {
    "The paper's network": PAPER_NETWORK,
    "Default network": Network(),
    "Default, SNR −30 dB at 1 km": Network(snr_db_at_1km=-30),
    "α = 4, 1 bit/s per Hz": Network(path_loss_exponent=4, rate_bps=1e7),
}
PROBABILITIES = np.array([0.05, 0.25, 0.5, 0.75, 1])
REQUESTS = 20_000

# Bonferroni's correction: a right formula then lies within all intervals at once 95% of the time.
_POINT_CONFIDENCE = 1 - (1 - CONFIDENCE) / (len(NETWORKS) * len(PROBABILITIES))


@dataclass(frozen=True)
class SimulatedSuccess:
    """One network's chance of success. Every array has the shape of PROBABILITIES."""

    network: str
    formula: Floats
    simulated: dict[str, Estimate]
    """By the serving station: "nearest" and "strongest"."""


def simulate_coverage(network: str, seed: int) -> SimulatedSuccess:
    rng = random_stream(seed, network)
    points = [simulate_requests(NETWORKS[network], q, REQUESTS, rng) for q in PROBABILITIES]
    nearest, strongest = map(_proportions, zip(*points, strict=True))
    formula = success_curve(NETWORKS[network], "asp")(PROBABILITIES)
    return SimulatedSuccess(network, formula, {"nearest": nearest, "strongest": strongest})


def coverage_findings(coverages: list[SimulatedSuccess]) -> Iterator[Finding]:
    formula = np.concatenate([coverage.formula for coverage in coverages])
    for station, claim in {
        "nearest": "Theorem 1 gives the success with the nearest station that holds the content",
        "strongest": "It gives the success with the strongest such station, as the text says",
    }.items():
        mean, low, high = np.hstack([coverage.simulated[station] for coverage in coverages])
        inside = (low <= formula) & (formula <= high)
        worst = np.abs(mean - formula).argmax()
        yield Finding(
            claim,
            f"within the interval at {inside.sum()} of {len(inside)} points; widest gap: "
            f"{mean[worst]:.3f} simulated, {formula[worst]:.3f} by formula",
            Verdict.of(bool(inside.all())),
        )


def _proportions(successes: tuple[int, ...]) -> Estimate:
    intervals = [binomtest(n, REQUESTS).proportion_ci(_POINT_CONFIDENCE) for n in successes]
    low, high = np.array(intervals).T
    return Estimate(np.array(successes) / REQUESTS, low, high)
