"""Traffic, the receipts of folded reports, and the count of contents without a size."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SUMS = (
    "requests",
    "hits",
    "bytes",
    "origin_bytes",
    "fill_bytes",
    "neighbour_bytes",
    "lru_origin_bytes",
    "saved_bytes",
    "sources",
)


def _table_by_report(name: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column(
            "tenant", NAME, sa.ForeignKey("tenants.tenant", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("slot", sa.BigInteger, primary_key=True),
        sa.Column("source", NAME, primary_key=True),
        *columns,
        sqlite_with_rowid=False,
    )


def upgrade() -> None:
    op.add_column(
        "tenants", sa.Column("unsized", sa.BigInteger, nullable=False, server_default="0")
    )
    op.add_column("slots", sa.Column("folded", sa.BigInteger, nullable=False, server_default="0"))
    _table_by_report("receipts", sa.Column("digest", sa.BigInteger, nullable=False))
    _table_by_report("traffic", *(sa.Column(name, sa.Double, nullable=False) for name in SUMS))
