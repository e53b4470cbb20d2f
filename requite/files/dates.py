"""Dates and times. Whether 03/04/2024 is in March or April is settled by its column as a whole."""

import re
import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from dateutil import parser

from requite.errors import InvalidInput
from requite.files.cells import is_absent
from requite.files.problems import quoted

NOT_A_TIME = -(2**63)  # NumPy's NaT

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SERIAL_EPOCH = datetime.fromisoformat("1899-12-30")  # of spreadsheets
_MICROSECOND = timedelta(microseconds=1)
_YEARS = range(1970, 2200)
INSTANTS = range((datetime(_YEARS.stop, 1, 1, tzinfo=UTC) - EPOCH) // _MICROSECOND)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_UNIX_SECONDS = re.compile(r"\d{9,10}(\.\d+)?")
_UNIX_FINER = re.compile(r"(\d{13}|\d{16}|\d{19})(\.0+)?")  # milli-, micro- and nanoseconds
_ZERO_DATE = re.compile(r"0000-00-00( 00:00:00(\.0+)?)?")  # MySQL's word for none
# BigQuery and Snowflake set the zone off with a space.
_SPACED_ZONE = re.compile(r"(?<=:\d\d)(\.\d+)? (?:UTC|Z|([+-]\d\d:?\d\d))$")
_SHORT_DATE = r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)"
_YEAR_LAST = re.compile(rf"(?:[A-Za-z]{{3,9}},? +)?{_SHORT_DATE}(?:(?:,? +|T)(.+))?")
_DOTTED_TIME = re.compile(r"(?<=\d[ T])\d\d?(\.\d\d){1,2}$")
_DEFAULTS = [datetime.fromisoformat(day) for day in ("2000-01-01", "2004-03-03")]


def _spelled(text: str) -> datetime:
    """Anything that dateutil reads, as long as it gives a whole date and no zone by name."""
    # dateutil reads GMT+2 as two hours behind, as POSIX does and nobody means.
    text = re.sub(r"(?:GMT|UTC)(?=[+-]\d)|(?<=[+-]\d{4}) \(.*\)$", "", text)
    if re.search(rf"(?<![\d/.:-]){_SHORT_DATE}", text):
        raise ValueError("dateutil would guess whether the day or the month comes first")
    with warnings.catch_warnings(action="error"):
        one, other = (
            parser.parse(text, default=default, tzinfos=_zone_by_offset) for default in _DEFAULTS
        )
    if one != other:
        raise ValueError("part of the date is missing")
    return one


def _zone_by_offset(name: str | None, offset: int | None) -> int | None:
    if name and offset is None:
        raise ValueError("a zone's abbreviation is ambiguous")
    return offset


def parse_time(text: str) -> datetime:
    if _SERIAL.fullmatch(text):
        return SERIAL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    if _UNIX_SECONDS.fullmatch(text):
        return EPOCH + timedelta(seconds=float(text))
    if unix := _UNIX_FINER.fullmatch(text):
        return EPOCH + int(unix[1].ljust(16, "0")[:16]) * _MICROSECOND
    text = _DOTTED_TIME.sub(lambda time: time[0].replace(".", ":"), text)
    try:
        return datetime.fromisoformat(
            _SPACED_ZONE.sub(lambda end: (end[1] or "") + (end[2] or "Z"), text)
        )
    except ValueError:
        return _spelled(text)


class Dates:
    """Reads each cell both day first and month first, and keeps the evidence for either."""

    def __init__(self, timezone: str) -> None:
        self._zone = ZoneInfo(timezone)
        self._only_day_first = self._only_month_first = self._either = ""

    def _instant(self, text: str) -> int | None:
        try:
            at = parse_time(text)
            if at.year not in _YEARS:
                return None
            return ((at if at.tzinfo else at.replace(tzinfo=self._zone)) - EPOCH) // _MICROSECOND
        except (ValueError, ArithmeticError, Warning):
            return None

    def read(self, cell: str) -> tuple[int, int]:
        """Microseconds since 1970, if days come first and if months do."""
        text = cell.strip()
        if is_absent(text) or _ZERO_DATE.fullmatch(text):
            return NOT_A_TIME, NOT_A_TIME
        if len(text) > 100:
            day_first = month_first = None
        elif parts := _YEAR_LAST.fullmatch(text):
            day_first, month_first = self._both_ways(parts)
        else:
            day_first = month_first = self._instant(text)
        if day_first is not None and month_first is not None:
            if day_first != month_first:
                self._either = self._either or text
            return day_first, month_first
        if day_first is not None:
            self._only_day_first = self._only_day_first or text
            return day_first, day_first
        if month_first is not None:
            self._only_month_first = self._only_month_first or text
            return month_first, month_first
        raise ValueError(self._complaint(cell))

    def _complaint(self, cell: str) -> str:
        years = f"from {_YEARS[0]} to {_YEARS[-1]}"
        return f"{quoted(cell)} is not a date {years}, such as 2024-03-31 or 2024-03-31T18:30Z"

    def _full_year(self, two_digits: str) -> str:
        return f"20{two_digits}"

    def _both_ways(self, parts: re.Match[str]) -> tuple[int | None, int | None]:
        first, mark, second, year, time = parts.groups("")
        year = year if len(year) == 4 else self._full_year(year)

        def instant(day: str, month: str) -> int | None:
            if int(month) > 12:
                return None
            return self._instant(f"{year}-{month:0>2}-{day:0>2} {time}".strip())

        day_first = instant(first, second)
        # Wherever dates are written with points, the day comes first.
        return day_first, day_first if mark == "." else instant(second, first)

    def days_come_first(self, file: str, column: str) -> bool:
        if self._only_day_first and self._only_month_first:
            cause = (
                f"{quoted(self._only_day_first)} has the day first and "
                f"{quoted(self._only_month_first)} the month"
            )
        elif self._either and not (self._only_day_first or self._only_month_first):
            cause = (
                f"{quoted(self._either)} is ambiguous: no date in the column shows whether the "
                "day or the month comes first"
            )
        else:
            return not self._only_month_first
        raise InvalidInput(f"{file}, column {column}: {cause}. Write dates as year-month-day")
