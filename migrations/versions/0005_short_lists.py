"""Add the short lists from which batches are picked at the first fetch.

Batches that are already published stay, and are served as they were until the next run.
"""

from pathlib import Path

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE markets ADD COLUMN comes_last integer[];
        ALTER TABLE backlogs ADD COLUMN since timestamptz;
        CREATE TABLE short_lists (
            user_key integer,
            period integer,
            market_key integer,
            made_at timestamptz NOT NULL,
            late_like_weight real NOT NULL,
            is_cut boolean NOT NULL,
            lots real[] NOT NULL,
            profiles integer[] NOT NULL,
            worths real[] NOT NULL,
            reasons integer[] NOT NULL,
            like_chances real[] NOT NULL,
            back_chances real[] NOT NULL,
            PRIMARY KEY (user_key, period, market_key)
        );
        DROP FUNCTION serve_batch;  -- its arguments and result change
        SET LOCAL check_function_bodies = off;  -- some call others that come later
    """)

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
