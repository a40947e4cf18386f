"""The paper's study of the weights, from any sweep over them: its Tables 4 to 7 and Figures 9 to 12."""

import calendar
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energyrl_cli.core.optional import StudySection
from energyrl_cli.core.weights import WEIGHT_KEYS

MONTH = "env.month"
CASE = "reward.case"
ALPHA, BETA = WEIGHT_KEYS[:2]
# Table 7 of Correa-Jullian et al. (2020), by month, for cases 1 to 4.
PAPER_GAIN_PERCENT = {
    1: (0, 0, 0, 0),
    4: (18.2, 4.4, 0, 0),
    7: (17.0, 19.7, 13.5, 35.2),
    10: (0.3, 0, 0, 0),
}
PAPER_BEST_WEIGHTS = (0.1, 0.1, 0.8)  # where the paper's best scores sit
SAME_SCORE = 1e-9
MAX_GRID_VALUES = 20  # a weight that takes more values is taken to be sampled, and gets no maps
PATH_COLOURS = 20


def _usual_path(jobs: pd.DataFrame) -> dict[str, Any]:
    """A row of Table 4: the path that most of these jobs chose, and the best job among those that did."""
    on_path = jobs[jobs["path"] == jobs["path"].mode().iloc[0]]
    best = on_path.loc[on_path["score"].idxmax()]
    return {
        "path": int(best["path"]),
        "share_of_weights": len(on_path) / len(jobs),
        **best[WEIGHT_KEYS].to_dict(),
        "max_score": best["score"],
        "mean_score": on_path["score"].mean(),
    }


def _best_job(jobs: pd.DataFrame) -> dict[str, Any]:
    """A row of Table 5: the weights, the score and the path of the best of these jobs."""
    best = jobs.loc[jobs["score"].idxmax()]
    return {**best[WEIGHT_KEYS].to_dict(), "max_score": best["score"], "path": int(best["path"])}


def _published_gain_percent(label: dict[str, Any]) -> float:
    """The paper's gain for the month and case in `label`, or NaN if it gives none."""
    if CASE not in label or label.get(MONTH) not in PAPER_GAIN_PERCENT:
        return np.nan
    return float(PAPER_GAIN_PERCENT[label[MONTH]][label[CASE] - 1])


def _gains(jobs: pd.DataFrame, label: dict[str, Any]) -> dict[str, Any]:
    """A row of Tables 6 and 7: nominal's best score over these jobs, and how far others pass it."""
    nominal = jobs["score_nominal"].max()
    job_gains = 100 * (jobs["score"] / jobs["score_nominal"] - 1)
    at_paper_weights = jobs[np.isclose(jobs[WEIGHT_KEYS], PAPER_BEST_WEIGHTS).all(axis=1)]
    best_path_gains = 100 * (at_paper_weights["score_optimal"] / at_paper_weights["score_nominal"] - 1)
    return {
        "max_score_nominal": nominal,
        "gain_percent": 100 * (jobs["score"].max() / nominal - 1),
        "gain_percent_optimal": 100 * (jobs["score_optimal"].max() / nominal - 1),
        "gain_percent_paper": _published_gain_percent(label),
        "share_at_optimum": (jobs["score"] > jobs["score_optimal"] - SAME_SCORE).mean(),
        "gain_percent_optimal_at_paper_weights": best_path_gains.mean(),
        "job_gain_percent_mean": job_gains.mean(),
        "job_gain_percent_lowest": job_gains.min(),
        "job_gain_percent_highest": job_gains.max(),
    }


