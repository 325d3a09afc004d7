"""One run of `forecache reproduce`, for all the tests that read its results."""

import csv
import subprocess
import sys
from functools import cache

import numpy as np

# Each is a PNG and a CSV.
FIGURES = {
    "1-time-varying",
    "2-quasi-time-varying",
    "3-window",
    "4-catalog-size",
    "5-zipf-exponent",
    "6-movielens",
    "innovation",
    "bounds",
    "simulation",
}


def rows(path, **wanted):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


@cache
def reproduction_with_ratings(session_folder):
    """Returns the folder of results, and the finished process."""
    (folder := session_folder / "reproduce").mkdir(exist_ok=True)
    rng = np.random.default_rng(0)
    lines = [
        f"{user}::{rng.zipf(1.5)}::{rng.integers(1, 6)}::{10**9 + 3600 * user}\n"
        for user in range(1000)
    ]
    (folder / "ratings.dat").write_text("".join(lines) + "cut sho\n")
    run = subprocess.run(
        [sys.executable, "-m", "forecache", "reproduce", "--runs=2", "--ratings=ratings.dat"],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 0, run.stderr
    return folder / "reproduction", run
