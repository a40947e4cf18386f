"""Laying a call's list of prices or of forecasts onto the controller's steps."""

from collections.abc import Sequence

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.memory import Layout
from energyrl_cli.deploy.messages import FieldError, Measurement

REACH_DAYS = 30  # entries further from the call than this are taken for a mistake
LONGEST_ENTRY_S = 3600  # unless it names its end


def step_means(parts: np.ndarray) -> np.ndarray:
    """The mean of each row's parts that are known. A level value comes back exactly."""
    is_known = ~np.isnan(parts)
    first = parts[np.arange(len(parts)), is_known.argmax(axis=1)]
    return first + np.nansum(parts - first[:, None], axis=1) / np.maximum(is_known.sum(axis=1), 1)


def _spans_s(call: Measurement, field: str, clock: SiteClock, lone_s: float) -> tuple[np.ndarray, np.ndarray]:
    """When each entry starts and ends.

    One that names no end lasts until the next. Before a hole, or at the list's end, it lasts as long as the
    one before it, and if it stands alone for `lone_s`.
    """
    entries = getattr(call, field)
    starts_s = np.array([clock.seconds(entry.time, f"{field}.time", call.time) for entry in entries])
    distinct_s, places = np.unique(starts_s, return_inverse=True)
    gaps_s = np.diff(distinct_s)
    length_s = min(gaps_s.min() if len(gaps_s) else lone_s, LONGEST_ENTRY_S)
    lengths_s = []
    for gap_s in [*gaps_s, np.inf]:
        length_s = gap_s if gap_s <= LONGEST_ENTRY_S else length_s
        lengths_s.append(length_s)
    ends_s = starts_s + np.array(lengths_s, dtype=np.int64)[places]
    for place, entry in enumerate(entries):
        if entry.end is not None:
            ends_s[place] = clock.seconds(entry.end, f"{field}.end", call.time)
    if (ends_s <= starts_s).any():
        raise FieldError(f"{field}.end", "it should be after the entry's start")
    return starts_s, ends_s


def by_part(
    call: Measurement, field: str, names: Sequence[str], clock: SiteClock, layout: Layout, lone_s: float
) -> tuple[np.ndarray, Arrays]:
    """The steps that the list in `field` spans, and each named value in each part of those, or NaN."""
    starts_s, ends_s = _spans_s(call, field, clock, lone_s)
    now_s = clock.start_s(clock.step_at(clock.seconds(call.time)))
    is_near = np.abs(starts_s - now_s) < REACH_DAYS * 86_400
    if not is_near.any():
        raise FieldError(f"{field}.time", f"none is within {REACH_DAYS} days of the call's time")
    last_s = min(ends_s[is_near].max(), now_s + REACH_DAYS * 86_400) - 1
    steps = np.arange(clock.step_at(starts_s[is_near].min()), clock.step_at(last_s) + 1)
    within_s = (np.arange(layout.price_parts) + 0.5) * layout.step_s / layout.price_parts
    middles_s = (clock.start_s(steps)[:, None] + within_s).ravel()

    parts = {name: np.full(len(middles_s), np.nan) for name in names}
    spans = np.searchsorted(middles_s, np.column_stack([starts_s, ends_s])).tolist()
    for entry, (first, end) in zip(getattr(call, field), spans, strict=True):  # of two for one time, the last
        for name in names:
            if (value := getattr(entry, name)) is not None:
                parts[name][first:end] = value
    return steps, {name: values.reshape(len(steps), -1) for name, values in parts.items()}
