"""Add users' vectors, and their dot product at each swipe."""

from pathlib import Path

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE user_vectors (
            user_key integer PRIMARY KEY REFERENCES users (key) ON DELETE CASCADE,
            viewer_vector real[],
            profile_vector real[]
        );
        ALTER TABLE evaluations ADD COLUMN dot real;
    """)

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
