"""Reading a long log: time beside GoAccess and across formats, scaling, and memory.

python -m benchmarks.reading [--part speed|scaling] [--lines N]

Whole commands are timed, with their start-up, as a user would wait for them. Needs `goaccess`.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table, print_target, side_by_side

START, SPAN = 1_735_689_600, 2 * 86_400
BROWSER = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0"
CLF, ISO = "%d/%b/%Y:%H:%M:%S +0000", "%Y-%m-%dT%H:%M:%S+00:00"
# For each format: its header, how it writes a time, and its line.
FORMATS = {
    "combined": ("", CLF, '{client} - - [{time}] "GET {path} HTTP/1.1" {status} {size} "-" "{ua}"'),
    "JSON Lines": (
        "",
        ISO,
        '{{"time":"{time}","remote_addr":"{client}","request_method":"GET","request_uri":"{path}",'
        '"status":{status},"body_bytes_sent":{size},"http_referer":"","http_user_agent":"{ua}"}}',
    ),
    "CSV": (
        "time,client,method,url,status,bytes,user_agent\n",
        ISO,
        '{time},{client},GET,{path},{status},{size},"{ua}"',
    ),
}


def write_log(path: Path, log_format: str, lines: int, contents: int) -> None:
    """Two days of Zipf demand from 50,000 clients, with the usual mix of statuses."""
    header, clock, line = FORMATS[log_format]
    random = np.random.default_rng(0)
    weights = 1 / np.arange(1, contents + 1) ** 0.9
    sizes = (1 + random.lognormal(10, 2, contents)).astype(int).tolist()
    stamps = [time.strftime(clock, time.gmtime(START + second)) for second in range(SPAN)]
    clients = [f"10.0.{number // 250}.{number % 250}" for number in range(50_000)]
    columns = np.column_stack(
        [
            np.sort(random.integers(SPAN, size=lines)),
            random.integers(len(clients), size=lines),
            random.choice(contents, lines, p=weights / weights.sum()),
            random.choice([200, 304, 404, 302], lines, p=[0.85, 0.08, 0.04, 0.03]),
        ]
    )
    with path.open("w") as log:
        log.write(header)
        for part in np.array_split(columns, lines // 100_000 + 1):
            log.writelines(
                line.format(
                    time=stamps[second],
                    client=clients[client],
                    path=f"/video/{content}/segment.mp4",
                    status=status,
                    size=sizes[content] if status == 200 else 0,
                    ua=BROWSER,
                )
                + "\n"
                for second, client, content, status in part.tolist()
            )


def inspect(path: Path) -> tuple[dict[str, object], float]:
    """What `forecache inspect` found, and its peak resident megabytes."""
    # A child's own peak, unlike getrusage's, leaves out what its parent held at the fork.
    code = (
        "import atexit, sys; from forecache.cli.main import main;"
        "atexit.register(lambda: print(open('/proc/self/status').read(), file=sys.stderr)); main()"
    )
    command = [sys.executable, "-c", code, "inspect", str(path), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), int(done.stderr.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def goaccess(path: Path) -> None:
    report = path.with_name("goaccess.json")
    command = ["goaccess", str(path), "--log-format=COMBINED", "--no-progress", "-o", str(report)]
    subprocess.run(command, capture_output=True, check=True, env=os.environ | {"LC_ALL": "C"})


def speed(folder: Path, lines: int, rounds: int) -> None:
    works: dict[str, Callable[[], object]] = {}
    totals = set()
    for name in FORMATS:
        write_log(path := folder / name, name, lines, 10_000)
        works[name] = partial(inspect, path)
        found, _ = inspect(path)
        totals.add((found["requests"], found["contents"], found["bytes"]))
    if len(totals) > 1:
        raise SystemExit(f"the formats do not give the same totals: {totals}")
    taken = side_by_side({"GoAccess": partial(goaccess, folder / "combined"), **works}, rounds)
    print_table(
        ["reader", f"{lines:,} lines", "times combined"],
        [(name, f"{s:.2f} s", f"{s / taken['combined']:.2f}") for name, s in taken.items()],
    )
    print_target("GoAccess over combined", taken["GoAccess"] / taken["combined"], at_least=4)
    for name in ("JSON Lines", "CSV"):
        print_target(f"{name} over combined", taken[name] / taken["combined"], at_most=2)


def scaling(folder: Path, lines: int, rounds: int) -> None:
    # The first two logs have the same contents, and the first and the last the same lines.
    shapes = [(lines, 200), (10 * lines, 200), (lines, 1_000_000)]
    memory: dict[str, tuple[dict[str, object], float]] = {}
    works = {}
    for count, contents in shapes:
        write_log(path := folder / f"{count}-{contents}", "combined", count, contents)
        works[path.name] = partial(lambda path: memory.update({path.name: inspect(path)}), path)
    taken = side_by_side(works, rounds)
    print_table(
        ["lines", "contents", "time", "peak memory"],
        [
            (f"{count:,}", f"{found['contents']:,}", f"{taken[name]:.1f} s", f"{megabytes:.0f} MB")
            for (count, _), (name, (found, megabytes)) in zip(shapes, memory.items(), strict=True)
        ],
    )
    short, long, _ = works
    print_target("time for 10 times the lines", taken[long] / taken[short], at_most=11)
    print_target("memory for 10 times the lines", memory[long][1] / memory[short][1], at_most=1.2)


def main() -> None:
    parts = {"speed": speed, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=parts, action="append")
    parser.add_argument("--lines", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if not shutil.which("goaccess"):
        raise SystemExit("this benchmark needs GoAccess: apt install goaccess")
    for name in arguments.part or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.lines, arguments.rounds)


if __name__ == "__main__":
    main()
