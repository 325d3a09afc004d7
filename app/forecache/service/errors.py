"""Why the service refuses a request. `code` is stable, and clients may switch on it."""

from forecache.errors import ForecacheError


class RuleError(ForecacheError):
    """A refusal, with its code."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code


class NotFoundError(RuleError):
    """There is no such thing, or not yet."""


class GoneError(RuleError):
    """There was such a thing, and it will not come back."""


class ConflictError(RuleError):
    """The request contradicts what is stored."""


class UnacceptableError(RuleError):
    """The request is well-formed, but breaks a rule."""


class TooSoonError(RuleError):
    """The tenant is at a limit that time will lift."""


def no_tenant(tenant: str) -> NotFoundError:
    return NotFoundError(
        "tenant_not_found",
        f"There is no tenant {tenant!r}. Create it with PUT /v1/tenants/{tenant}",
    )
