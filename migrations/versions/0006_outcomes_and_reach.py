"""Add each period's counts by user, the verdict on a market's groups, and tokens' reach.

The tables start empty. Past periods are counted by the next run, or when they are first asked for.
"""

from alembic import op

revision = "0006"
down_revision = "0005"

_OUTCOMES = """
    CREATE TABLE user_counts (
        market_key integer REFERENCES markets (key) ON DELETE CASCADE,
        period integer,
        shard integer,
        shards integer NOT NULL,
        records bytea NOT NULL,
        PRIMARY KEY (market_key, period, shard)
    );
    -- A page reads a week of them, and unpacking would take longer than reading.
    ALTER TABLE user_counts ALTER records SET STORAGE EXTERNAL;
    CREATE TABLE verdicts (
        market_key integer PRIMARY KEY REFERENCES markets (key) ON DELETE CASCADE,
        period integer NOT NULL,
        concerns jsonb NOT NULL
    );
"""

_REACH = """
    CREATE TABLE told_reaches (
        user_key integer PRIMARY KEY REFERENCES users (key) ON DELETE CASCADE,
        period integer NOT NULL DEFAULT -1,
        times_counted integer NOT NULL DEFAULT 0,
        asked bytea,
        reach jsonb
    );
"""


def upgrade() -> None:
    op.execute(_OUTCOMES)
    op.execute(_REACH)
