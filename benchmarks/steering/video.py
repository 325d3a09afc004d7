"""What titles save on video, and how long the backtest takes beside `inspect`.

python -m benchmarks.steering.video DATA_FOLDER [--days N]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import print_table, print_target
from benchmarks.steering.logs import MB

ROOM = 100 * 10**9
TITLES = ("--title", "/vod/*/")


class Run(NamedTuple):
    """A finished command, with its processor time and its peak memory."""

    seconds: float
    megabytes: float
    output: bytes


def run_command(*words: object) -> Run:
    command = list(map(str, words))
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return Run(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / MB, output)


def write_logs(folder: Path, scratch: Path, days: float) -> tuple[Path, Path]:
    """The log, and one in which each title and each viewer has nine twins."""
    whole, tenfold = scratch / "whole.csv", scratch / "tenfold.csv"
    starts = folder / "starts-iqiyi-2015.csv.gz"
    run_command(sys.executable, folder / "segments.py", starts, whole, days)
    with whole.open() as lines, tenfold.open("w") as twins:
        twins.write(next(lines))
        for line in lines:
            for twin in range(10):
                twins.write(line.replace("/vod/", f"/vod/{twin}-").replace(",c", f",c{twin}-"))
    return whole, tenfold


def forecache(*arguments: object) -> Run:
    return run_command(sys.executable, "-m", "forecache", *arguments, "--slot=30m", "--json")


def backtest(log: Path, room: int, *flags: str) -> Run:
    stations = ("--station-column=station", f"--cache-size={room}B")
    return forecache("backtest", log, *stations, "--predictor=auto", *flags)


def over_lru(run: Run, figure: str = "origin_share") -> float:
    caches = {row["policy"]: row[figure] for row in json.loads(run.output)["caches"]}
    return caches["forecache"] / caches["lru"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the starts and segments.py")
    parser.add_argument("--days", type=float, default=4, help="of the trace's six")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        whole, tenfold = write_logs(arguments.folder, Path(scratch), arguments.days)
        backtest(whole, ROOM, *TITLES)  # Compiles the loops.
        read = forecache("inspect", whole)
        runs = {
            name: (backtest(whole, ROOM, *flags), backtest(tenfold, 10 * ROOM, *flags))
            for name, flags in (("by title", TITLES), ("by segment", ()))
        }
    requests = [json.loads(run.output)["requests"] for run in runs["by segment"]]
    print(f"{requests[0]:,} and {requests[1]:,} requests. inspect takes {read.seconds:.1f} s.")
    print_table(
        [
            *("forecast", "origin bytes ÷ LRU", "95th percentile ÷ LRU", "time ÷ `inspect`"),
            *("peak MB", "tenfold: time", "tenfold: memory"),
        ],
        [
            [
                name,
                f"{over_lru(full):.3f}",
                f"{over_lru(full, 'p95_origin_bps'):.3f}",
                f"{full.seconds / read.seconds:.1f}",
                f"{full.megabytes:,.0f}",
                f"{large.seconds / full.seconds:.1f}",
                f"{large.megabytes / full.megabytes:.1f}",
            ]
            for name, (full, large) in runs.items()
        ],
    )
    print_target("origin bytes ÷ LRU, by title", over_lru(runs["by title"][0]), at_most=0.925)
    for (name, (full, large)), most in zip(runs.items(), (5, 8), strict=True):
        print_target(f"time ÷ inspect's, {name}", full.seconds / read.seconds, at_most=most)
        growth = max(large.seconds / full.seconds, large.megabytes / full.megabytes)
        linear = requests[1] / requests[0]
        print_target(f"growth of time or memory ÷ the log's, {name}", growth / linear, at_most=1)


if __name__ == "__main__":
    main()
