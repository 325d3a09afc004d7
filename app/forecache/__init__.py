"""Forecache tells wireless edge caches what to store.

The names below are the public Python interface; nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from forecache.errors import ForecacheError, InputError

if TYPE_CHECKING:
    from forecache.client.http import Client
    from forecache.client.replies import (
        Forecast,
        ForecastItem,
        Manifest,
        Placement,
        PlacementItem,
        Receipt,
        RefusedError,
        Tenant,
        TenantStatus,
        UnavailableError,
    )

__all__ = [
    "Client",
    "ForecacheError",
    "Forecast",
    "ForecastItem",
    "InputError",
    "Manifest",
    "Placement",
    "PlacementItem",
    "Receipt",
    "RefusedError",
    "Tenant",
    "TenantStatus",
    "UnavailableError",
]


def __getattr__(name: str) -> object:
    """Load the client on first use, so that the rest of the package does not carry httpx."""
    if name not in __all__:
        raise AttributeError(f"module 'forecache' has no attribute {name!r}")
    module = "http" if name == "Client" else "replies"
    return getattr(import_module(f"forecache.client.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
