"""Plots over the jobs of a study."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.core.weights import BEST_SCORING, WEIGHT_KEYS, WEIGHTS
from energyrl_cli.reports.drawing import COLOURS
from energyrl_cli.reports.summary import Summary

# The corners of the triangle of weights, one for each weight.
CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, math.sqrt(3) / 2]])
LINE_STYLES = ("-", "--", ":")


def _panels(count: int, height: float, **space: float) -> tuple[Figure, Iterator[Any]]:
    """Make a figure with `count` panels, three to a row of `height` inches. Returns it and the panels.

    The margins are fixed, since fitting them would take longer than the drawing. `space` overrides them.
    """
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(10, height * rows))
    margins = {"left": 0.08, "right": 0.96, "top": 1 - 0.11 / rows, "bottom": 0.16 / rows}
    grid = figure.add_gridspec(rows, columns, **margins | space)
    return figure, (figure.add_subplot(grid[place]) for place in range(count))


def triangles(jobs: pd.DataFrame, kpis: list[str]) -> Figure:
    """Draw each KPI over the triangle of weights. A dot is the mean of the jobs at those weights."""
    means = jobs.groupby(WEIGHT_KEYS)[kpis].mean()
    points = np.array(means.index.tolist()) @ CORNERS
    # Dots are about as wide as they are apart. The identity keeps a dot from being its own neighbour.
    distances = np.linalg.norm(points[:, None] - points[None], axis=2) + np.eye(len(points))
    usual_spacing = np.median(distances.min(axis=1))
    dot_width_pt = min(usual_spacing, 0.11) * 148
    figure, panels = _panels(len(kpis), 2.9, left=0.02, right=0.91, bottom=0.02, wspace=0.42, hspace=0.25)
    for axes, name in zip(panels, kpis, strict=True):
        axes.fill(*CORNERS.T, fill=False, edgecolor="grey", lw=0.8)
        dots = axes.scatter(*points.T, c=means[name], s=dot_width_pt**2, marker="h", cmap="viridis", lw=0)
        for (x, y), weight in zip(CORNERS, WEIGHTS, strict=True):
            if y > 0:
                axes.text(x, y + 0.03, weight, ha="center", va="bottom")
            else:
                axes.text(x, y - 0.03, weight, ha="center", va="top")
        axes.set(title=name, xlim=(-0.1, 1.1), ylim=(-0.1, 0.98), aspect="equal")
        axes.set_axis_off()
        figure.colorbar(dots, axes.inset_axes((1.02, 0.15, 0.04, 0.75)))
    return figure


def pareto(summary: Summary) -> Figure:
    """Plot the jobs over each pair of the three weighted terms, and mark those on the Pareto front."""
    jobs = summary.finished
    names = [term.kpi for term in summary.system.terms.values()]
    labels = [
        f"{term.kpi}, {'lower' if term.sign > 0 else 'higher'} is better"
        for term in summary.system.terms.values()
    ]
    front = jobs["pareto"].to_numpy(dtype=bool)
    figure, panels = _panels(3, 3.5, wspace=0.38, top=0.86)
    for axes, (x, y) in zip(panels, ((0, 2), (1, 2), (0, 1)), strict=True):
        if (best := [f"{names[axis]}_{BEST_SCORING}" for axis in (x, y)])[0] in jobs:
            label = "the true front: the best run under each job's weights"
            axes.scatter(jobs[best[0]], jobs[best[1]], color="C1", s=40, marker="x", lw=1, label=label)
        for chosen, colour, label in (
            (~front, "#bbbbbb", "another job is better in all three"),
            (front, "C0", "on the front"),
        ):
            axes.scatter(jobs[names[x]][chosen], jobs[names[y]][chosen], color=colour, s=22, label=label)
        axes.set(xlabel=labels[x], ylabel=labels[y])
        axes.locator_params(nbins=4)
    figure.legend(*axes.get_legend_handles_labels(), loc="upper right", ncols=3)
    figure.suptitle("Pareto front", x=0.08, ha="left", size=11)
    return figure


def against_keys(jobs: pd.DataFrame, keys: list[str], kpi: str) -> Figure:
    """Plot one KPI of the jobs against each of the keys. Values that are no numbers are spaced evenly."""
    figure, panels = _panels(len(keys), 3.3, wspace=0.3, hspace=0.5)
    for axes, key in zip(panels, keys, strict=True):
        values = jobs[key]
        if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
            codes, texts = pd.factorize(values.map(str))
            labels = [text if len(text) < 25 else "…" + text[-23:] for text in texts]
            axes.set_xticks(range(len(texts)), labels)
            values = pd.Series(codes, index=jobs.index)
        axes.scatter(values, jobs[kpi], s=22, alpha=0.7)
        axes.set(xlabel=key, ylabel=kpi)
    return figure


def sweep_figures(summary: Summary) -> dict[str, Figure]:
    """Draw the figures that suit what was swept, and return them by file name."""
    jobs = summary.finished
    figures = {}
    if set(WEIGHT_KEYS) <= set(summary.keys) and len(weighted := jobs.dropna(subset=WEIGHT_KEYS)):
        if varying := [name for name in summary.headline if summary.varies(name)]:
            figures["triangles"] = triangles(weighted, varying)
        # The figures of the rules and the optimum have their own place, in summary.csv.
        references = (*summary.system.rules, "optimal", BEST_SCORING)
        others = [
            name
            for name in summary.kpis
            if name not in summary.headline and summary.varies(name) and not name.endswith(references)
        ]
        if others:
            figures["triangles_other"] = triangles(weighted, others)
    keys = [key for key in summary.keys if key not in WEIGHT_KEYS]
    kpi = summary.rank or summary.system.objective
    if keys and summary.varies(kpi):
        figures["swept_keys"] = against_keys(jobs, keys, kpi)
    if summary.system.terms:
        figures["pareto"] = pareto(summary)
    return figures


def comparison_figure(summary: Summary, agents: pd.DataFrame) -> Figure:
    """Draw a bar for each agent with its 95% interval. `agents` is the table that `by_agent` makes."""
    kpi = "optimum_share" if "optimum_share" in summary.kpis else summary.system.objective
    height = 1.2 + 0.42 * len(agents)
    figure = Figure(figsize=(10, height))
    axes = figure.add_axes((0.12, 0.55 / height, 0.84, 1 - 0.95 / height))
    half_widths = (agents[f"{kpi}_ci95_high"] - agents[kpi]).replace(0, np.nan)  # NaN draws no error bar
    bars = axes.barh(agents["agent"], agents[kpi], xerr=half_widths, capsize=4, height=0.6)
    axes.bar_label(bars, fmt="%.3f", padding=5)
    axes.set(title="Mean over seeds, with its 95% interval", xlabel=kpi, xmargin=0.08)
    axes.invert_yaxis()
    return figure


def learning_curves(curves: dict[str, pd.DataFrame], keys: list[str]) -> Figure:
    """Draw the last column of each job's curve, which is its greedy policy's reward if it has one."""
    figure = Figure(figsize=(10, 4))
    axes = figure.add_axes((0.08, 0.13, 0.66, 0.78))
    along = "episode" if all("episode" in curve for curve in curves.values()) else "step"
    for index, (label, curve) in enumerate(curves.items()):
        style = LINE_STYLES[index // len(COLOURS) % len(LINE_STYLES)]  # changes when the colours repeat
        axes.plot(curve[along], curve.iloc[:, -1], style, lw=1.2, label=label)
    axes.set(title="Learning curves", xlabel=f"{along}s", ylabel="reward", xlim=0)
    # A few very bad early points would flatten the rest.
    late = np.concatenate([curve.iloc[len(curve) // 2 :, -1] for curve in curves.values()])
    lowest_shown = late.min() - max(np.ptp(late), abs(late.min()))
    highest_shown = late.max() + max(np.ptp(late), abs(late.max()), 1e-9)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], lowest_shown))
    axes.set_ylim(top=min(axes.get_ylim()[1], highest_shown))
    title = textwrap.fill(", ".join(key.rpartition(".")[2] for key in keys), 30)
    if any(curves):  # the one curve of a sweep over nothing has no label
        axes.legend(title=title, alignment="left", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
