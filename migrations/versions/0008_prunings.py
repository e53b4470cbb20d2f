"""Add how far each market has been pruned."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    # Nobody noted whose events were pruned so far, so any market's may have been.
    op.execute("""
        CREATE TABLE prunings (
            market_key integer PRIMARY KEY REFERENCES markets (key) ON DELETE CASCADE,
            kept_from integer NOT NULL DEFAULT 1,
            next_user integer,
            fallbacks integer NOT NULL DEFAULT 0,
            last_event bigint NOT NULL DEFAULT 0
        );
        INSERT INTO prunings (market_key, last_event)
        SELECT key, pruned_to FROM markets, feed_progress WHERE pruned_to > 0;
    """)
