"""What the systems' plots share."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from energyrl_cli.core.optional import Tables

MONEY = "money"  # the id that `money_label` gives to a label

# Places in the colour cycle of the plots' style.
BLUE = "C0"
ORANGE = "C1"
GREEN = "C2"
RED = "C3"
PINK = "C4"
SKY = "C5"


def middle_days(trace: pd.DataFrame, count: float) -> pd.DataFrame:
    """Return up to `count` days from the middle of the trace's middle block.

    A new column, `day`, has the time in days since the local midnight before the first row.
    """
    middle_block = trace["block"].iloc[len(trace) // 2]
    block = trace[trace["block"] == middle_block]
    time = pd.to_datetime(block["time"])
    middle_time = time.iloc[len(time) // 2]
    start = max(time.iloc[0], middle_time - pd.Timedelta(days=count / 2))
    end = start + pd.Timedelta(days=count)
    shown = block[(time >= start) & (time < end)]

    first_local_time = pd.Timestamp(shown["local_time"].iloc[0])
    first_time_of_day = first_local_time - first_local_time.normalize()
    elapsed = time[shown.index] - time[shown.index[0]]
    return shown.assign(day=(elapsed + first_time_of_day) / pd.Timedelta(days=1))


def first_date(shown: pd.DataFrame) -> str:
    """Return the local date of the first row for a title, such as "05 June 2023"."""
    return f"{pd.Timestamp(shown['local_time'].iloc[0]):%d %B %Y}"


def _time_ticks(shown: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Return the time axis's ticks in days, and their labels: dates, or hours if the axis is short."""
    days = shown["day"].to_numpy()
    if days[-1] - days[0] > 1.5:
        ticks_per_day = 1
        label_format = "%a %d %b"
    else:
        ticks_per_day = 8
        label_format = "%H:%M"
    ticks = np.arange(np.ceil(days[0] * ticks_per_day), days[-1] * ticks_per_day) / ticks_per_day
    midnight = pd.Timestamp(shown["local_time"].iloc[0]).normalize()
    labels = [format(midnight + pd.Timedelta(days=day), label_format) for day in ticks]
    return ticks, labels


def day_panels(shown: pd.DataFrame, heights: Sequence[float]) -> tuple[Figure, list[Axes]]:
    """Make a figure of empty panels above each other, for rows from `middle_days`. Heights are in inches."""
    height = sum(heights) + 0.8
    figure = Figure(figsize=(10, height))
    panels = list(figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0])
    figure.subplots_adjust(left=0.08, right=0.93, top=1 - 0.35 / height, bottom=0.45 / height, hspace=0.32)

    days = shown["day"].to_numpy()
    step_days = days[1] - days[0] if len(days) > 1 else 1e-3
    ticks, labels = _time_ticks(shown)
    blank_labels = ["" for _ in ticks]
    for axes in panels:
        axes.set_xticks(ticks, labels if axes is panels[-1] else blank_labels)
        axes.set_xlim(days[0], days[-1] + step_days)
    return figure, panels


def spaced_ticks(count: int, most: int) -> np.ndarray:
    """Of `count` positions from 0, return at most `most` that are evenly spaced, to carry labels."""
    return np.arange(0, count, math.ceil(count / most))


def money_label(label: Text) -> None:
    """Mark a title or an axis label as one of money, so that the page adds the run's currency to it."""
    label.set_gid(MONEY)


def legends(*panels: Axes) -> None:
    """Put each panel's legend above its top right corner, where it hides no data."""
    for axes in panels:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=6, borderaxespad=0, columnspacing=1)


def line_at_right(axes: Axes, days: np.ndarray, values: pd.Series, label: str) -> Text:
    """Draw a black line over a panel from `day_panels`, on an axis of its own. Returns that axis's label."""
    right = axes.twinx()
    right.step(days, values, where="post", color="black", lw=0.8)
    right.grid(False)
    right.spines["right"].set_visible(True)
    return right.set_ylabel(f"{label} (black)")


def price_line(axes: Axes, shown: pd.DataFrame) -> None:
    """Draw the price over a panel from `day_panels`."""
    money_label(line_at_right(axes, shown["day"].to_numpy(), shown["price"], "price per kWh"))


def drawn(
    plots: Mapping[str, tuple[Callable[[pd.DataFrame, str], Figure], str]], table: Tables, agent: str
) -> dict[str, Figure]:
    """Draw each plot whose table the run has, and return the figures by name.

    `plots` gives each name a function that draws, and the name of the table that it draws from.
    """
    sources = {source: table(source) for _, source in plots.values()}
    figures = {}
    for name, (draw, source) in plots.items():
        rows = sources[source]
        if rows is not None:
            figures[name] = draw(rows, agent)
    return figures
