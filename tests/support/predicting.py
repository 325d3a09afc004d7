"""Predictors built outside a tenant."""

import numpy as np

from forecache.placement import optimal_placement
from forecache.predictors import PredictorContext, predictor_spec
from forecache.radio import Network, success_curve


def best_success(popularity, cache_size=2):
    curve = success_curve(Network(), "asp")
    return float(popularity @ curve(optimal_placement(popularity, cache_size, curve)))


def build(name, slot_seconds=3600, success=best_success, **parameters):
    return predictor_spec(name, parameters).build(PredictorContext(slot_seconds, success))


def trained(name, counts_by_slot, **settings):
    predictor = build(name, **settings)
    for slot, counts in enumerate(counts_by_slot):
        predictor.learn(np.array(counts, dtype=float), slot)
    return predictor
