"""What the client returns and raises. Fields that a newer service adds are ignored."""

from dataclasses import dataclass
from typing import Any, Literal

from forecache.errors import ForecacheError


class RefusedError(ForecacheError):
    """The service understood the request and said no. `code` is stable; `detail` is for people."""

    def __init__(self, status: int, code: str, detail: str) -> None:
        super().__init__(status, code, detail)
        self.status = status
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        subject = "the key" if self.status in (401, 403) else "the request"
        return f"the service refused {subject} ({self.status} {self.code}): {self.detail}"


class UnavailableError(ForecacheError):
    """No usable answer came. The request may have taken effect, and is safe to repeat."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


@dataclass(frozen=True)
class TenantStatus:
    last_closed_slot: int | None
    contents: int
    plan: int | None


@dataclass(frozen=True)
class Tenant:
    """`settings` holds every setting, in the form that `Client.put_tenant` takes."""

    tenant: str
    cache_size: float
    slot_seconds: int
    status: TenantStatus
    settings: dict[str, Any]


@dataclass(frozen=True)
class Receipt:
    """`plan` is None until the tenant has one."""

    slot: int
    status: Literal["accepted", "duplicate", "late"]
    plan: int | None


@dataclass(frozen=True)
class ForecastItem:
    content: str
    popularity: float
    abstained: bool


@dataclass(frozen=True)
class Forecast:
    plan: int
    slot: int
    predictor: str
    total: int
    items: list[ForecastItem]


@dataclass(frozen=True)
class PlacementItem:
    content: str
    popularity: float
    probability: float


@dataclass(frozen=True)
class Placement:
    plan: int
    slot: int
    cache_size: float
    expected_success: float
    total: int
    items: list[PlacementItem]


@dataclass(frozen=True)
class Manifest:
    """`add` and `remove` are None unless `since` named a plan that is still kept."""

    plan: int
    slot: int
    contents: list[str]
    size: float
    add: list[str] | None = None
    remove: list[str] | None = None
