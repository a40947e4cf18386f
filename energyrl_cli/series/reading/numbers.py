"""From cells to numbers, whatever the decimal mark, thousands mark or currency sign."""

import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.units import MONEY, find_unit
from energyrl_cli.series.settings import PRICE_KINDS

MISSING = {
    *("", "-", "--", "---", "\u2013", "\u2014", "?"),
    *("na", "n/a", "#n/a", "n/e", "n.a."),
    *("nan", "null", "none", "missing", "unavailable", "unknown"),
}
SENTINELS = (-999, -999.9, -9999, -9999.9, -99999)
MARKS = {"point": ".", "comma": ","}
# For each decimal mark, a pattern for what may stand between groups of three digits.
THOUSANDS_MARKS = {".": "[,' \u2019]", ",": "[.' \u2019]"}
# Could be 1234 or 1.234.
DOUBTFUL = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
DRESSED = re.compile(
    rf"([-+]?)\s*(?:(?:{MONEY})\s*)?([-+]?)([\d.,]+(?:[ '\u2019][\d.,]+)*(?:e[-+]?\d+)?)\s*(-|\D\S*)?",
    re.IGNORECASE,
)


def _written_with(mark: str) -> str:
    """Return the pattern of a number that has this decimal mark."""
    groups = THOUSANDS_MARKS[mark]
    return (
        rf"^[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][-+]?\d+)?$"
    )


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


@functools.lru_cache(1024)
def undress(cell: str) -> tuple[str | None, str]:
    """Split a cell into its bare number and the unit or currency after it.

    The number is None if the cell says that it is missing, and the whole cell if that is no number.
    """
    if cell.casefold() in MISSING:
        return None, ""
    text = re.sub(r"\s", " ", cell).replace("\u2212", "-").replace("\u2013", "-")
    match = DRESSED.fullmatch(re.sub(r"^\((.*)\)$", r"-\1", text))
    suffix = (match and match[4]) or ""
    if not match or not (
        suffix in ("", "-") or re.fullmatch(MONEY, suffix.lower()) or (suffix != "%" and find_unit(suffix))
    ):
        return cell, ""
    sign = "-" if "-" in (match[1], match[2], suffix) else ""
    return sign + match[3], suffix.strip("-")


def _evidence(cells: list[str]) -> str | None:
    """The decimal mark, by the vote of the cells that can be read in one way only."""
    bare = [text for cell in cells if (text := undress(cell)[0])]
    point = {text for text in bare if re.match(_written_with("."), text)}
    comma = {text for text in bare if re.match(_written_with(","), text)}
    if point == comma:
        return None
    return "." if len(point - comma) >= len(comma - point) else ","


def _decimal_mark(table: Table, column: int, cells: pa.Array) -> str:
    """Return the column's decimal mark. Raises a Doubt if nothing tells it from a thousands mark."""
    request = table.request
    separator = table.grid.separator
    if request.settings.decimal:
        return MARKS[request.settings.decimal]
    if mark := _evidence(table.samples[column]):
        return mark
    is_marked = _matches(cells, "[.,]")
    telling = cells.filter(is_marked & ~_matches(cells, DOUBTFUL))[:1000].to_pylist()
    if not is_marked.any() or telling:
        return _evidence(telling) or "."
    first = int(is_marked.argmax())
    mark = re.sub(r"[^.,]", "", cells[first].as_py())
    if mark == "." and separator in (",", None):
        return mark
    # The other columns may tell, but not their cells that end like a year, as dates with dots do.
    sampled = [cell for column_cells in table.samples for cell in column_cells]
    undated = [cell for cell in sampled if not re.search(r"\d{4}\D*$", cell[-5:]) or "," in cell]
    if beside := _evidence(undated):
        return beside
    if is_marked.sum() == len(cells) - cells.null_count and (mark == ",") == (separator == ";"):
        return mark
    doubt = f"'{cells[first].as_py()}' may have a decimal mark or a thousands mark."
    raise table.doubt_at(
        first, column, f"{doubt} Set {request.key('decimal')} to point or comma.", decimal="point"
    )


