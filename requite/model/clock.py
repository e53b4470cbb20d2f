"""When a market's nightly runs fall."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from requite.model.settings import MarketSettings

WEEK = 7  # periods
_DAY = timedelta(days=1)


def _instant(settings: MarketSettings, day: date) -> datetime:
    """A time that the clocks skip comes after the jump; one that repeats counts the first time."""
    assert settings.plan_at is not None
    local = datetime.combine(day, time.fromisoformat(settings.plan_at), ZoneInfo(settings.timezone))
    return local.astimezone(UTC)


def _first_date_after(settings: MarketSettings, now: datetime) -> date:
    day = now.astimezone(ZoneInfo(settings.timezone)).date() - _DAY
    while _instant(settings, day) <= now:
        day += _DAY
    return day


def next_run_at(settings: MarketSettings, now: datetime, last_date: date | None) -> datetime | None:
    """The first `plan_at` after `now`, on a local date later than the last that had its run."""
    if settings.plan_at is None:
        return None
    day = _first_date_after(settings, now)
    return _instant(settings, max(day, last_date + _DAY) if last_date else day)


def date_served(settings: MarketSettings, now: datetime) -> date:
    """The local date that a run started at `now` counts for: the one whose `plan_at` is nearest.

    So a catch-up shortly before the regular run takes its place, and no period lasts minutes.
    """
    coming = _first_date_after(settings, now)
    return min(coming - _DAY, coming, key=lambda day: abs(_instant(settings, day) - now))
