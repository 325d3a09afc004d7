"""What the client raises, besides `InputError`."""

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
