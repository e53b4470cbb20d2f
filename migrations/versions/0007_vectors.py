"""Add users' vectors, and their dot product at each swipe. Make the matches that were lost."""

from pathlib import Path

from alembic import op

revision = "0007"
down_revision = "0006"

# Where the default isolation was `repeatable read`, two likes that crossed could miss each other,
# so that each waits in the other's backlog.
_MAKE_LOST_MATCHES = """
    WITH crossed AS (
        DELETE FROM backlogs b USING backlogs back
        WHERE (back.user_key, back.profile_key) = (b.profile_key, b.user_key)
        RETURNING b.user_key, b.profile_key
    ), made AS (
        INSERT INTO matches (low_key, high_key, at, market_key, period, historical, secret)
        SELECT c.user_key, c.profile_key, greatest(e.at, back.at), e.market_key,
            greatest(e.period, back.period), e.historical AND back.historical,
            EXISTS (SELECT FROM hidden_pairs h WHERE (h.one, h.other) = (c.user_key, c.profile_key))
            OR EXISTS (SELECT FROM users u WHERE u.key IN (c.user_key, c.profile_key) AND u.hidden)
        FROM crossed c JOIN evaluations e USING (user_key, profile_key)
        JOIN evaluations back ON (back.user_key, back.profile_key) = (c.profile_key, c.user_key)
        WHERE c.user_key < c.profile_key
        ON CONFLICT DO NOTHING RETURNING *
    ), counted AS (
        UPDATE users SET matches = users.matches + gained.count FROM (
            SELECT key, count(*) FROM made, unnest(ARRAY[low_key, high_key]) AS key GROUP BY key
        ) AS gained WHERE users.key = gained.key
    )
    INSERT INTO feed_events (type, market_key, period, user_key, profile_key)
    SELECT 'match.made', market_key, period, low_key, high_key FROM made WHERE NOT historical"""


def upgrade() -> None:
    op.execute("""
        CREATE TABLE user_vectors (
            user_key integer PRIMARY KEY REFERENCES users (key) ON DELETE CASCADE,
            viewer_vector real[],
            profile_vector real[]
        );
        ALTER TABLE evaluations ADD COLUMN dot real;
    """)
    op.execute(_MAKE_LOST_MATCHES)

    # This revision's copies of the functions that it changes: see app/store/sql/README.md.
    for file in sorted(Path(__file__).parent.glob(f"{revision}_*.sql")):
        op.get_bind().exec_driver_sql(
            file.read_text(encoding="utf-8"),
            execution_options={"no_parameters": True},  # so that % is no placeholder
        )
