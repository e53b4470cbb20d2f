"""Filter on built-in fields, and count ages in the market's time zone.

No table that grows with the users is rewritten.
"""

from pathlib import Path

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        DROP FUNCTION obstacle_to, suits, accepts, age_of;  -- their arguments change
        SET LOCAL check_function_bodies = off;  -- some call others that come later
    """)

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
