"""The folder of a sweep, a comparison or a search, which holds a run folder for each job."""

import json
from collections.abc import Container
from typing import Any

from energyrl_cli.runs.folder import RunFolder

PLAN = "sweep.json"


def read_plan(study: RunFolder) -> dict[str, Any]:
    with study.reading(PLAN) as path:
        return dict(json.loads(path.read_bytes()))


def job_folders(study: RunFolder) -> list[RunFolder]:
    """Every planned job, begun or not. A search has no plan of its trials, so there it is those begun."""
    if study.record["kind"] == "search":
        paths = sorted(
            (path for path in study.path.iterdir() if path.name.isdigit()), key=lambda p: int(p.name)
        )
    else:
        paths = [study.path / job["folder"] for job in read_plan(study)["jobs"]]
    return [RunFolder(path) for path in paths]


def ranking_kpi(kpis: Container[str]) -> str:
    """The KPI by which runs are ranked, highest first."""
    return "score" if "score" in kpis else "optimum_share"
