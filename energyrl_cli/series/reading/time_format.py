"""Times by a pattern of `strptime`, and patterns to advise for times that were not recognised."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import pyarrow.compute as pc

from energyrl_cli.series.reading.request import Remedy
from energyrl_cli.series.reading.stamps import Stamps, distinct, midnights
from energyrl_cli.series.reading.table import Table, share

DATE_FIELDS = ("Ymd", "dmY", "mdY", "ymd", "dmy", "mdy")
TIME_FIELDS = ("HMS", "HM", "H", "")


def _parsed(text: str, pattern: str) -> datetime | None:
    with contextlib.suppress(ValueError):
        return datetime.strptime(text, pattern)
    # strptime knows no 24:00. Each 24 is tried, since a day or a year may be one too.
    for found in reversed(list(re.finditer("24", text))):
        with contextlib.suppress(ValueError):
            midnight = datetime.strptime(f"{text[: found.start()]}00{text[found.end() :]}", pattern)
            if midnight.time() == datetime.min.time():
                return midnight + timedelta(days=1)
    return None


def stamps_by_format(table: Table, candidates: list[list[int]], pattern: str) -> Stamps | None:
    """Read the first of the `candidates` that fits the pattern, with a space between its columns' cells."""
    for columns in candidates:
        cells = pc.binary_join_element_wise(*map(table.text, columns), " ")
        if share(list(filter(None, cells[:50].to_pylist())), lambda text: _parsed(text, pattern)) < 0.5:
            continue
        texts, which = distinct(cells)
        has_year = bool(re.search("%[YyGcx]", pattern))
        fields = np.full((len(texts), 5), np.nan)
        for row, text in zip(fields, texts, strict=True):
            if time := _parsed(text, pattern):
                offset = time.utcoffset()
                seconds = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
                offset_s = np.nan if offset is None else offset.total_seconds()
                row[:] = time.year * has_year, time.month, time.day, seconds, offset_s
        day_s, is_typical = midnights(table, fields[:, :3])
        offsets_s = fields[which, 4] if "%z" in pattern else None
        return Stamps(columns, day_s[which], fields[which, 3], offsets_s, is_typical=is_typical)
    return None


def _pattern_like(cell: str, fields: str) -> str | None:
    """The cell with its digits replaced by these fields in turn, if they use up exactly all of them."""
    left = list(fields)
    pattern = ""
    for digits, other in re.findall(r"(\d+)|(\D+)", cell):
        pattern += other.replace("%", "%%")
        size = len(digits)
        while size > 0:
            if not left:
                return None
            size -= 4 if left[0] == "Y" else 2
            pattern += f"%{left.pop(0)}"
    return None if left else pattern


def format_remedies(table: Table) -> Iterator[Remedy]:
    """Patterns that fit a column's digits. Those that give round times, close together, come first."""
    for column, cells in enumerate(table.samples):
        if share(cells, lambda cell: 6 <= len(re.findall(r"\d", cell)) <= 14) < 0.8:
            continue
        ranks = {}
        for date, clock in itertools.product(DATE_FIELDS, TIME_FIELDS):
            for fields in (date + clock, clock + date):
                if pattern := _pattern_like(cells[0], fields):
                    times = [time for cell in cells if (time := _parsed(cell, pattern))]
                    if (
                        len(times) > 0.9 * len(cells)
                        and 1970 <= times[0].year <= 2100
                        and len(set(times)) > 1
                    ):
                        is_round = all(time.second == 0 and time.minute % 5 == 0 for time in times)
                        ranks[pattern] = not is_round, "%Y" not in pattern, max(times) - min(times)
        for pattern in sorted(ranks, key=ranks.__getitem__)[:3]:
            meaning = f"If '{cells[0]}' is {_parsed(cells[0], pattern):%d %B %Y, %H:%M}"
            yield table.request.remedy(meaning, time_column=str(column + 1), time_format=pattern)
