"""What a launcher runs for each job, in this process or in another."""

import functools
import json
import os
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from energyrl_cli.config.settings import RunSettings
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.hydra_job import HydraJob
from energyrl_cli.experiments.pipeline import Parent, Run, Watcher, record_failure
from energyrl_cli.experiments.workers import become_worker
from energyrl_cli.runs.folder import FAILED, FINISHED, RECORD, RunFolder
from energyrl_cli.runs.tracking import tracker_for


@functools.cache
def _warn_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@functools.cache
def _become_launchers_worker(parent_pid: int) -> None:
    become_worker(lambda: os.getppid() == parent_pid)


@dataclass(frozen=True)
class Runner:
    """Runs the jobs of one study. It is pickled for every job, so it stays small."""

    sweep_path: str
    parent: Parent
    parent_pid: int
    tracking: dict[str, Any]
    tracking_failure: str | None  # the user has been told of this one
    hydra_job: HydraJob

    def folder(self, name: str) -> RunFolder:
        return RunFolder(Path(self.sweep_path) / name)

    def run(self, config: dict[str, Any], name: str, overrides: Sequence[str]) -> RunFolder:
        """Run one job, unless it has finished already. A failure is recorded in its folder, not raised."""
        if os.getppid() == self.parent_pid and not self.parent.logs_jobs:
            _become_launchers_worker(self.parent_pid)
        if not RunFolder(Path(self.sweep_path)).has(RECORD):
            raise UserError(f"A worker cannot see {self.sweep_path}. Set hydra.sweep.dir to a shared folder.")
        folder = self.folder(name)
        if folder.status == FINISHED:
            return folder
        settings = RunSettings.parse(config | {"tracking": self.tracking})
        tracker = tracker_for(settings.tracking.store().uri)
        if self.tracking_failure and not tracker.failure:
            tracker.fail(self.tracking_failure)
        watcher = Watcher() if self.tracking_failure else Watcher(warn=_warn_once)
        try:
            self._prepare_and_execute(settings, overrides, folder, watcher)
        except Exception as error:
            if folder.status != FAILED:
                _warn_once(f"Job {name} failed, and could not record that: {error}")
        return folder

    def _prepare_and_execute(
        self, settings: RunSettings, overrides: Sequence[str], folder: RunFolder, watcher: Watcher
    ) -> None:
        try:
            run = Run.prepare(settings, overrides, self.parent)
        except Exception as error:
            record_failure(settings, overrides, self.parent, folder, error)
        else:
            self.hydra_job.execute(run, folder, watcher, report=False)


class PlannedJobs:
    """The task function of a planned sweep. The launcher passes it a job's number."""

    def __init__(self, runner: Runner, jobs: list[dict[str, Any]]) -> None:
        self.runner = runner
        # One line of JSON for each job, compressed because a launcher pickles all of it for every job.
        self.packed = zlib.compress("\n".join(map(json.dumps, jobs)).encode())

    def __call__(self, config: DictConfig) -> None:
        self.run(config.job)

    def run(self, number: int) -> None:
        lines = zlib.decompress(self.packed).split(b"\n")
        job = json.loads(lines[number])
        self.runner.run(job["config"], job["folder"], job["overrides"])


class ForgetConfigs(Callback):
    """Drops each job's configs when it ends. A launcher would keep them all, so memory would grow."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        job_return.cfg = job_return.hydra_cfg = None
