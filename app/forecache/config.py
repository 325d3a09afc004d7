"""The server's settings, read from FORECACHE_* environment variables."""

import re
from typing import Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from forecache.errors import InputError

LEAST_MEMORY_MB = 768

_OWN_PATHS = {"v1", "dashboard", "docs", "openapi.json", "healthz", "readyz", "metrics"}


class Config(BaseSettings):
    """The server's settings."""

    model_config = SettingsConfigDict(env_prefix="FORECACHE_", frozen=True)

    database_url: str = Field("sqlite:///forecache.db", repr=False)
    admin_key: SecretStr | None = None
    log_level: Literal["info", "warning", "error"] = "info"
    root_path: str = ""
    memory_mb: int | None = Field(None, ge=LEAST_MEMORY_MB)
    cache_mb: int = Field(640, ge=1)
    max_state_mb: int = Field(4096, ge=1)
    database_wait_seconds: float = Field(5, gt=0, le=600)
    max_open_slots: int = Field(1000, ge=1)
    max_sources: int = Field(20_000, ge=1)
    max_waiting: int = Field(25_000, ge=1)
    max_requests: int = Field(1024, ge=1)
    max_tenant_requests: int = Field(256, ge=1)

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("root_path")
    @classmethod
    def _is_a_prefix(cls, path: str) -> str:
        path = path.removesuffix("/")
        if not re.fullmatch(r"(/[A-Za-z0-9][A-Za-z0-9._~-]*)*", path):
            raise ValueError("it must be a path such as /forecache, of letters, digits and . _ ~ -")
        if path[1:].partition("/")[0] in _OWN_PATHS:
            raise ValueError("it starts as one of the service's own routes does. Choose another")
        return path

    @field_validator("admin_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        text = "unset" if key is None else key.get_secret_value()
        if not (text and text.isascii() and text.isprintable() and text == text.strip()):
            raise ValueError(
                "it must be printable ASCII, not empty and with no space at either end. "
                "Unset it to serve this machine without a key"
            )
        return key


def load_config() -> Config:
    try:
        return Config()
    except ValidationError as error:
        # The values stay out of the message: they may be secrets.
        faults = (
            f"FORECACHE_{fault['loc'][0]}: ".upper() + fault["msg"].removeprefix("Value error, ")
            for fault in error.errors()
        )
        raise InputError("; ".join(faults)) from None
