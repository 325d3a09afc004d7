"""Runs all of the paper's experiments, and judges its claims by them."""

import multiprocessing
import os
import signal
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from rich.progress import Progress

from forecache.arrays import Floats
from forecache.paper.bounds import LearnerRegrets, bound_findings, measure_regrets
from forecache.paper.claims import claims_about
from forecache.paper.coverage import (
    NETWORKS,
    SimulatedSuccess,
    coverage_findings,
    simulate_coverage,
)
from forecache.paper.experiments import SYNTHETIC, ExperimentResults, run_once
from forecache.paper.findings import Finding
from forecache.paper.movielens import Ratings, score_ratings
from forecache.paper.theorems import placement_findings

_MOST_WORKERS = 16


@dataclass(frozen=True)
class Reproduction:
    """Everything that one run of `forecache reproduce` measured."""

    runs: int
    seed: int
    results: list[ExperimentResults]
    regrets: list[LearnerRegrets]
    coverages: list[SimulatedSuccess]
    placement: list[Finding]

    @cached_property
    def findings(self) -> dict[str, list[Finding]]:
        """Every claim that was tried, under its heading."""
        return {
            "Success probability": list(coverage_findings(self.coverages)),
            "Placement": self.placement,
            "Regret bounds": list(bound_findings(self.regrets)),
        } | {
            results.experiment.title: [claim.judge(results) for claim in claims_about(results)]
            for results in self.results
        }


def reproduce(runs: int, seed: int, ratings: Ratings | None, progress: Progress) -> Reproduction:
    """The outcome depends on the arguments alone, whatever the number of cores."""
    networks = progress.track(NETWORKS, description="Simulating networks")
    coverages = [simulate_coverage(network, seed) for network in networks]
    trials = list(progress.track(_trials(runs, seed), runs, description="Running predictors"))
    results = [
        ExperimentResults(experiment, np.array(samples))
        for experiment, samples in zip(SYNTHETIC, zip(*trials, strict=True), strict=True)
    ]
    if ratings:
        results.append(score_ratings(ratings))
    results.sort(key=lambda each: each.experiment.name)
    regrets = measure_regrets(runs, seed)
    return Reproduction(runs, seed, results, regrets, coverages, list(placement_findings(seed)))


def _trials(runs: int, seed: int) -> Iterator[list[Floats]]:
    workers = min(os.cpu_count() or 1, runs, _MOST_WORKERS)
    # Forking would copy the locks of the thread that draws the progress bar.
    context = multiprocessing.get_context("spawn")
    # Ctrl-C reaches every process of the group. The parent ends the workers.
    with context.Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.imap(partial(_trial, seed), range(runs))


def _trial(seed: int, run: int) -> list[Floats]:
    return [run_once(experiment, seed, run) for experiment in SYNTHETIC]
