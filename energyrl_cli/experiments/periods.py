"""A run's objective, week by week, from which the benchmark judges the luck of the weeks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.series.split import WEEK_S


def _period_starts(system: System) -> np.ndarray:
    """The first row of each scored week, or of each month if a demand charge ties its weeks together."""
    steps = system.split.score.steps
    if isinstance(system, BilledSystem) and system.tariff.demand:
        starts = np.array([month.rows.start for month in system.billing(system.split.score).months])
    else:
        week = (steps - steps[0]) * system.site.step_s // WEEK_S
        starts = np.flatnonzero(np.diff(week, prepend=-1))
    # A period of under half the usual length joins its neighbour.
    lengths = np.diff(starts, append=len(steps))
    starts = starts[lengths >= np.median(lengths) / 2]
    starts[0] = 0
    return starts


def period_table(system: System, traces: Mapping[str, pd.DataFrame], reward: RewardSettings) -> pd.DataFrame:
    """A row for each period, with its `start` and each controller's objective. They add up to the KPI."""
    starts = _period_starts(system)
    table = {"start": traces["agent"]["local_time"].to_numpy()[starts]}
    for name, trace in traces.items():
        ends = [*starts[1:], len(trace)]
        so_far = [system.measure(trace.iloc[:end], reward)[system.objective] for end in ends]
        table[name] = np.diff(so_far, prepend=0.0)
    return pd.DataFrame(table)
