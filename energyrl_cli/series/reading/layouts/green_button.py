"""Green Button XML, which North American utilities give their customers (NAESB's ESPI standard)."""

import calendar
import functools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from typing import Any
from xml.etree.ElementTree import Element

from energyrl_cli.series.reading.grid import Grid, from_rows
from energyrl_cli.series.reading.layouts.xml_files import elements_of, fields_of, name_of
from energyrl_cli.series.reading.request import Request

UNITS = {"72": "Wh", "38": "W"}  # by ESPI's `uom`. Others are gas, water or reactive power
DIRECTIONS = {"1": "import", "19": "export"}  # by its `flowDirection`
GAS = "7"  # its `commodity`
NO_RULE = "FFFFFFFF"  # for the start of daylight saving, where there is none


@dataclass
class _Entry:
    """One entry of the feed. Links say which meter's block it is, and which ReadingType that meter has."""

    links: dict[str, list[str]] = field(default_factory=dict)
    reading_type: dict[str, str] | None = None
    local_time: dict[str, str] | None = None
    readings: list[dict[str, str]] = field(default_factory=list)


def fits(start: bytes) -> bool:
    return start.startswith(b"<") and b">" in start


def _entries(elements: Iterator[Element]) -> list[_Entry]:
    entries = [_Entry()]
    for element in elements:
        name = name_of(element)
        if name == "IntervalReading":
            entries[-1].readings.append(fields_of(element))
        elif name == "ReadingType":
            entries[-1].reading_type = fields_of(element)
        elif name == "LocalTimeParameters":
            entries[-1].local_time = fields_of(element)
        elif name == "link":
            entries[-1].links.setdefault(element.get("rel", ""), []).append(element.get("href", ""))
        elif name == "entry":
            entries.append(_Entry())
        else:
            continue
        element.clear()
    return entries


def _with_reading_types(entries: list[_Entry]) -> list[tuple[dict[str, str], _Entry]]:
    """Each block with the ReadingType that its links lead to, or else with the last one before it."""
    types = {
        href: entry.reading_type
        for entry in entries
        if entry.reading_type
        for href in entry.links.get("self", [])
    }
    by_blocks_link: dict[str, dict[str, str]] = {}
    for entry in entries:
        related = entry.links.get("related", [])
        if own := next((types[href] for href in related if href in types), None):
            by_blocks_link |= dict.fromkeys(related, own)
    latest = next((entry.reading_type for entry in entries if entry.reading_type), {})
    blocks = []
    for entry in entries:
        latest = entry.reading_type or latest
        links = [
            *entry.links.get("up", []),
            *(href.rpartition("/")[0] for href in entry.links.get("self", [])),
        ]
        if entry.readings:
            linked_types = (by_blocks_link[href] for href in links if href in by_blocks_link)
            blocks.append((next(linked_types, latest), entry))
    return blocks


@functools.lru_cache(64)
def _clock_change(rule: str, year: int) -> datetime:
    """When a `DstRuleType` takes effect in a year, on the clock that holds until then."""
    bits = int(rule, 16)
    month, operator, day = bits >> 28, bits >> 25 & 7, bits >> 20 & 31
    weekday, hour, second = bits >> 17 & 7, bits >> 12 & 31, bits & 4095
    # Operator 0 is that day, and 1 the weekday from it on. 2 to 6 are its first to fifth, and 7 its last.
    if operator > 1:
        day = calendar.monthrange(year, month)[1] - 6 if operator == 7 else 7 * (operator - 2) + 1
    earliest = datetime(year, month, day)
    days_to_weekday = (weekday - earliest.isoweekday()) % 7 if operator else 0
    return earliest + timedelta(days=days_to_weekday, hours=hour, seconds=second)


def _on_local_clock(unix_text: str, local_time: dict[str, str]) -> str:
    """A reading's start in ISO form, with the offset that the feed's LocalTimeParameters give."""
    time = datetime.fromtimestamp(int(unix_text), UTC)
    offset = timedelta(seconds=int(local_time["tzOffset"]))
    saving = timedelta(seconds=int(local_time.get("dstOffset") or 0))
    rules = [local_time.get(name, "").upper() for name in ("dstStartRule", "dstEndRule")]
    if saving and all(rule.strip("0") and rule != NO_RULE for rule in rules):
        standard = (time + offset).replace(tzinfo=None)
        start, end = (_clock_change(rule, standard.year) for rule in rules)
        has_started, has_ended = standard >= start, standard + saving >= end
        # South of the equator it ends earlier in the year than it starts.
        offset += saving * (has_started != has_ended if start < end else has_started == has_ended)
    return time.astimezone(timezone(offset)).isoformat()


def _rows(entries: list[_Entry]) -> list[list[Any]]:
    local_time = next((entry.local_time for entry in entries if entry.local_time), {})
    rows = []
    for reading_type, entry in _with_reading_types(entries):
        if reading_type.get("uom") not in UNITS or reading_type.get("commodity") == GAS:
            continue
        factor = 10.0 ** int(reading_type.get("powerOfTenMultiplier") or 0)
        about = [DIRECTIONS.get(reading_type.get("flowDirection", "1"), "net"), UNITS[reading_type["uom"]]]
        for reading in entry.readings:
            value = f"{float(reading['value']) * factor:.12g}" if reading.get("value") else ""
            start = reading["start"]
            start = _on_local_clock(start, local_time) if local_time.get("tzOffset") else start
            rows.append([start, *about, value, reading.get("duration", "")])
    return rows


def as_grid(request: Request, text: bytes) -> Grid:
    """A row for each reading of electricity, with its direction."""
    with elements_of(request, text, "Green Button data") as elements:
        rows = _rows(_entries(elements))
    if not rows:
        raise request.error("it is XML with no Green Button readings of electricity. Download it as CSV.")
    # A feed may also hold the same energy summed by day or by month.
    [(usual_duration, _)] = Counter(row[-1] for row in rows).most_common(1)
    finest = [
        row[:-1]
        for row in rows
        if row[-1] == usual_duration or (row[-1].isdecimal() and int(row[-1]) <= 3600)
    ]
    return from_rows(request, [["start", "direction", "unit", "value"], *finest])
