"""The comparison of forecasts by region in words, in table cells and as JSON."""

from forecache.backtest.regions import FORECASTS, RegionComparison

_SHOWN_REGIONS = 10


def verdict(comparison: RegionComparison) -> str:
    pooled, separate, blended = (comparison.scores[name].success for name in FORECASTS)
    return (
        f"Regions: {len(comparison.regions):,}. Blended forecasts have a success of {blended:.4f}, "
        f"against {pooled:.4f} pooled and {separate:.4f} separate."
    )


def table(comparison: RegionComparison) -> list[list[str]]:
    return [["forecast", "success", "hit ratio"]] + [
        [name, *(f"{figure:.4f}" for figure in score)] for name, score in comparison.scores.items()
    ]


def busiest(comparison: RegionComparison) -> list[list[str]]:
    return [["success in", "requests", *FORECASTS, "own weight"]] + [
        [
            each.region[:40] if each.region.isprintable() else ascii(each.region[:40]),
            f"{each.requests:,.0f}",
            *(f"{score.success:.4f}" for score in each.scores.values()),
            f"{each.own_weight:.2f}",
        ]
        for each in comparison.regions[:_SHOWN_REGIONS]
    ]


def as_json(comparison: RegionComparison) -> dict[str, object]:
    return {name: score._asdict() for name, score in comparison.scores.items()} | {
        "items": [
            {"region": each.region, "requests": each.requests, "own_weight": each.own_weight}
            | {name: score._asdict() for name, score in each.scores.items()}
            for each in comparison.regions
        ]
    }
