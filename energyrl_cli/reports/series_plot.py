"""A picture of how a file was read, on which a wrong unit, zone or date order stands out."""

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from energyrl_cli.reports.drawing import png, styled


def draw_series(table: pd.DataFrame, title: str) -> bytes:
    """`table` has local times as its index and a column for each quantity."""
    with styled():
        height = 0.4 + 2.6 * len(table.columns)
        figure = Figure(figsize=(12, height))
        rows = figure.subplots(len(table.columns), 3, squeeze=False, width_ratios=[3, 3, 2])
        figure.subplots_adjust(left=0.07, right=0.98, top=1 - 0.65 / height, bottom=0.5 / height, hspace=0.5)
        figure.suptitle(title, x=0.07, y=1 - 0.1 / height, ha="left")
        for (whole, week, day), (name, values) in zip(rows, table.items(), strict=True):
            daily = values.groupby(table.index.normalize()).agg(["min", "mean", "max"])
            whole.fill_between(daily.index, daily["min"], daily["max"], alpha=0.25, lw=0)
            whole.plot(daily.index, daily["mean"], lw=1)
            whole.set(title="Each day's mean and range", ylabel=name)
            known = values.dropna().index
            start = max(known[0], known[len(known) // 2].normalize() - pd.Timedelta(days=3))
            shown = values[(table.index >= start) & (table.index < start + pd.Timedelta(days=7))]
            week.step(shown.index, shown, where="post", lw=1)
            week.set(title="A week")
            usual = values.groupby(table.index.hour).mean().reindex(range(24))
            day.stairs(usual, np.arange(25), baseline=None, lw=1.5)
            day.set(title="The mean day", xlabel="local hour", xticks=range(0, 25, 6))
            for axes in (whole, week):
                axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        return png(figure)
