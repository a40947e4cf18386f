"""From stamped values to intervals, where the step may change and rows may be missing."""

import numpy as np
import pandas as pd

ROUND_STEPS_S = np.array(
    [
        *(1, 2, 5, 10, 15, 20, 30),
        *(60 * minutes for minutes in (1, 2, 3, 5, 6, 10, 15, 20, 30)),
        *(3600 * hours for hours in (1, 2, 3, 6, 24)),
    ]
)
# This many equal distances in a row are a step, and not missing rows.
STEADY_RUN = 6
LONGEST_MIXED_STEP_S = 3600


def usual_step_s(times_s: np.ndarray) -> int:
    """Return the median seconds between distinct times, as a round step if one is within 10%."""
    # Three stretches tell as much as the whole, unless the rows are in no order.
    is_ordered = len(times_s) > 9000 and abs(np.sign(np.diff(times_s[:3000])).mean()) > 0.9
    parts = [times_s]
    if is_ordered:
        parts = [times_s[at : at + 3000] for at in (0, len(times_s) // 2, len(times_s) - 3000)]
    distances_s = np.concatenate([np.diff(np.sort(part)) for part in parts])
    distances_s = distances_s[distances_s >= 0.5]
    if not len(distances_s):
        return 3600
    middle_s = np.quantile(distances_s, 0.5, method="lower")
    nearest_s = ROUND_STEPS_S[np.abs(ROUND_STEPS_S - middle_s).argmin()]
    return int(nearest_s if abs(nearest_s - middle_s) < 0.1 * middle_s else round(middle_s))


def _widths_s(distances_s: np.ndarray, step_s: int, hold_s: float) -> np.ndarray:
    """How much of the distance to the next row each row covers, with one more for the last row."""
    starts = np.flatnonzero(np.diff(distances_s, prepend=-1))
    lengths = np.diff(starts, append=len(distances_s))
    is_steady = (np.repeat(lengths, lengths) >= STEADY_RUN) & (distances_s <= LONGEST_MIXED_STEP_S)
    is_steady |= distances_s == step_s
    if is_steady.mean() < 0.5 and (distances_s % step_s).any():
        # A logger that writes on change: each value holds until the next, within reason.
        return np.r_[np.where(distances_s <= max(hold_s, 2 * step_s), distances_s, step_s), step_s]
    steady_s = pd.Series(np.where(is_steady, distances_s, np.nan))
    local_s = steady_s.ffill().bfill().fillna(step_s).to_numpy(dtype=np.int64)
    # A stamp that is merely late leaves no gap.
    return np.r_[np.where(distances_s < 1.5 * local_s, distances_s, local_s), local_s[-1]]


def to_intervals(
    times_s: np.ndarray, values: np.ndarray, side: str, hold_s: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """Edges and values, with a NaN interval wherever rows are missing, and the finest common step."""
    if side == "end":
        edges_s, values, step_s = to_intervals(-times_s[::-1], values[::-1], "start", hold_s)
        return -edges_s[::-1], values[::-1], step_s
    step_s = usual_step_s(times_s)
    distances_s = np.diff(times_s)
    if side == "start" and (distances_s == step_s).all():
        return np.r_[times_s, times_s[-1] + step_s], values, step_s
    widths_s = _widths_s(distances_s, step_s, hold_s)
    starts_s = times_s - (widths_s // 2 if side == "middle" else 0)
    ends_s = np.minimum(starts_s + widths_s, np.r_[starts_s[1:], np.iinfo(np.int64).max])
    before_gap = np.flatnonzero(ends_s[:-1] < starts_s[1:])
    edges_s = np.insert(np.r_[starts_s, ends_s[-1]], before_gap + 1, ends_s[before_gap])
    finer = [
        int(s) for s in ROUND_STEPS_S[step_s > ROUND_STEPS_S] if s >= 300 and (widths_s == s).mean() > 0.05
    ]
    return edges_s, np.insert(values, before_gap + 1, np.nan), min([step_s, *finer])
