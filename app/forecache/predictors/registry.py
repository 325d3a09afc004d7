"""Every predictor, by name. A new one needs a file of its own and a line in REGISTRY."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from forecache.predictors.auto import Auto
from forecache.predictors.auto.surges import add_surges
from forecache.predictors.decay import Decay, DecayParameters
from forecache.predictors.interface import Parameters, Predictor, PredictorContext, StateUpgrade
from forecache.predictors.paper import models, windowed
from forecache.predictors.paper.kwik import Kwik, KwikParameters
from forecache.predictors.paper.online import Online


@dataclass(frozen=True)
class RegisteredPredictor:
    """How to describe, configure, build and upgrade one predictor."""

    summary: str
    parameters: type[Parameters]
    build: Callable[[Any, PredictorContext], Predictor]
    """Takes an instance of `parameters`."""
    upgrades: tuple[StateUpgrade, ...] = ()
    """One for each change to the shape of its state, oldest first."""

    @property
    def version(self) -> int:
        return len(self.upgrades) + 1


def _modes(
    name: str, subject: str, model: models.PaperModel, fit: windowed.Fit
) -> dict[str, RegisteredPredictor]:
    return {
        f"{name}-op": RegisteredPredictor(
            f"Least squares over a window, on {subject}.",
            windowed.WindowedParameters,
            partial(windowed.Windowed, model, fit),
        ),
        f"{name}-ol": RegisteredPredictor(
            f"A running mean of all slots, on {subject}.", Parameters, lambda *_: Online(model)
        ),
        f"{name}-kwik": RegisteredPredictor(
            f"A regression per content that may abstain, on {subject}.",
            KwikParameters,
            lambda parameters, _: Kwik(model, parameters),
        ),
    }


_PAPER = {
    **_modes("ppm", "shares", models.SHARES, windowed.fit_shares),
    **_modes("gpm", "square roots of shares", models.ROOTS, windowed.fit_roots),
    **_modes("rpm", "log counts", models.LOG_COUNTS, windowed.fit_log_counts),
    **_modes("ipm", "log shares", models.LOG_SHARES, windowed.fit_log_shares),
    **_modes("asp", "shares", models.SHARES, windowed.fit_success),
}

REGISTRY: dict[str, RegisteredPredictor] = {
    "auto": RegisteredPredictor(
        "Learns memory length, cycles and trends by itself.",
        Parameters,
        Auto,
        upgrades=(add_surges,),
    ),
    "decay": RegisteredPredictor(
        "Counts that fade with a fixed half-life.", DecayParameters, Decay
    ),
    **_PAPER,
}
PAPER_PREDICTORS = tuple(_PAPER)
DEFAULT_PREDICTOR = "auto"
