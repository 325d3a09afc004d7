"""Reading FORECACHE_DATABASE_URL."""

import re
from contextlib import suppress
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import URL, make_url
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg
from sqlalchemy.exc import ArgumentError

from forecache.errors import InputError

_EXAMPLES = "use sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE"
_POSTGRESQL = {"postgres", "postgresql", "postgresql+psycopg"}

Options = dict[str, str]
"""libpq's connection options."""


def parse_url(text: str) -> str | Options:
    """The name of a SQLite file, or how to reach a PostgreSQL."""
    scheme, _, rest = text.partition("://")
    if scheme in _POSTGRESQL and (options := _as_psql_reads(rest)) is not None:
        return options
    try:
        url = make_url(text)
        if scheme in _POSTGRESQL:
            return _as_sqlalchemy_reads(url)
    except (ArgumentError, ValueError):
        raise InputError(f"FORECACHE_DATABASE_URL is not a database URL: {_EXAMPLES}") from None
    if url.drivername not in {"sqlite", "sqlite+pysqlite"}:
        raise InputError(f"FORECACHE_DATABASE_URL names {url.drivername!r}: {_EXAMPLES}")
    if not url.database or url.database == ":memory:" or url.host or url.query:
        raise InputError(f"FORECACHE_DATABASE_URL must name a SQLite file and no more: {_EXAMPLES}")
    return url.database


def without_secrets(options: Options) -> str:
    hosts, ports = (options.get(name, "").split(",") for name in ("host", "port"))
    places = [
        (f"[{host}]" if ":" in host else quote(host, safe="")) + (port and f":{port}")
        for host, port in zip(hosts, ports * len(hosts), strict=False)
    ]
    user = options.get("user", "") + (":***" if "password" in options else "")
    return f"postgresql://{user and f'{user}@'}{','.join(places)}/{options.get('dbname', '')}"


def _as_psql_reads(rest: str) -> Options | None:
    """None if it makes no sense that way, as with a password that holds a bare % or /."""
    with suppress(psycopg.Error, UnicodeError):
        options = {name: str(v) for name, v in conninfo_to_dict(f"postgresql://{rest}").items()}
        misread = (
            not re.fullmatch(r"[0-9,]*", options.get("port", ""))
            or "@" in options.get("host", "")[1:]
            or ("user" not in options and re.match(r"[^/]*:.*@", rest.partition("?")[0]))
            or re.search(r"[?&]host=[\w.-]+:\d|[?&]host=.*&host=|[?&]options=-c\+", rest)
        )
        if not misread:
            return options
    return None


def _as_sqlalchemy_reads(url: URL) -> Options:
    dialect = PGDialect_psycopg()  # type: ignore[no-untyped-call]
    found = dialect.create_connect_args(url)[1]  # type: ignore[no-untyped-call]
    options = {name: str(value) for name, value in found.items()}
    try:
        make_conninfo("", **options)
    except psycopg.Error as error:
        raise InputError(f"FORECACHE_DATABASE_URL has an {str(error).strip()}") from None
    return options
