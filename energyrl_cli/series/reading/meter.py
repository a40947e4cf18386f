"""Running meter totals."""

import numpy as np

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.settings import PER_KWH_KINDS

# A total that falls, and is back within this many readings, was misread and not reset.
DIP_READINGS = 24
COUNTER_LEAD = 30  # a first value this many times the largest rise is a reading


def is_running_total(request: Request, values: np.ndarray, is_amount: bool) -> bool:
    """Say whether the values are a meter's running total, by the settings or because they only rise.

    `is_amount` says that their unit is one like kWh, and not a rate. Raises UserError if it is unclear.
    """
    if request.settings.cumulative is not None:
        if request.settings.cumulative and not is_amount:
            raise request.error(f"a running total needs a unit such as kWh. Set {request.key('unit')}.")
        return request.settings.cumulative
    if request.kind in PER_KWH_KINDS:
        return False
    known = values[~np.isnan(values)]
    rises = (known[1:] > known[:-1]).sum()
    falls = np.flatnonzero(known[1:] < known[:-1])
    # A few readings give themselves away by rising very little beside their size.
    is_far_from_zero = (
        is_amount and rises > 0 and not len(falls) and known[0] > COUNTER_LEAD * np.diff(known).max()
    )
    if rises < max(20, 5 * len(falls)) and not is_far_from_zero:
        return False
    if (known[falls + 1] > 0.25 * known[falls]).sum() > 0.02 * rises + 1:  # falls that are no resets
        return False
    if not is_amount or len(falls) > 0.01 * rises or rises < 3:
        unit = "" if is_amount else f" with an energy {request.key('unit')}"
        raise request.doubt(
            "its values hardly ever fall, so they may be a running meter total. "
            f"Set {request.key('cumulative')}=true{unit}, or =false.",
            cumulative=False,
        )
    request.note(
        "The values only rise, so they are read as a running total. If not, "
        f"set {request.key('cumulative')}=false."
    )
    return True


def _large_rise(totals: np.ndarray) -> float:
    rises = np.diff(totals)
    return float(np.quantile(rises[rises > 0], 0.9)) if (rises > 0).any() else 0.0


def without_dips(totals: np.ndarray) -> np.ndarray:
    """Return True for each reading to keep: all but the dips and spikes after which the total goes on."""
    large_rise = _large_rise(totals)
    keep = np.full(len(totals), True)
    for before in np.flatnonzero(np.diff(totals) < 0):
        if not keep[before]:
            continue
        following = totals[before + 1 : before + 1 + DIP_READINGS]
        back = int((following >= totals[before]).argmax())
        is_slight = totals[before] - following[0] < min(large_rise, 0.1 * totals[before])
        if back and (is_slight or following[back] - following[back - 1] > 3 * large_rise):
            keep[before + 1 : before + 1 + back] = False
        elif (
            before
            and following[0] >= totals[before - 1]
            and totals[before] - totals[before - 1] > 10 * large_rise
        ):
            keep[before] = False  # a spike
    return keep


def meter_intervals(
    request: Request, times_s: np.ndarray, totals: np.ndarray, step_s: int
) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and the amount between each reading and the next."""
    times_s = times_s[~np.isnan(totals)]
    totals = totals[~np.isnan(totals)]
    if len(totals) < 2:
        raise request.error("a running total needs at least two readings.")
    large_rise = _large_rise(totals)
    keep = without_dips(totals)
    if not keep.all():
        request.note(
            f"{counted((~keep).sum(), 'reading')} dropped, after which the total came back to its course."
        )
    times_s = times_s[keep]
    totals = totals[keep]
    amounts = np.diff(totals)
    distances_s = np.diff(times_s)
    if (is_reset := amounts < 0).any():
        # From zero, the new reading is what was used since. After a change of meter, that is unknown.
        amounts[is_reset] = np.where(totals[1:][is_reset] <= 3 * large_rise, totals[1:][is_reset], np.nan)
        request.note(f"The total was reset {counted(is_reset.sum(), 'time')}.")
    # A logger may keep silent while the meter hardly moves. Otherwise a long silence hides the load's shape.
    is_long = (distances_s > max(request.max_gap_hours * 3600 + step_s, 2 * step_s)) & (amounts > large_rise)
    if is_long.any():
        request.note(
            f"The total rose by {amounts[is_long].sum():,.6g} within long gaps, which is not counted."
        )
        amounts[is_long] = np.nan
    if spread := ((distances_s > 1.5 * step_s) & ~np.isnan(amounts)).sum():
        request.note(f"In {counted(spread, 'span')} without readings, the rise is spread evenly.")
    return times_s, amounts
