"""Add users' attributes, filters and hiding, the events, and experiments."""

from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0004"
down_revision = "0003"


def _people() -> None:
    op.add_column(
        "users", sa.Column("hidden", sa.Boolean, nullable=False, server_default=sa.text("false"))
    )
    op.add_column("users", sa.Column("birth_date", sa.Date))
    op.add_column("users", sa.Column("attributes", JSONB))
    op.add_column("users", sa.Column("filters", JSONB))


def _warnings() -> None:
    empty = sa.text("'{}'")
    op.add_column(
        "runs", sa.Column("warnings", sa.ARRAY(sa.Text), nullable=False, server_default=empty)
    )


def upgrade() -> None:
    _people()
    _warnings()

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
