"""JSON: records at any depth, one record a line, rows as lists, or a list for each column."""

import json
import re
from collections.abc import Iterator
from typing import Any

from energyrl_cli.series.reading.grid import Grid, check_nesting, check_size, from_rows
from energyrl_cli.series.reading.request import Request, listed

Record = dict[str, Any]


def fits(start: bytes) -> bool:
    return bool(re.match(rb'\{\s*["}]|\[\s*[\[{\]]', start))


def _flat(value: Record, prefix: str = "") -> Record:
    """The single values in nested objects, under names such as "power.solar"."""
    flat: Record = {}
    for key, inner in value.items():
        if isinstance(inner, dict):
            flat |= _flat(inner, f"{prefix}{key}.")
        elif not isinstance(inner, list):
            flat[f"{prefix}{key}"] = inner
    return flat


def _is_column(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and not isinstance(value[0], dict | list)


def _records(value: Any, path: str, shared: Record) -> Iterator[tuple[str, Record]]:
    """Yield everything that may be a row, with its path in the document.

    Each row also gets the `shared` values of the records around it.
    """
    if isinstance(value, list):
        for entry in value:
            if isinstance(entry, dict):
                record = shared | _flat(entry)
                yield path, record
                yield from _records(entry, f"{path}[]", record)
            elif isinstance(entry, list):
                yield path, shared | {f"#{number}": cell for number, cell in enumerate(entry, 1)}
    elif isinstance(value, dict):
        columns = {key: inner for key, inner in value.items() if _is_column(inner)}
        if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
            for cells in zip(*columns.values(), strict=True):
                yield path, shared | dict(zip(columns, cells, strict=True))
        for key, inner in value.items():
            if isinstance(inner, dict | list):
                yield from _records(inner, f"{path}.{key}", shared)


def _parse(text: bytes) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [json.loads(line) for line in text.splitlines() if line.strip()]


def _cell(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value)


def _side_by_side(lists: dict[str, list[Record]]) -> list[Record] | None:
    """Lists with the same times as one, in which each list's own values carry its name. Else None."""
    first, *others = lists.values()
    if any(len(records) != len(first) for records in others):
        return None
    columns = {key: [record.get(key) for record in first] for key in first[0]}
    shared = [
        key for key in columns if all([one.get(key) for one in records] == columns[key] for records in others)
    ]
    if not any(len(set(map(str, columns[key]))) > len(first) / 2 for key in shared):
        return None
    joined: list[Record] = [{} for _ in first]
    for name, records in lists.items():
        for row, record in zip(joined, records, strict=True):
            row |= {key if key in shared else f"{name}.{key}": value for key, value in record.items()}
    return joined


def _chosen_records(request: Request, by_place: dict[str, list[Record]]) -> tuple[str, list[Record]]:
    """The list that `sheet` names, or else the long ones, with its place in the document."""
    longest = max(by_place, key=lambda place: len(by_place[place]))
    long = [
        place
        for place, records in by_place.items()
        if 2 * len(records) >= len(by_place[longest]) and not place.startswith(f"{longest}[]")
        if place == longest or not longest.startswith(f"{place}[]")
    ]
    names = {place.lstrip(".").replace("[]", "") or "1": place for place in [*long, *by_place]}
    lists = {name: by_place[place] for name, place in names.items() if place in long}
    fix = f"Set {request.key('sheet')} to one of {listed(list(lists))}."
    wanted = request.settings.sheet
    if wanted and (fitting := [place for name, place in names.items() if f".{name}".endswith(f".{wanted}")]):
        return fitting[0], by_place[fitting[0]]
    if wanted and (wanted != "1" or len(long) > 1):
        raise request.error(f"it has no list '{wanted}'. {fix}")
    if len(long) == 1:
        return longest, by_place[longest]
    if joined := _side_by_side(lists):
        return "", joined
    raise request.doubt(f"several of its lists hold data. {fix}", sheet=next(iter(lists)))


def _as_rows(request: Request, document: Any) -> list[list[str]]:
    by_place: dict[str, list[Record]] = {}
    cell_count = 0
    for place, record in _records(document, "", {}):
        by_place.setdefault(place, []).append(record)
        cell_count += len(record)
        check_size(request, cell_count, 1)
    if not by_place:
        raise request.error("it is JSON with no list of records in it.")
    place, records = _chosen_records(request, by_place)
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(request, len(records), len(keys))

    facts = _flat(document) if isinstance(document, dict) else {}
    # Some services list each column's unit beside the columns, as in "hourly_units".
    units = {key: facts.pop(f"{place[1:]}_units.{key}", None) for key in keys}
    header = [f"{key} [{unit}]" if unit else key for key, unit in units.items()]
    titles = [[f"{key.rpartition('.')[2]}: {value}"] for key, value in list(facts.items())[:100]]
    return [*titles, header, *([_cell(record.get(key)) for key in keys] for record in records)]


def as_grid(request: Request, text: bytes) -> Grid:
    """A row for each record. The single values around them become titles, which may give the unit."""
    check_nesting(request, text, text.count(b"{") + text.count(b"[") + text.count(b",") // 4)
    try:
        return from_rows(request, _as_rows(request, _parse(text)))
    except json.JSONDecodeError as error:
        raise request.error(f"line {error.lineno}: this is not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise request.error("it starts like JSON, but cannot be read as that.") from None
