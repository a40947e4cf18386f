"""Small pieces of English that messages, notes and pages share."""

from collections.abc import Sequence


def capitalised(text: str) -> str:
    """Unlike str.capitalize, this leaves the other letters as they are, as in "PV"."""
    return text[:1].upper() + text[1:]


def joined(parts: Sequence[str]) -> str:
    """Such as "the car, the heater and the pump"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def counted(count: float, noun: str) -> str:
    """Such as "1 year", "2.5 years" or "1,200 rows"."""
    return f"{count:,.10g} {noun}{'' if count == 1 else 's'}"