def _grouped(jobs: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of the keys' values, with its jobs. Without keys, all the jobs are one group."""
    if not keys:
        yield {}, jobs
        return
    for _, group in jobs.groupby(keys):
        yield {key: group[key].iloc[0] for key in keys}, group


def _tables(jobs: pd.DataFrame, keys: list[str]) -> dict[str, tuple[str, pd.DataFrame]]:
    """The tables with their titles, by file name. They have a row for each combination of the `keys`."""
    groups = list(_grouped(jobs, keys))
    usual = pd.DataFrame([label | _usual_path(group) for label, group in groups])
    best = pd.DataFrame([label | _best_job(group) for label, group in groups])
    gains = pd.DataFrame([label | _gains(group, label) for label, group in groups])
    nominal = gains[[*keys, "max_score_nominal"]]
    gains = gains.drop(columns="max_score_nominal")
    tables = {
        "table_4": ("The path chosen most often (the paper's Table 4)", usual),
        "table_5": ("The best score over the weights (Table 5)", best),
        "table_6": ("Nominal's best score over the weights (Table 6)", nominal),
        "table_7": ("The gain of the best score on nominal's best (Table 7)", gains),
    }
    if keys == [MONTH, CASE]:
        means = gains.drop(columns=CASE).groupby(MONTH).mean().reset_index()
        tables["table_7_by_month"] = ("The same, averaged over the cases", means)
    return tables


def _panel_title(month: int, case: int) -> str:
    words = []
    if month:
        words.append(calendar.month_name[month])
    if case:
        words.append(f"case {case}")
    return ", ".join(words)


def _panels(jobs: pd.DataFrame, kpi: str, title: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """A figure with an empty panel for each month and case.

    Each panel comes with its values of the KPI, in a row for each beta and a column for each alpha.
    """
    months = sorted(jobs[MONTH].unique())
    cases = sorted(jobs[CASE].unique())
    width = max(2.2 * len(cases) + 1.2, 5)
    height = 2.2 * len(months) + 0.9
    figure = Figure(figsize=(width, height))
    grid = figure.subplots(len(months), len(cases), squeeze=False, sharex=True, sharey=True)
    figure.subplots_adjust(
        left=0.7 / width, right=0.88, top=1 - 0.6 / height, bottom=0.5 / height, hspace=0.22, wspace=0.08
    )
    figure.suptitle(title, x=0.07, y=1 - 0.08 / height, ha="left", size=11)
    panels = []
    for (month, case), group in jobs.groupby([MONTH, CASE]):
        axes = grid[months.index(month), cases.index(case)]
        axes.set_title(_panel_title(month, case), size=9)
        axes.set(xlabel="alpha", ylabel="beta")
        axes.label_outer()
        axes.grid(False)
        panels.append((axes, group.pivot_table(index=BETA, columns=ALPHA, values=kpi)))
    return figure, panels


def _score_surfaces(jobs: pd.DataFrame) -> Figure:
    figure, panels = _panels(jobs, "score", "The score over the weights")
    lowest = jobs["score"].min()
    highest = jobs["score"].max()
    for axes, scores in panels:
        image = axes.pcolormesh(
            scores.columns, scores.index, scores, cmap="viridis", vmin=lowest, vmax=highest
        )
    figure.colorbar(image, figure.add_axes((0.9, 0.3, 0.015, 0.4)))
    return figure


def _path_maps(jobs: pd.DataFrame, kpi: str, which: str) -> Figure:
    figure, panels = _panels(jobs, kpi, f"The {which} path, by its number in the paper's Table 3")
    for axes, paths in panels:
        colours = (paths - 1) % PATH_COLOURS
        axes.pcolormesh(
            paths.columns,
            paths.index,
            colours,
            cmap=colormaps["tab20"],
            vmin=0,
            vmax=PATH_COLOURS - 1,
            alpha=0.6,
        )
        for (beta, alpha), path in paths.stack().dropna().items():
            axes.text(alpha, beta, f"{path:.0f}", ha="center", va="center", size=7)
    return figure


def weight_study(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
    """The study's tables and maps, from a row for each job and the swept `keys`.

    It is empty unless the sweep is over the weights, and besides them over nothing but months and cases.
    """
    group_keys = [key for key in (MONTH, CASE) if key in keys]
    if set(keys) != {*WEIGHT_KEYS, *group_keys} or "path" not in jobs:
        return StudySection()
    jobs = jobs.copy()
    for key in (MONTH, CASE):
        # Month 0 stands for all of them, and case 0 for one that was not swept.
        jobs[key] = jobs[key].fillna(0).astype(int) if key in keys else 0
    figures = {}
    if all(1 < jobs[key].nunique() <= MAX_GRID_VALUES for key in (ALPHA, BETA)):
        figures = {"score_surfaces": _score_surfaces(jobs), "path_maps": _path_maps(jobs, "path", "chosen")}
        if "path_optimal" in jobs:
            figures["best_path_maps"] = _path_maps(jobs, "path_optimal", "best")
    return StudySection(_tables(jobs, group_keys), figures)