def _cast(cells: pa.Array, mark: str) -> np.ndarray:
    if mark == ",":
        # Swapping the marks, and not just replacing one, makes a stray point an error.
        validity, offsets, content = cells.buffers()
        swapped = pa.py_buffer(content.to_pybytes().translate(bytes.maketrans(b",.", b".,")))
        cells = pa.Array.from_buffers(
            pa.string(), len(cells), [validity, offsets, swapped], offset=cells.offset
        )
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def skip_or_refuse(table: Table, column: int, is_bad: np.ndarray, problem: str) -> None:
    """Raise a Doubt with the `problem` of the first bad cell, or under `skip_bad` note how many there are."""
    first = int(is_bad.argmax())
    if not table.request.settings.skip_bad:
        raise table.bad_cell(first, column, problem)
    table.request.note(
        f"{counted(is_bad.sum(), 'value')} taken as missing, first on line {table.line(first)}: {problem}"
    )


def _quickly(table: Table, column: int) -> np.ndarray | None:
    """Read a column of plain numbers, which most files hold. Returns None if it needs a closer look."""
    cells = table.text(column)
    sample = table.samples[column]
    if not all(undress(cell)[0] == cell for cell in sample):
        return None
    if pc.any(is_empty := pc.equal(cells, "")).as_py():
        cells = pc.if_else(is_empty, None, cells)
    mark = _decimal_mark(table, column, cells)
    try:
        return _cast(cells, mark)
    except pa.ArrowInvalid:
        return None


def _carefully(table: Table, column: int) -> np.ndarray:
    """Read a column whose cells may hold units, currencies, thousands marks or words for "missing"."""
    encoded = table.text(column).dictionary_encode()
    which = encoded.indices.to_numpy()
    pairs = [undress(cell) for cell in encoded.dictionary.to_pylist()]
    bare = pa.array([text for text, _ in pairs], pa.string())
    mark = _decimal_mark(table, column, bare.take(which))
    is_bad = ~_matches(bare, _written_with(mark)) & bare.is_valid().to_numpy(zero_copy_only=False)
    if is_bad.any():
        first = int(is_bad[which].argmax())
        cell = table.text(column)[first].as_py()
        hint = f" with the decimal mark '{mark}'" if re.fullmatch(r"[-\d., ]+", cell) else ""
        problem = f"'{cell[:40]}' is not a number{hint}."
        skip_or_refuse(table, column, is_bad[which], problem)
        bare = pc.if_else(is_bad, None, bare)
    units = [find_unit(suffix) for _, suffix in pairs if suffix]
    if len(set(units)) > 1:
        odd = next(k for k, (_, suffix) in enumerate(pairs) if suffix and find_unit(suffix) != units[0])
        raise table.error_at(
            int((which == odd).argmax()), column, "its unit differs from that of the cells above."
        )
    ungrouped = pc.replace_substring_regex(bare, THOUSANDS_MARKS[mark], "")
    return _cast(ungrouped, mark)[which]


def read_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column's numbers, with NaN where a cell is empty or says that the value is missing."""
    values = _quickly(table, column)
    values = _carefully(table, column) if values is None else values
    if (is_huge := np.abs(values) > 1e15).any():
        first = int(is_huge.argmax())
        skip_or_refuse(
            table, column, is_huge, f"'{table.text(column)[first].as_py()}' cannot be a measured value."
        )
        values[is_huge] = np.nan
    if (
        table.request.kind not in PRICE_KINDS
        and (values <= SENTINELS[0]).any()
        and (is_sentinel := np.isin(values, SENTINELS)).any()
    ):
        table.request.note(
            f"{counted(is_sentinel.sum(), 'value')} of {values[is_sentinel][0]:g} taken as missing."
        )
        values[is_sentinel] = np.nan
    return values
