"""Ages from birth dates."""

from datetime import UTC, date, datetime


def today() -> date:
    """Ages change at midnight UTC, so that every process and the database agree on them."""
    return datetime.now(UTC).date()


def age_on(day: date, born: date) -> int:
    """In whole years. Someone born on 29 February turns a year older on 1 March."""
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))
