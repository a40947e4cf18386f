"""Filling short gaps and reporting long ones."""

from typing import Any

import numpy as np

from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.series import show_time
from energyrl_cli.series.split import spans_of

LISTED_GAPS = 20


def mend_gaps(
    request: Request, edges_s: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Cut off unknown ends, and draw a straight line through each short gap."""
    is_known = ~np.isnan(rates)
    if not is_known.any():
        raise request.error(f"it holds no values of {request.kind}.")
    first = is_known.argmax()
    end = len(rates) - is_known[::-1].argmax()
    if cut_s := (edges_s[first] - edges_s[0]) + (edges_s[-1] - edges_s[end]):
        request.note(f"{cut_s / 3600:g} h without values at its ends are cut off.")
    edges_s = edges_s[first : end + 1]
    rates = rates[first:end].copy()
    is_gap = np.isnan(rates)
    gaps = spans_of(is_gap)
    hours = (edges_s[gaps[:, 1]] - edges_s[gaps[:, 0]]) / 3600
    is_short = hours <= request.max_gap_hours
    if is_short.any():
        fill = np.flatnonzero(is_gap)[np.repeat(is_short, np.diff(gaps).ravel())]
        middles_s = (edges_s[:-1] + edges_s[1:]) / 2
        rates[fill] = np.interp(middles_s[fill], middles_s[~is_gap], rates[~is_gap])
    about = {
        "gaps_filled": int(is_short.sum()),
        "hours_filled": float(hours[is_short].sum()),
        "gaps_left_out": int((~is_short).sum()),
        "hours_left_out": float(hours[~is_short].sum()),
        "long_gaps": [[show_time(at) for at in edges_s[gap]] for gap in gaps[~is_short][:LISTED_GAPS]],
    }
    return edges_s, rates, about
