"""The sizes and traffic that go with a slot's counts, kept until its report has been sent."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

Traffic = defaultdict[int, Counter[str]]
"""The sums that a report's `traffic` holds, by slot or by second. One that is absent is unknown."""

_ADD_SIZE = """
    INSERT INTO sizes VALUES (?, ?, ?)
    ON CONFLICT (slot, content) DO UPDATE SET size = excluded.size WHERE excluded.size > size
"""
_ADD_TRAFFIC = """
    INSERT INTO traffic VALUES (?, ?, ?)
    ON CONFLICT (slot, name) DO UPDATE SET amount = amount + excluded.amount
"""


def add(
    database: sqlite3.Connection, sizes: Mapping[tuple[int, str], int], traffic: Traffic
) -> None:
    """`sizes` is by slot and content, and `traffic` by slot."""
    database.executemany(_ADD_SIZE, [(*key, size) for key, size in sizes.items()])
    sums = [(slot, *item) for slot, amounts in traffic.items() for item in amounts.items()]
    database.executemany(_ADD_TRAFFIC, sums)


def slots_with_traffic(database: sqlite3.Connection, first: int, last: int) -> set[int]:
    rows = database.execute("SELECT slot FROM traffic WHERE slot BETWEEN ? AND ?", [first, last])
    return {slot for (slot,) in rows}


def of_slot(database: sqlite3.Connection, slot: int) -> tuple[dict[str, int], dict[str, int]]:
    """A slot's sizes and traffic."""
    sizes = dict(database.execute("SELECT content, size FROM sizes WHERE slot = ?", [slot]))
    rows = database.execute("SELECT name, max(amount, 0) FROM traffic WHERE slot = ?", [slot])
    return sizes, dict(rows)


def remove_through(database: sqlite3.Connection, last: int) -> None:
    for table in ("sizes", "traffic"):
        database.execute(f"DELETE FROM {table} WHERE slot <= ?", [last])


def move(database: sqlite3.Connection, new_slot: Callable[[int], int]) -> None:
    for table, insert in (("sizes", _ADD_SIZE), ("traffic", _ADD_TRAFFIC)):
        rows = database.execute(f"SELECT * FROM {table}").fetchall()
        database.execute(f"DELETE FROM {table}")
        database.executemany(insert, [(new_slot(slot), *rest) for slot, *rest in rows])
