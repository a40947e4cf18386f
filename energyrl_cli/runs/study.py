"""The folder of a sweep, a comparison or a search, which holds a run folder for each job."""

from collections.abc import Container
from typing import Any

from energyrl_cli.runs.folder import RunFolder

PLAN = "sweep.json"


def read_plan(study: RunFolder) -> dict[str, Any]:
    """Read the study's sweep.json, which holds its swept keys, its jobs and its skipped points."""
    return study.read_json(PLAN)


def job_folders(study: RunFolder) -> list[RunFolder]:
    """Return the folder of every planned job, begun or not. For a search, return the trials begun so far."""
    if study.record["kind"] == "search":
        paths = [path for path in study.path.iterdir() if path.name.isdigit()]
        paths.sort(key=lambda path: int(path.name))
    else:
        paths = [study.path / job["folder"] for job in read_plan(study)["jobs"]]
    return [RunFolder(path) for path in paths]


def ranking_kpi(kpis: Container[str]) -> str:
    """Return the name of the KPI by which runs with these KPIs are ranked, highest first."""
    return "score" if "score" in kpis else "optimum_share"
