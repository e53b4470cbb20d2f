"""What Requite's SQL assumes of a session, whatever the server, database or role has by default.

A pooler refuses most settings in a connection's options, and would hand a session's settings to
someone else. So they are set for each transaction, unless the session is certainly ours alone.
"""

from psycopg import IsolationLevel

# Whoever has waited for a row's lock must then see what its holder wrote. At a higher level, two
# likes that cross each miss the other, and no match is made.
ISOLATION = IsolationLevel.READ_COMMITTED

_SETTINGS = {
    # psycopg parses times and intervals in these styles only.
    "DateStyle": "ISO, MDY",
    "IntervalStyle": "postgres",
    "TimeZone": "UTC",
    "extra_float_digits": "1",  # with fewer, a chance or a place comes back rounded
    "standard_conforming_strings": "on",
    "array_nulls": "on",
}


def _set_all(settings: dict[str, str], *, local: bool) -> str:
    return ", ".join(f"set_config('{name}', '{text}', {local})" for name, text in settings.items())


# Each is a list for a SELECT. A transaction gets its isolation level as it begins.
SET_FOR_TRANSACTION = _set_all(_SETTINGS, local=True)
SET_FOR_SESSION = _set_all(
    _SETTINGS | {"default_transaction_isolation": "read committed"}, local=False
)

# Whether a lone statement can do without either. The other settings govern values as text, which
# the fast lane does not exchange, and many hosts have a time zone of their own.
HOLD_FOR_ONE_STATEMENT = """current_setting('transaction_isolation') = 'read committed'
    AND current_setting('standard_conforming_strings') = 'on'"""
