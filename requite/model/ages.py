"""Ages from birth dates. They change at midnight in the market's time zone."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from requite.errors import InvalidInput

ADULT_AGE = 18
EARLIEST_ZONE = "Etc/GMT-14"  # 14 hours ahead of UTC: each day begins there first
TOO_YOUNG = (
    "users under 18 are refused. If this one has joined already, their profile is "
    "unchanged and still live: hide or erase the user"
)


def today(timezone: str) -> date:
    return datetime.now(ZoneInfo(timezone)).date()


def age_on(day: date, born: date) -> int:
    """In whole years. Someone born on 29 February turns a year older on 1 March."""
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


def is_minor(born: date | None, timezone: str) -> bool:
    return born is not None and age_on(today(timezone), born) < ADULT_AGE


def require_adult(born: date | None, timezone: str, field: str = "birth_date") -> None:
    """For whoever enters a market. A `Profile` knows only that they are 18 somewhere on earth."""
    if is_minor(born, timezone):
        raise InvalidInput(
            f"{field}: in the time zone {timezone}, they are 17, and {TOO_YOUNG}", field=field
        )
