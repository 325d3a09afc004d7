"""Parquet files, read by PyArrow. Nested fields are joined by dots, as in `request.uri`."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from forecache.errors import InputError
from forecache.logs.tables.table import ROWS_AT_ONCE, SAMPLE_ROWS, Cells, Table


def parquet_table(file: IO[bytes]) -> Table:
    with _refusing():
        parquet = pq.ParquetFile(file)
        schema = _flat(parquet.schema_arrow.empty_table()).schema
        header = [field.name for field in schema if not pa.types.is_nested(field.type)]

    def read(wanted: set[int], rows: int = 4 * ROWS_AT_ONCE) -> Iterator[Cells]:
        first, names = 1, [header[at] for at in wanted]
        with _refusing():
            # PyArrow cannot join row groups whose nested fields have dictionaries.
            for group in range(parquet.num_row_groups):
                for batch in filter(len, parquet.iter_batches(rows, [group], names)):
                    flat = _flat(pa.Table.from_batches([batch]))
                    columns = {at: _texts(flat[header[at]]) for at in sorted(wanted)}
                    yield _cells(columns, range(first, first := first + len(batch)))

    batches = read(set(range(len(header))), SAMPLE_ROWS)
    rows = (list(row) for cells in batches for row in zip(*cells.columns.values(), strict=True))
    return Table("Parquet", header, list(islice(rows, SAMPLE_ROWS)), read)


def _cells(columns: dict[int, list[str]], lines: range) -> Cells:
    return Cells(columns, lines, lambda row: " | ".join(each[row] for each in columns.values()))


def _flat(table: pa.Table) -> pa.Table:
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    return table


def _texts(column: pa.ChunkedArray) -> list[str]:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # Unix time is exact and quick, where a time in a named zone would be written out slowly.
        column = column.cast(pa.timestamp("us"), safe=False).cast(pa.int64())
    try:
        texts: list[str] = column.cast(pa.large_string()).fill_null("").to_pylist()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # Such as a UUID, or a hash in bytes.
        values = ("" if value is None else value for value in column.to_pylist())
        texts = [value.hex() if isinstance(value, bytes) else str(value) for value in values]
    return texts


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, KeyError) as error:
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"this Parquet file is damaged or cut short ({reason!r})") from None
