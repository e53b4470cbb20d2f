"""What Requite's SQL assumes of a session, whatever the server, database or role has by default.

Each is set inside a transaction. A pooler refuses most settings in a connection's options, and
would hand a session's own settings to someone else.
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

# For a SELECT's list.
ESTABLISH = ", ".join(f"set_config('{name}', '{value}', true)" for name, value in _SETTINGS.items())

# Whether a lone statement can do without a transaction of ours. The other settings govern values
# as text, which the fast lane does not exchange, and many hosts have a time zone of their own.
HOLD_FOR_ONE_STATEMENT = """current_setting('transaction_isolation') = 'read committed'
    AND current_setting('standard_conforming_strings') = 'on'"""
