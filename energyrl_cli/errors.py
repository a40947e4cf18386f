"""The error that users cause and can fix."""

import difflib
import re
from collections.abc import Collection, Iterable, Sequence

# The words that give a key its unit, in the singular.
UNITS = {
    *("w", "kw", "mw", "kva", "wh", "kwh", "mwh", "g", "kg", "tonne", "cent", "ct", "percent", "pct"),
    *("second", "minute", "hour", "day", "week", "month", "quarter", "year"),
}


class UserError(Exception):
    """A mistake in a key, value or file. Shown as one message, with exit code 2 and no traceback."""


def _units_in(name: str) -> set[str]:
    return {part.removesuffix("s") for part in re.split(r"[_.]", name.lower())} & UNITS


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest match for an unknown name, or else all the known names.

    A key with another unit is never offered, since the user's number would be wrong under it.
    """
    names = list(known)
    units = _units_in(word) if "_" in word else set()
    alike = [name for name in names if units <= _units_in(name)]
    if close := difflib.get_close_matches(word, alike, n=1, cutoff=0.7):
        return f"Did you mean {close[0]}?"
    if units and difflib.get_close_matches(word, names, n=1, cutoff=0.7):
        return "There is one like it with another unit, for which the value must be converted."
    return f"Choose from: {', '.join(names)}."


def check_names(key: str, names: Sequence[str], known: Collection[str]) -> None:
    """Raise UserError if the list under the config key `key` holds an unknown name, or a name twice."""
    for name in names:
        if name not in known:
            raise UserError(f"{key}: this system has no '{name}'. {suggest(name, known)}")
        if names.count(name) > 1:
            raise UserError(f"{key} lists '{name}' twice.")
