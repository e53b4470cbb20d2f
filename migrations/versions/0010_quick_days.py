"""Let the webhook deliver ahead of its cursor, and make fetches cheaper."""

from pathlib import Path

from alembic import op

revision = "0010"
down_revision = "0008"


def upgrade() -> None:
    op.execute(
        "ALTER TABLE feed_progress ADD COLUMN delivered_ahead bigint[] NOT NULL DEFAULT '{}'"
    )

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
