"""Birth dates, which keep minors out, so a number is never read in a unit that is in doubt.

15126 is a day in 1941 to a spreadsheet, and one in 2011 to R, Avro and Debezium. 864000000 is in
1997 as seconds, and in 1970 as milliseconds. So the whole column is surveyed before it is read.
"""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal

from requite.errors import InvalidInput
from requite.files.dates import EPOCH, SERIAL_EPOCH, Dates, parse_time
from requite.files.problems import quoted

BirthDateUnit = Literal[
    "spreadsheet", "days", "seconds", "milliseconds", "microseconds", "nanoseconds"
]

_DAY = 86_400
_QUARTER_HOUR = 900  # midnight falls on one in every time zone
_PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,18})([.,]\d{1,18})?|-?\d(\.\d{1,18})?[eE]\+?[01]?\d")
_WITHOUT_MARKS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")  # as 19940331


def _number(text: str) -> Decimal | None:
    if not _NUMBER.fullmatch(text):
        return None
    number = Decimal(text.replace(",", "."))
    # A spreadsheet that shows 6.42902E+11 has dropped digits, and perhaps changed the day.
    return None if "e" in text.lower() and number % (_QUARTER_HOUR * 1000) else number


def _moment(number: Decimal, unit: str) -> datetime:
    seconds = number / _PER_SECOND[unit] if unit in _PER_SECOND else number * _DAY
    return (SERIAL_EPOCH if unit == "spreadsheet" else EPOCH) + timedelta(seconds=float(seconds))


def _unit_by_size(number: Decimal) -> str | None:
    """What a number suggests by itself. None for a year, or a date without its marks."""
    if 10**4 <= number < 10**5:
        return "spreadsheet"
    for unit, per_second in _PER_SECOND.items():
        if abs(number) < 10**10 * per_second:
            is_midnight = number and number % (_DAY * per_second) == 0
            is_long = abs(number) >= 10**8 and not _WITHOUT_MARKS.fullmatch(str(number))
            return unit if is_midnight or is_long else None
    return None


class BirthDates(Dates):
    """Reads days of the calendar, as ordinals. A year of two digits is the latest that is past."""

    def __init__(self, today: date, timezone: str, unit: str | None, *, has_flags: bool) -> None:
        super().__init__(timezone)
        self._today, self._chosen_unit = today, unit
        self._usual_unit: str | None = None
        self._how_to_choose = "Write dates as year-month-day"
        if has_flags:
            self._how_to_choose += (
                ", or say what the numbers count, as in --birth-date-unit days (since 1970) "
                "or --birth-date-unit spreadsheet"
            )

    def survey(self, file: str, counts: Mapping[str, int]) -> str | None:
        """Take in the column's cells, with how many rows have each.

        Refuses an ambiguous column, and returns a note on one that is nearly so.
        """
        numbers = {cell: n for cell in counts if (n := _number(cell.strip())) is not None}
        units: Counter[str | None] = Counter()
        also_days = []
        for cell, number in numbers.items():
            unit = _unit_by_size(number)
            if unit and self._day_of(number, unit):
                units[unit] += counts[cell]
                if unit == "spreadsheet" and self._day_of(number, "days"):
                    also_days.append(cell)
            elif _WITHOUT_MARKS.fullmatch(str(number)):
                units[None] += counts[cell]
        self._usual_unit = max(units, key=units.__getitem__, default=None)
        for cell in counts:
            if cell not in numbers:
                with suppress(ValueError):  # it is reported with its row
                    self.read(cell)
        # By the share of rows, so that one mistyped number cannot make everyone 70 years older.
        share = sum(counts[cell] for cell in also_days) / (units["spreadsheet"] or 1)
        if self._chosen_unit or share <= 1 / 2:
            return None
        number = numbers[also_days[0]]
        both = (
            f"{quoted(also_days[0])} is ambiguous: it is {self._day_of(number, 'days')} in days "
            f"since 1970, and {self._day_of(number, 'spreadsheet')} as a spreadsheet's date"
        )
        if share <= 3 / 4:
            return f"{both}. Other birth dates fit only that, so it was used. {self._how_to_choose}"
        raise InvalidInput(
            f"{file}, column birth_date: {both}. {self._how_to_choose}", column="birth_date"
        )

    def _complaint(self, cell: str) -> str:
        cause = f"{quoted(cell)} is not a date of birth from 1900 to today"
        if _number(cell.strip()) is None:
            return f"{cause}, such as 1994-03-31"
        if self._chosen_unit:
            return f"{cause}, with --birth-date-unit {self._chosen_unit}"
        return f"{cause}. {self._how_to_choose}"

    def _full_year(self, two_digits: str) -> str:
        return str(self._today.year - (self._today.year - int(two_digits)) % 100)

    def _unit_of(self, number: Decimal) -> str | None:
        if self._chosen_unit:
            return self._chosen_unit
        if not self._usual_unit and _WITHOUT_MARKS.fullmatch(str(number)):
            return None
        own = _unit_by_size(number)
        per_second = _PER_SECOND.get(self._usual_unit or "")
        # Unix times near 1970 are too short to show their unit, and some look like 199403311200.
        if per_second and number % (_QUARTER_HOUR * per_second) == 0:
            return self._usual_unit
        if per_second and not own:
            least = 10**8 if _WITHOUT_MARKS.fullmatch(str(number)) else 10**5
            return self._usual_unit if abs(number) >= least * per_second else None
        return own

    def _day(self, at: datetime) -> date | None:
        """Midnight in Berlin is stored as 23:00 UTC, which would be a birthday a day early."""
        if at.tzinfo and (local := at.astimezone(self._zone)).time() == time.min:
            at = local
        return at.date() if at.year >= 1900 and at.date() <= self._today else None

    def _day_of(self, number: Decimal, unit: str) -> date | None:
        try:
            return self._day(_moment(number, unit))
        except OverflowError:
            return None

    def _written_day(self, text: str) -> date | None:
        try:
            at = parse_time(text)
            if at.date() > self._today and not re.search(r"\d{4}", text):
                at = at.replace(year=at.year - 100)
            return self._day(at)
        except (ValueError, ArithmeticError, Warning):
            return None

    def _instant(self, text: str) -> int | None:
        number = _number(text)
        if number is not None and (unit := self._unit_of(number)):
            born = self._day_of(number, unit)
        else:
            born = self._written_day(text)
        return born.toordinal() if born else None
