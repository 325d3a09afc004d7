"""Connections to each database, set up so that a commit is durable and no wait is endless."""

from forecache.storage.engines.postgres import PostgresEngine
from forecache.storage.engines.sqlite import SqliteEngine
from forecache.storage.engines.urls import parse_url


def make_engine(url: str, wait_seconds: float) -> PostgresEngine | SqliteEngine:
    address = parse_url(url)
    if isinstance(address, str):
        return SqliteEngine(address, wait_seconds)
    return PostgresEngine(address, wait_seconds)
