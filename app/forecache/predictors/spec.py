"""A user's choice of predictor: checked, with its defaults filled in."""

import json
import reprlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from pydantic import ValidationError

from forecache.arrays import NamedArrays
from forecache.errors import ForecacheError, InputError
from forecache.predictors.interface import Parameters, Predictor, PredictorContext
from forecache.predictors.registry import REGISTRY
from forecache.validation import did_you_mean

_KINDS = {"integer": "a whole number", "number": "a number", "null": "null"}
_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


class NewerStateError(ForecacheError):
    """A later release stored this predictor's state, in a shape that this one cannot read."""


@dataclass(frozen=True)
class PredictorSpec:
    """A registered predictor's name with a value for each of its parameters."""

    name: str
    parameters: Parameters

    def build(self, context: PredictorContext) -> Predictor:
        return REGISTRY[self.name].build(self.parameters, context)

    def save(self, predictor: Predictor) -> NamedArrays:
        """The predictor's state, with the version of its shape."""
        return predictor.state() | {"version": np.array(REGISTRY[self.name].version)}

    def load(self, saved: NamedArrays, contents: int, context: PredictorContext) -> Predictor:
        """A predictor that goes on from what this or any earlier release saved."""
        registered, state = REGISTRY[self.name], dict(saved)
        version = int(state.pop("version", 1))
        if version > registered.version:
            raise NewerStateError(
                f"The state of {self.key} has version {version}, and this release reads up to "
                f"{registered.version}. Run the newer release of Forecache that stored it"
            )
        for upgrade in registered.upgrades[version - 1 :]:
            state = upgrade(state, contents)
        predictor = self.build(context)
        predictor.restore(state)
        return predictor

    @property
    def key(self) -> str:
        """What state, placements and scores are stored under: "ppm-op(order=4,window=10)".

        A parameter that was added later is left out at its default, so stored keys still match.
        """
        changed = self.parameters.model_dump(exclude_defaults=True)
        unsaid = set(self.parameters.added_later) - changed.keys()
        values = sorted(self.parameters.model_dump(exclude=unsaid).items())
        listed = ",".join(f"{name}={_text(value)}" for name, value in values)
        return f"{self.name}({listed})" if listed else self.name


def predictor_spec(
    name: str, parameters: Mapping[str, object] = MappingProxyType({})
) -> PredictorSpec:
    """Raises InputError for an unknown name or parameter, or a value out of range."""
    if name not in REGISTRY:
        raise InputError(f"unknown predictor {_unknown(name, REGISTRY)}")
    declared = REGISTRY[name].parameters
    for parameter in parameters:
        if parameter not in declared.model_fields:
            raise InputError(
                f"predictor {name} has no parameter {_unknown(parameter, declared.model_fields)}"
            )
    try:
        return PredictorSpec(name, declared.model_validate(dict(parameters)))
    except ValidationError as error:
        raise InputError(f"predictor {name}: {_problems(error, declared)}") from None


def _text(value: object) -> str:
    """As JSON, with one spelling for 8 and 8.0."""
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def _unknown(name: str, known: Collection[str]) -> str:
    if not known:
        return f"{reprlib.repr(name)}: it takes none"
    hint = f" ({question})" if (question := did_you_mean(name, known, repr)) else ""
    return f"{reprlib.repr(name)}{hint}: choose from {', '.join(known)}"


def _problems(error: ValidationError, declared: type[Parameters]) -> str:
    fields = declared.model_json_schema()["properties"]
    problems = []
    for problem in error.errors():
        reason = problem["msg"].removeprefix("Value error, ")
        if problem["loc"]:
            name = problem["loc"][0]
            allowed = _allowed(fields[name])
            remedy = f", but must be {allowed}" if allowed else f": {reason}"
            reason = f"{name} is {reprlib.repr(problem['input'])}{remedy}"
        problems.append(reason)
    return "; ".join(problems)


def _allowed(field: Mapping[str, Any]) -> str | None:
    """A numeric field's range in words, from its JSON schema."""
    if options := field.get("anyOf"):
        return ", or ".join(filter(None, map(_allowed, options))) or None
    kind = _KINDS.get(field.get("type", ""))
    if kind is None:
        return None
    if "minimum" in field and "maximum" in field:
        return f"{kind} from {field['minimum']} to {field['maximum']}"
    bounds = [f"{words} {field[bound]}" for bound, words in _BOUNDS.items() if bound in field]
    return f"{kind} {' and '.join(bounds)}".strip()
