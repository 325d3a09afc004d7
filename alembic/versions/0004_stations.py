"""The blobs in which a plan keeps its stations, and what it gives each of them."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("plans", sa.Column("stations", sa.Text))
    op.add_column("plans", sa.Column("layout", sa.Text))
