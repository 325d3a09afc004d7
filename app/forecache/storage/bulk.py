"""Many rows or values in one statement.

They go as one JSON parameter. So a statement's text does not depend on their number, and the
driver handles one value in place of thousands.
"""

from collections.abc import Iterable, Sequence

import msgspec
from sqlalchemy import Table, Text

from forecache.storage.compiled import compiled
from forecache.storage.database import Session


def as_json(values: Iterable[object]) -> str:
    return msgspec.json.encode(list(values)).decode()


def listed(session: Session, parameter: str, kind: str = "TEXT") -> str:
    """SQL to follow a column, which holds if that is in a parameter that `as_json` made.

    Run its statement with `run_unprepared`.
    """
    if session.dialect.name == "sqlite":
        return among(session, f"SELECT value FROM json_each(:{parameter})")
    values = f"json_array_elements_text(CAST(:{parameter} AS json))"
    return among(session, f"SELECT CAST(value AS {kind}) FROM {values}")


def among(session: Session, query: str) -> str:
    """SQL to follow a column, which holds if that is among the query's results."""
    # With IN, PostgreSQL runs the query again for each of a tenant's rows if its statistics say
    # that those are few.
    return f"IN ({query})" if session.dialect.name == "sqlite" else f"= ANY (ARRAY({query}))"


def upsert(
    session: Session,
    table: Table,
    tenant: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    only_if: str = "true",
) -> None:
    """Insert the rows, or change those with the same primary key. No two may share one."""
    if session.dialect.name == "sqlite":
        source = "json_each(:rows)"
        values = [f"json_extract(value, '$[{n}]')" for n in range(len(columns))]
    else:
        source = "jsonb_array_elements(CAST(:rows AS jsonb))"
        kinds = (table.c[name].type for name in columns)
        values = [
            f"value ->> {n}"
            if isinstance(kind, Text)
            else f"CAST(value ->> {n} AS {kind.compile(session.dialect)})"
            for n, kind in enumerate(kinds)
        ]
    key = table.primary_key.columns.keys()
    changes = ", ".join(f"{name} = excluded.{name}" for name in columns if name not in key)
    # Without a WHERE, SQLite would read ON CONFLICT as part of a join.
    statement = compiled(f"""
        INSERT INTO {table.name} (tenant, {", ".join(columns)})
        SELECT :tenant, {", ".join(values)} FROM {source} WHERE true
        ON CONFLICT ({", ".join(key)}) DO UPDATE SET {changes} WHERE {only_if}
    """)
    statement.run(session, tenant=tenant, rows=as_json(rows))
