"""Pictures of why a policy acts as it does."""

import math

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from energyrl_cli.agents.tabular.table import bin_labels, state_edges
from energyrl_cli.core.task import Arrays
from energyrl_cli.reports.q_picture import action_maps


def bars(table: pd.DataFrame, title: str) -> Figure:
    """Draw a panel of horizontal bars for each column of the table but the first, which labels the bars."""
    figure = Figure(figsize=(10, 1.3 + 0.35 * len(table)), layout="constrained")
    panels = figure.subplots(1, table.shape[1] - 1, sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, table.columns[1:], strict=True):
        values = table[name]
        drawn = axes.barh(table.iloc[:, 0], values, color=np.where(values < 0, "C3", "C0"), height=0.6)
        label_format = "{:,.3g}" if values.dtype.kind == "f" else "{:,.0f}"
        axes.bar_label(drawn, fmt=label_format, padding=3)
        axes.use_sticky_edges = False
        axes.set(title=name.replace("_", " "), xmargin=0.25)
        axes.axvline(0, color="black", lw=0.8)
    panels[0].invert_yaxis()
    figure.suptitle(title, x=0.01, ha="left", size=11)
    return figure


def _label_bins(axis: Axis, labels: list[str], most: int) -> None:
    """Put labels at the middles of the bins, skipping evenly so that there are no more than `most`."""
    stride = math.ceil(len(labels) / most)
    axis.set_ticks(np.arange(len(labels))[::stride] + 0.5, labels[::stride], size=8)


def table_maps(policy: Arrays, member: int, across: str, up: str | None) -> Figure:
    """Map a Q-table's best action, and its visits in training, over the features `across` and `up`.

    Along the other features, each state's best action counts by how often that state was met.
    """
    actions = policy["actions"]
    members_policy = policy | {name: policy[name][[member]] for name in ("q", "visits")}
    votes, _ = action_maps(members_policy, [across, up] if up else [across])
    visits = np.ma.masked_equal(votes.sum(axis=2), 0)
    best = np.ma.array(votes.argmax(axis=2), mask=visits.mask)

    figure = Figure(figsize=(10, 7), layout="constrained")
    action_axes, visit_axes = figure.subplots(2, sharex=True)
    # The style has seven colours, and further actions get shades of grey.
    colours = [f"C{k}" if k < 7 else str(k / len(actions) * 0.8) for k in range(len(actions))]
    action_axes.pcolormesh(best, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(actions) - 0.5)
    patches = [Patch(color=colour, label=name) for colour, name in zip(colours, actions, strict=True)]
    action_axes.legend(handles=patches, loc="upper left", bbox_to_anchor=(1, 1))
    action_axes.set(title="The best action; white was never met")

    visit_mesh = visit_axes.pcolormesh(visits, norm=LogNorm(1, max(visits.max(), 2)))
    figure.colorbar(visit_mesh, label="visits in training", format="{x:,.0f}")
    visit_axes.set(title="How often each was met", xlabel=across)

    edges = state_edges(policy)
    up_labels = bin_labels(edges[up]) if up else [""]
    for axes in (action_axes, visit_axes):
        axes.set(ylabel=up or "")
        axes.grid(False)
        _label_bins(axes.xaxis, bin_labels(edges[across]), most=8)
        _label_bins(axes.yaxis, up_labels, most=12)
    return figure


def worth_map(table: pd.DataFrame) -> Figure:
    """Map what a stored kWh is worth over the hour and the store's level, from a run's worth.csv."""
    hour, level_from, level_to, worth = table.columns
    by_level = table.pivot(index=level_from, columns=hour, values=worth).reindex(columns=range(24))
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes = figure.subplots()
    mesh = axes.pcolormesh(np.arange(25), [*by_level.index, table[level_to].max()], by_level)
    figure.colorbar(mesh, label="worth of one more kWh")
    store = "hydrogen" if level_from.startswith("hydrogen") else "charge"
    axes.set(title="What a stored kWh is worth: the median over the training days", xlabel="hour of the day")
    axes.set(ylabel=f"{store}, kWh", xticks=range(0, 25, 3))
    axes.grid(False)
    return figure
