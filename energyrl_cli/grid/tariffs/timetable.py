"""Timetables: arrays with an entry for each month, each day of the week and each minute of the day."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from energyrl_cli.errors import suggest

MINUTES_PER_DAY = 1440
SHAPE = (12, 7, MINUTES_PER_DAY)
LONGEST_RANGE_DAYS = 3653
SATURDAY = 5
SUNDAY = 6
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
DASH = r"\s*[-\u2013]\s*"


def always() -> np.ndarray:
    """The timetable that is True throughout."""
    return np.full(SHAPE, True)


def between(start_minute: int, end_minute: int) -> np.ndarray:
    """For each minute of the day, whether it is from the start up to the end, which may be past midnight."""
    minutes = np.arange(MINUTES_PER_DAY)
    if start_minute <= end_minute:
        return (minutes >= start_minute) & (minutes < end_minute)
    return (minutes >= start_minute) | (minutes < end_minute)


def _items(given: object) -> list[str]:
    """The entries of a list, or of a text with commas."""
    entries: list[Any] = given if isinstance(given, list) else [given]
    if not entries or not all(isinstance(entry, str) for entry in entries):
        raise ValueError("it should be a text, or a list of texts")
    return [item.strip().casefold() for entry in entries for item in entry.split(",")]


def _minute(text: str) -> int:
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?", text)
    if match is None or (minute := 60 * int(match[1]) + int(match[2] or 0)) > MINUTES_PER_DAY:
        raise ValueError(f"'{text}' is no time of day. Write hours like 07:00-20:00")
    return minute


def parse_hours(given: object) -> np.ndarray:
    """From ranges such as "07:00-12:00, 22-6" to a flag for each minute of the day."""
    chosen = np.full(MINUTES_PER_DAY, False)
    for item in _items(given):
        ends = re.split(DASH, item)
        if len(ends) != 2:
            raise ValueError(f"'{item}' is no range of hours. Write it like 07:00-20:00")
        minutes = between(_minute(ends[0]), _minute(ends[1]))
        if not minutes.any():
            raise ValueError(f"'{item}' ends when it starts. For the whole day, leave hours out")
        chosen |= minutes
    return chosen


def _place(text: str, names: Sequence[str]) -> int:
    if names is MONTHS and text.isdecimal() and 1 <= int(text) <= len(MONTHS):
        return int(text) - 1
    for place, name in enumerate(names):
        if len(text) >= 3 and name.startswith(text):
            return place
    raise ValueError(f"'{text}' is not known. {suggest(text, [name[:3] for name in names])}".rstrip("."))


def parse_names(given: object, names: Sequence[str]) -> np.ndarray:
    """From ranges such as "nov-mar, jul" to a flag for each of DAYS or of MONTHS."""
    chosen = np.full(len(names), False)
    for item in _items(given):
        ends = [_place(end, names) for end in re.split(DASH, item, maxsplit=1)]
        length = (ends[-1] - ends[0]) % len(names) + 1
        chosen[(ends[0] + np.arange(length)) % len(names)] = True
    return chosen


def weekdays_in(given: str) -> np.ndarray:
    """For each day from Monday on, whether a text such as "mon-fri" names it."""
    return parse_names(given, DAYS)


def _names_weekdays(given: str) -> str:
    weekdays_in(given)
    return given


Weekdays = Annotated[
    str, BeforeValidator(lambda given: ",".join(_items(given))), AfterValidator(_names_weekdays)
]


def parse_dates(given: object) -> tuple[date, ...]:
    """From dates and ranges such as "2026-01-15, 2026-07-01 to 2026-07-31" to the days, in order."""
    days: set[date] = set()
    for item in _items(given):
        try:
            ends = [date.fromisoformat(end.strip()) for end in item.split(" to ", maxsplit=1)]
        except ValueError:
            raise ValueError(f"'{item}' is no date. Write 2026-01-15, or 2026-07-01 to 2026-07-31") from None
        if not 0 <= (length := (ends[-1] - ends[0]).days) <= LONGEST_RANGE_DAYS:
            raise ValueError(f"'{item}' should end after it starts, and within ten years")
        days.update(ends[0] + timedelta(days=later) for later in range(length + 1))
    return tuple(sorted(days))


def clock_text(minute: int) -> str:
    """A minute of the day as a time, such as "07:30"."""
    return f"{minute // 60:02}:{minute % 60:02}"


def describe_moment(month: int, day: int, minute: int) -> str:
    """An index into a timetable, in words."""
    return f"{DAYS[day].capitalize()}s at {clock_text(minute)} in {MONTHS[month].capitalize()}"


def holiday_dates(holidays: str | Sequence[date], years: Sequence[int]) -> list[date]:
    """The dates as given, or the public holidays of a country or region such as "CH" or "DE-BY"."""
    if not isinstance(holidays, str):
        return list(holidays)
    from holidays import country_holidays  # slow to import

    country, *region = re.split(r"[-/_]", holidays.strip(), maxsplit=1)
    country = country.upper() if len(country) <= 3 else country.title().replace(" ", "")
    subdivision = None
    if region:
        subdivision = region[0].upper() if len(region[0]) <= 3 else region[0]
    try:
        return list(country_holidays(country, subdiv=subdivision, years=years))
    except (NotImplementedError, TypeError):
        raise ValueError(
            f"no holidays are known for '{holidays}'. Give an ISO code such as CH or DE-BY, "
            "or a list of dates"
        ) from None


class Calendar:
    """Where some steps lie in a timetable."""

    def __init__(self, local_s: np.ndarray, step_s: int, holidays: str | Sequence[date]) -> None:
        """`local_s` is the wall-clock time at which each step starts, in seconds since 1970."""
        self.step_minutes = step_s // 60
        self.minute = local_s // 60 % MINUTES_PER_DAY
        self.date = (local_s // 86_400).astype("datetime64[D]")
        years = range(self.date[0].item().year, self.date[-1].item().year + 2)
        free_days = np.array(holiday_dates(holidays, years), dtype="datetime64[D]")

        def month_and_day(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            weekday = (days.astype(int) + 3) % 7  # 1 January 1970 was a Thursday
            month = days.astype("datetime64[M]").astype(int) % 12
            return month, np.where(np.isin(days, free_days), SUNDAY, weekday)

        # Of each step: the month from 0, and the weekday from 0 on Monday. A holiday is a Sunday.
        self.month, self.weekday = month_and_day(self.date)
        self._month_tomorrow, self._weekday_tomorrow = month_and_day(self.date + 1)

    def minutes_within(self, when: np.ndarray, dates: np.ndarray | None = None) -> np.ndarray:
        """How many minutes of each step a timetable of flags covers. With `dates`, only those days count."""
        # The minutes covered before each minute of the day, for the months that occur.
        months = np.flatnonzero(np.bincount(np.r_[self.month, self._month_tomorrow]))
        before = np.zeros((*SHAPE[:2], MINUTES_PER_DAY + 1), dtype=np.int16)
        before[months, :, 1:] = when[months].cumsum(axis=2, dtype=np.int16)
        flat = before.ravel()
        starts, ends, ends_tomorrow = self._places
        today, tomorrow = flat[ends] - flat[starts], flat[ends_tomorrow]
        if dates is not None:
            today, tomorrow = today * np.isin(self.date, dates), tomorrow * np.isin(self.date + 1, dates)
        return (today + tomorrow).astype(np.int32)

    @cached_property
    def _places(self) -> list[np.ndarray]:
        """In a flat table by month, day and minute: each step's start, and its end today and tomorrow."""
        shape = (*SHAPE[:2], MINUTES_PER_DAY + 1)
        end = self.minute + self.step_minutes
        moments = [
            (self.month, self.weekday, self.minute),
            (self.month, self.weekday, np.minimum(end, MINUTES_PER_DAY)),
            (self._month_tomorrow, self._weekday_tomorrow, np.maximum(end - MINUTES_PER_DAY, 0)),
        ]
        return [np.asarray(np.ravel_multi_index(moment, shape)) for moment in moments]
