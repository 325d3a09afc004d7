"""Blended forecasts against pooled and separate ones, as `backtest --region-column` has them.

python -m benchmarks.stations.regions DATA_FOLDER
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import print_table, print_target
from benchmarks.stress import draw, wander, zipf
from forecache.backtest.regions import compare_regions
from forecache.logs.reading import Demand, ReadOptions, read_demand
from forecache.planning import PlacementRules
from forecache.predictors import predictor_spec
from forecache.radio import Network, Objective, success_curve

# Clients were hashed to stations, so those are regions that differ only by chance.
REAL: tuple[tuple[str, str, str, int, int, Objective], ...] = (
    ("cran by country", "fleet-cran-2013", "region", 1800, 100, "hit_ratio"),
    ("cran by country", "fleet-cran-2013", "region", 1800, 100, "asp"),
    ("spotify by country", "regions-spotify", "region", 86_400, 50, "asp"),
    ("cran by station", "fleet-cran-2013", "station", 1800, 100, "asp"),
    ("epa by station", "fleet-epa-1995", "station", 1800, 50, "hit_ratio"),
    ("nasa by station", "fleet-nasa-1995", "station", 900, 50, "asp"),
    ("blog by station", "fleet-blog-2015", "station", 3600, 50, "hit_ratio"),
)
SYNTHETIC = {"alike and thin": (0, 15), "half their own": (0.5, 100), "all their own": (1, 1000)}
"""The part of a region's demand that follows a taste of its own, and its requests in a slot."""


def synthetic(own_part: float, requests: float) -> Demand:
    rng, shape, regions = np.random.default_rng(0), (50, 1000), {}
    common = zipf(shape[1], 0.8) * wander(rng, shape, 0.95, 0.5)
    slots = {slot: Counter[str]() for slot in range(shape[0])}
    for region in "abcdefghij":
        counts = draw(
            rng, (1 - own_part) * common + own_part * rng.permutation(common, 1), requests
        )
        regions[region] = {
            slot: {str(content): float(row[content]) for content in np.flatnonzero(row)}
            for slot, row in enumerate(counts)
        }
        for slot, own in regions[region].items():
            slots[slot].update(own)
    return Demand(900, {slot: dict(each) for slot, each in slots.items()}, regions=regions)


def cases(folder: Path) -> Iterator[tuple[str, Demand, int, Objective]]:
    for name, file, column, slot_seconds, room, objective in REAL:
        options = ReadOptions(region_column=column)
        yield name, read_demand([folder / f"{file}.csv.gz"], slot_seconds, options), room, objective
    for name, shape in SYNTHETIC.items():
        yield name, synthetic(*shape), 50, "asp"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the files named in this package")
    rows, ratios, on_cran = [], [], []
    with threadpool_limits(1):
        for name, demand, room, objective in cases(parser.parse_args().folder):
            rules = PlacementRules(room, success_curve(Network(), objective))
            scores = compare_regions(demand, predictor_spec("auto"), rules).scores.values()
            figures = [s.success if objective == "asp" else s.hit_ratio for s in scores]
            ratios.append(figures[-1] / max(figures[:-1]))
            on_cran += ratios[-1:] if name == "cran by country" else []
            cells = (*(f"{figure:.4f}" for figure in figures), f"{ratios[-1]:.3f}")
            rows.append([name, len(demand.regions), room, f"`{objective}`", *cells])
    header = ["demand", "regions", "room", "objective", "pooled", "separate", "blended"]
    print_table([*header, "÷ the better"], rows)
    print_target("blended over the better of the two, worst case", min(ratios), at_least=0.99)
    print_target("the same on CRAN by country", min(on_cran), at_least=1.08)


if __name__ == "__main__":
    main()
