"""Writing the report of any kind of study."""

from typing import NamedTuple

from energyrl_cli.reports.study_page import write_study_report
from energyrl_cli.runs.folder import RunFolder


class Reported(NamedTuple):
    """What a study's report says, in short."""

    finding: str
    outcome: str  # how many jobs finished


def write_report(study: RunFolder) -> Reported:
    """Write the study's summary.csv, kpis.json, plots and page."""
    kind = study.record["kind"]
    if kind == "benchmark":
        from energyrl_cli.reports.benchmark.page import write_benchmark_report

        return Reported(*write_benchmark_report(study))
    return Reported(*write_study_report(study))
