"""Pieces of SQL that several queries share."""


def not_blocked(one: str, other: str) -> str:
    """True unless a block or an unmatch stands between the two keys."""
    return f"NOT EXISTS (SELECT FROM hidden_pairs h WHERE h.one = {one} AND h.other = {other})"


def not_banned(one: str, other: str) -> str:
    return f"NOT EXISTS (SELECT FROM users b WHERE b.key IN ({one}, {other}) AND b.banned)"


def is_super(user: str, profile: str) -> str:
    return f"""EXISTS (SELECT FROM super_likes s
        WHERE s.user_key = {user} AND s.profile_key = {profile})"""


def was_told(user: str, other: str) -> str:
    """True if the reply to the user's like said that they had matched.

    For a secret match that happens only where silence would have told them that they are hidden.
    """
    return f"""EXISTS (SELECT FROM evaluations told
        WHERE told.user_key = {user} AND told.profile_key = {other} AND told.matched)"""


def within_market(table: str, one: str, other: str) -> str:
    """The rows `pair` of a table of pairs whose users, `a` and `b`, are both in `%(market)s`.

    A market that is newer than the statistics looks like one user to the planner, which would then
    cross it with itself. OFFSET 0 makes it look `b` up by key.
    """
    return f"""{table} AS pair JOIN users a ON a.key = pair.{one} AND a.market_key = %(market)s
        JOIN LATERAL (SELECT id, market_key FROM users WHERE key = pair.{other} OFFSET 0) AS b
            ON b.market_key = %(market)s"""
