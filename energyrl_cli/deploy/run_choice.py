"""Which run a controller serves."""

import os
from pathlib import Path

from energyrl_cli.errors import UserError
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.runs.folder import RunFolder


def served_run(path: str | os.PathLike[str]) -> RunFolder:
    """The finished run at `path`, or if that is a `size` study the run of the size that it recommends."""
    folder = RunFolder.open(Path(path))
    if folder.record["kind"] == "size":
        appraisal = Appraisal.of(folder)
        job = appraisal.winner()
        if not appraisal.has_control(job):
            raise UserError(
                f"The study {folder.path} recommends no battery. To run one anyway, name its folder in the "
                "study. summary.csv lists them."
            )
        folder = appraisal.jobs[job]
    if not folder.has_policy:
        raise UserError(f"{folder.path} is not one finished run, so it has no policy to run.")
    return folder
