"""What to tell a user whose file gives one time two values."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from energyrl_cli.series.file_names import items_of, list_as_text
from energyrl_cli.series.reading.patterns import looks_like_number
from energyrl_cli.series.reading.request import Doubt, Remedy, typed
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table

MOST_LABELS = 30


def may_be_clock_change(stamps: Stamps, rows: np.ndarray) -> bool:
    """Whether any of these rows is at an hour at which clocks go back somewhere."""
    when = pd.to_datetime(stamps.wall_s[rows], unit="s")
    is_then = (when.day_of_week == 6) & (when.hour <= 4) & when.month.isin((3, 4, 10, 11))
    return stamps.offset_s is None and bool(is_then.any())


def _kinds_of_row(table: Table, column: int) -> list[str]:
    """What `where` may be set to for a column that labels its rows. Empty if it does not."""
    cells = list(filter(None, table.text(column).unique()[: MOST_LABELS + 1].to_pylist()))
    numbers = list(filter(looks_like_number, cells))
    if len(cells) > min(MOST_LABELS, len(table) / 2) or not all(map(str.isdecimal, numbers)):
        return []
    return [f"{table.names[column]}={cell}" if numbers else cell for cell in cells]


def _remedies(table: Table, kinds: list[list[str]], blocks: np.ndarray) -> Iterator[Remedy]:
    request = table.request
    if blocks[0] != blocks[1] and not kinds:
        text = (
            f"They are in tables below each other. Set {request.key('sheet')} to {blocks[0]} or {blocks[1]}"
        )
        yield Remedy(f"{text} to read one.", {"sheet": str(blocks[0])})
    earlier = items_of(request.settings.where) if request.settings.where else []
    for texts in kinds:
        choices = [f"[{','.join([*earlier, text])}]" if earlier else text for text in texts]
        shown = " or ".join(f"'{choice}'" for choice in choices[:12])
        yield Remedy(f"Choose rows by setting {request.key('where')} to {shown}.", {"where": choices[0]})
    if len(kinds) > 1:
        together = list_as_text([*earlier, *(texts[0] for texts in kinds)])
        text = f"Choose rows by several cells, as in {request.key('where')}={typed(together)}."
        yield Remedy(text, {"where": together})
    text = f"Set {request.key('repeated')} to mean, sum, first or last, to say what counts for such a time."
    yield Remedy(text, {"repeated": "mean"})


def conflict(table: Table, stamps: Stamps, column: int, first: int, second: int) -> Doubt:
    """The doubt about two rows that give one time different values, with remedies to try."""
    request = table.request
    rows = table.row(first), table.row(second)
    source, index = table.source(first)
    other_place = f"line {source.line(index)}" + (f" of {source.request.path}" if table.joined else "")
    found = (
        f"{table.where(second, column)}: "
        f"'{rows[1][column]}' conflicts with '{rows[0][column]}' for the same time on {other_place}."
    )
    differing = [
        k
        for k, (one, other) in enumerate(zip(*rows, strict=True))
        if one.split() != other.split() and k not in (*stamps.columns, column)
    ]
    kinds = list(filter(None, (_kinds_of_row(table, k) for k in differing)))
    blocks = np.searchsorted(table.headers, table.rows[[first, second]])
    is_rare = len(np.unique(stamps.wall_s)) > 0.9 * len(table)
    if is_rare and may_be_clock_change(stamps, np.array([first])):
        return Doubt(
            f"{found} If clocks went back then, set {request.key('timezone')} to the file's zone, and check "
            f"{request.key('stamp')}. If not, set {request.key('repeated')} to mean, sum, first or last.",
            topic="clock change",
        )
    # A few repeats are no second kind of row, whatever else differs between them.
    return Doubt(found, topic="repeats", remedies=_remedies(table, [] if is_rare else kinds, blocks))
