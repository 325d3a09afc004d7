"""Forecasts of the next slot's popularity from the counts of past slots."""

from forecache.predictors.interface import PopularityForecast, Predictor, PredictorContext
from forecache.predictors.registry import DEFAULT_PREDICTOR, PAPER_PREDICTORS, REGISTRY
from forecache.predictors.spec import PredictorSpec, predictor_spec

__all__ = [
    "DEFAULT_PREDICTOR",
    "PAPER_PREDICTORS",
    "REGISTRY",
    "PopularityForecast",
    "Predictor",
    "PredictorContext",
    "PredictorSpec",
    "predictor_spec",
]
