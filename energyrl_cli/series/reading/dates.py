"""Reading the distinct dates and times of day of a file, which are few beside its rows."""

import calendar
import functools
import re
from typing import NamedTuple

from energyrl_cli.series.reading.patterns import OFFSET_HOURS, TIGHT_RANGE, TIME, TIME_RANGE, month_named
from energyrl_cli.series.reading.request import Request

Date = tuple[int, int, int]  # the year is 0 where the file gives none
ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}
NUMBER = re.compile(r"[0-9]+")
WORD_BEFORE_TIME = re.compile(r"(?i)^(?![ap]\.?m\b)[^\d+-]+(?=\d)")  # such as "at" or "Kl."
MONTH_NAME = re.compile(r"[^\W\d_]{3,}")


class TimeOfDay(NamedTuple):
    """A time in seconds since midnight, with its UTC offset and whether it was written as a range."""

    seconds: float
    offset_s: float  # NaN where none is given
    is_range: bool


def _real(year: int, month: int, day: int) -> Date | None:
    """Return the date, or None if there is no such day or its year is out of range."""
    is_usable_year = year == 0 or 1900 <= year <= 2200
    if not (is_usable_year and 1 <= month <= 12 and day >= 1):
        return None
    # A date without a year may be 29 February, so it is checked in a leap year.
    if day > 28 and day > calendar.monthrange(year or 2000, month)[1]:
        return None
    return year, month, day


@functools.cache
def _full_year(text: str) -> int:
    """Read a year. One of two digits lies from 1970 to 2069."""
    year = int(text)
    if len(text) != 2:
        return year
    return year + (1900 if year >= 70 else 2000)


def _fields(text: str) -> tuple[list[str], str | None]:
    """A date's three numbers, and their order where the date itself shows it."""
    numbers = NUMBER.findall(text)
    if 0 < len(numbers) < 3 and (name := MONTH_NAME.search(text)):
        if len(numbers) == 1:
            day, year = numbers[0], "0"
        elif len(numbers[0]) == 4:
            year, day = numbers
        else:
            day, year = numbers
        return [year, str(month_named(name[0]) or 0), day], "year_first"
    if len(numbers) == 1 and len(text) == 8 == len(numbers[0]):
        numbers = [text[:4], text[4:6], text[6:]]
    if not 2 <= len(numbers) <= 3:
        return ["0", "0", "0"], "year_first"
    return [*numbers, "0"], "year_first" if len(numbers[0]) == 4 else None


def _date(numbers: list[str], order: str) -> Date | None:
    year, month, day = ORDERS[order]
    return _real(_full_year(numbers[year]), int(numbers[month]), int(numbers[day]))


def _days_spanned(dates: list[Date | None]) -> int:
    days = [year * 366 + month * 31 + day for year, month, day in filter(None, dates)]
    return max(days, default=0) - min(days, default=0)


def _order(request: Request, dates: dict[str, list[str]]) -> str:
    """The one order in which the dates that do not show theirs can be read."""
    texts = list(dates)
    texts = texts[:: len(texts) // 200 + 1] + texts[:31]
    readings = {order: [_date(dates[text], order) for text in texts] for order in ORDERS}
    most = max(sum(map(bool, found)) for found in readings.values())
    readings = {order: found for order, found in readings.items() if sum(map(bool, found)) == most}
    if "day_first" in readings and all("." in text for text in texts):
        readings.pop("month_first", None)  # no country writes that with dots
    # With two-digit years, the wrong end for the year spreads the days over decades.
    tightest = min(map(_days_spanned, readings.values()))
    readings = {
        order: found for order, found in readings.items() if _days_spanned(found) <= max(tightest, 1) * 40
    }
    if len({tuple(found) for found in readings.values()}) > 1:
        example = next(
            text for text, *found in zip(texts, *readings.values(), strict=True) if len(set(found)) > 1
        )
        raise request.doubt(
            f"the date {example} can be read in more than one order, and no other date settles it. "
            f"Set {request.key('date_order')} to {' or '.join(readings)}.",
            date_order=next(iter(readings)),
        )
    return next(iter(readings))


def read_dates(request: Request, texts: list[str]) -> list[Date | None]:
    """Read each text as a date, or None if it is not one.

    Where the order of day and month is unclear, the settings decide, or else all such texts together.
    """
    fields = list(map(_fields, texts))
    unsure = {text: numbers for text, (numbers, order) in zip(texts, fields, strict=True) if order is None}
    usual = request.settings.date_order or (_order(request, unsure) if unsure else "year_first")
    return [_date(numbers, order or usual) for numbers, order in fields]


def _without_range_end(text: str, is_alone: bool) -> str | None:
    if spaced := TIME_RANGE.fullmatch(text):
        return spaced[1]
    # Beside a date, 10:00-11:00 could also be a time with an offset; `read_times` decides that.
    tight = TIGHT_RANGE.fullmatch(text)
    return tight[1] if tight and is_alone else None


def _time(text: str, has_tight_ranges: bool) -> TimeOfDay | None:
    start = _without_range_end(text, has_tight_ranges)
    match = TIME.fullmatch(start or text or "0")
    if match is None:
        return None
    hours, minutes, seconds_text, am_or_pm, sign, offset_hours, offset_minutes, zone = match.groups("")
    hour = int(hours)
    minute = int(minutes or 0)
    second = float(seconds_text.replace(",", ".") or 0)
    if am_or_pm:
        if not 0 <= hour <= 12:
            return None
        hour %= 12
        if am_or_pm.lower() == "p":
            hour += 12
    seconds = hour * 3600 + minute * 60 + second
    offset_s = float("nan")
    zone = zone.lower()
    if sign:
        size_s = int(offset_hours) * 3600 + int(offset_minutes or 0) * 60
        offset_s = size_s if sign == "+" else -size_s
    elif zone not in ("", "dst"):
        if zone not in OFFSET_HOURS:
            return None
        offset_s = OFFSET_HOURS[zone] * 3600
    is_real = minute < 60 and second < 61 and seconds <= 86_400 and not abs(offset_s) > 14 * 3600
    return TimeOfDay(seconds, offset_s, start is not None) if is_real else None


def read_times(texts: list[str]) -> list[TimeOfDay | None]:
    """Read each text as a time of day, or None if it is not one."""
    texts = [WORD_BEFORE_TIME.sub("", re.sub(r"\s+", " ", text).lstrip("T ,_:@-")) for text in texts]
    # An offset takes two values in a year at most. The end of a range takes many.
    has_tight_ranges = len({match[2] for text in texts if (match := TIGHT_RANGE.fullmatch(text))}) > 2
    return [_time(text, has_tight_ranges) for text in texts]
