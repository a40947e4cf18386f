"""What a policy was trained on, and whether it is scored on any of the same steps."""

from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.core.protocols import HasTariff
from energyrl_cli.core.system import System
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.phrases import joined
from energyrl_cli.reports.wording import months_of
from energyrl_cli.runs.folder import RunFolder

SCORED_ON = {
    "weeks": "held-out weeks",
    "validation": "validation weeks",
    "folds": "all of the data, in four folds",
    "none": "all of the data",
    "dates": "the period after the training data",
}


def training_record(trained_on: Problem | RunFolder) -> dict[str, Any]:
    """Return `training_data` for run.json: the series' hashes and sources, and the spans in UTC seconds."""
    if isinstance(trained_on, RunFolder):
        return trained_on.record["training_data"]
    site = trained_on.system.site
    spans = trained_on.system.split.train.spans
    folds = {"folds_start_s": site.start_s} if trained_on.scorer.in_folds else {}
    return {
        "hashes": site.hashes,
        "sources": site.sources,
        "spans_s": (site.start_s + site.step_s * spans).tolist(),
        **folds,
    }


def _is_same_data(problem: Problem, training: dict[str, Any]) -> bool:
    """Return whether the main series has the same file and column as in training, or the same values."""
    site = problem.system.site
    main_series = problem.system.series[0]
    source = site.sources.get(main_series) or site.sources.get("grid_import") or site.sources["grid_export"]
    training_source = training["sources"].get(main_series) or training["sources"].get("grid_import", {})
    is_same_file = all(source.get(key) == training_source.get(key) for key in ("source", "column"))
    return is_same_file or training["hashes"][main_series] == site.hashes[main_series]


def _is_in_sample(problem: Problem, training: dict[str, Any]) -> bool:
    """Return whether any scored step was also a training step, on the same data."""
    if not _is_same_data(problem, training):
        return False
    if problem.scorer.in_folds and "folds_start_s" in training:
        return False
    scored_s = problem.system.site.utc_s[problem.system.split.score.steps]
    # Starts and ends alternate, so a time is inside a span if an odd number of them have passed.
    edges_passed = np.searchsorted(np.ravel(training["spans_s"]), scored_s, side="right")
    return bool((edges_passed % 2).any())


def scored_label(problem: Problem, training: dict[str, Any], teacher: RunFolder | None) -> str:
    """Say which steps are scored, and whether the policy or its teacher was fitted on any of them.

    `training` is the policy's `training_record`.
    """
    label = SCORED_ON[problem.system.split.name]
    if problem.scorer.in_folds and "folds_start_s" not in training:
        label = SCORED_ON["none"]  # a policy from another split has no folds of its own
    if not _is_same_data(problem, training):
        label += ", of another site or file than in training"
    teacher_saw_them = False
    if teacher is not None:
        taught_on = dict(training_record(teacher))
        if taught_on.get("folds_start_s") != problem.system.site.start_s:
            taught_on.pop("folds_start_s", None)  # other folds are of no use, so its main policy teaches
        teacher_saw_them = _is_in_sample(problem, taught_on)
    if teacher_saw_them or _is_in_sample(problem, training):
        label += ", in-sample"
    return label


def _month_ranges(months: np.ndarray) -> str:
    """Rising, distinct months in words, such as "January 2023 to March 2023 and July 2023"."""
    runs = np.split(months, np.flatnonzero(np.diff(months).astype(int) > 1) + 1)
    texts = []
    for run in runs:
        first, last = (f"{month.item():%B %Y}" for month in (run[0], run[-1]))
        texts.append(first if first == last else f"{first} to {last}")
    return joined(texts)


def opening_notes(system: System) -> list[str]:
    """For a bill on a user's own data or tariff: which tariff it is, and which days are scored."""
    site = system.site
    has_own_series = any(
        "column" in about and not about["source"].startswith("synthetic") for about in site.sources.values()
    )
    if not (isinstance(system, HasTariff) and (has_own_series or site.tariff_file)):
        return []
    steps = np.unique(system.split.score.steps)
    months = np.unique(months_of(pd.Series(site.local_time[steps])).array.asi8).astype("datetime64[M]")
    scored_days = round(len(steps) * site.step_hours / 24, 1)
    all_days = round(site.complete.sum() * site.step_hours / 24, 1)
    scored = f"{scored_days:,g} of the data's {all_days:,g} days were scored, in {_month_ranges(months)}."
    if system.split.name == "weeks":
        scored += " To score them all, use data.split=folds."
    return [system.tariff_sentence(), scored]
