"""The one step that the service and the backtest share: score, learn, forecast, place."""

from forecache.planning.content_index import ContentIndex
from forecache.planning.placer import Catalog, ContentPlacement, PlacementRules, Placer
from forecache.planning.planner import DEFAULT_MAX_CONTENTS, Planner, SlotDelta, bytes_per_content
from forecache.planning.scores import Score

__all__ = [
    "DEFAULT_MAX_CONTENTS",
    "Catalog",
    "ContentIndex",
    "ContentPlacement",
    "PlacementRules",
    "Placer",
    "Planner",
    "Score",
    "SlotDelta",
    "bytes_per_content",
]
