"""Handing jobs to Hydra's launcher, and telling the user of each as it ends."""

import contextlib
import copy
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from energyrl_cli.config.arguments import escape_interpolation, key_of, quoted
from energyrl_cli.config.composer import Composer, hydra_scope
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.errors import UserError
from energyrl_cli.experiments import workers
from energyrl_cli.experiments.job import ForgetConfigs, PlannedJobs, Runner
from energyrl_cli.experiments.pipeline import Run
from energyrl_cli.experiments.plan import shared_work
from energyrl_cli.runs.folder import FAILED, FINISHED, INTERRUPTED, RECORD, RUNNING, RunFolder
from energyrl_cli.runs.lifecycle import TIDY_SECONDS, recover_killed_runs
from energyrl_cli.runs.tracking import Tracker

POLL_SECONDS = 0.1
JOB_KEYS = (
    "hydra.callbacks",
    "hydra/callbacks",
    "hydra.output_subdir",
    "hydra.job.chdir",
    "hydra.job.env_set",
)


@contextlib.contextmanager
def hydra_context(
    composer: Composer, master: DictConfig, folder: RunFolder, runner: Runner
) -> Iterator[HydraContext]:
    """Point Hydra at the study's folder, and yield what a launcher needs, between the multirun callbacks."""
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    if OmegaConf.select(master, "hydra.launcher.ray.init.address"):
        # Hydra's Ray launcher would fill in a size, which Ray refuses for a cluster that is already running.
        OmegaConf.update(master, "hydra.launcher.ray.init.object_store_memory", None, force_add=True)
    sweep_dir = escape_interpolation(str(folder.path))
    OmegaConf.update(master, "hydra.sweep.dir", sweep_dir)
    master.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted(sweep_dir)}")
    # The runner gives each job these in its own folder and with its own config, so the launcher must not.
    typed: Any = OmegaConf.to_container(master.hydra.overrides.hydra)  # without resolving them
    own_overrides = [word for word in typed if not key_of(word).startswith(JOB_KEYS)]
    master.hydra.overrides.hydra = own_overrides
    launchers_callbacks = Callbacks()
    launchers_callbacks.callbacks.append(ForgetConfigs())
    with hydra_scope(master):
        runner.hydra_job.callbacks.on_multirun_start(config=master, config_name=composer.name)
        yield HydraContext(config_loader=composer.loader, callbacks=launchers_callbacks)
        runner.hydra_job.callbacks.on_multirun_end(config=master, config_name=composer.name)


def _last_start(job: RunFolder) -> str | None:
    """Return when the job was last started, or None. A change shows that it has been started again."""
    return job.record["started_last"] if job.has(RECORD) else None


@contextlib.contextmanager
def watching(jobs: Callable[[], Iterable[RunFolder]], on_end: Callable[[RunFolder], None]) -> Iterator[None]:
    """Call `on_end` as each job finishes or fails. Folders are the one channel that all launchers share."""
    stop = threading.Event()
    earlier_starts = {job.path: _last_start(job) for job in jobs()}
    reported = set()

    def look() -> None:
        for job in jobs():
            if job.path in reported or not job.has(RECORD):
                continue
            record = job.record
            has_ended = record["status"] in (FINISHED, FAILED)
            if has_ended and record["started_last"] != earlier_starts.get(job.path):
                reported.add(job.path)
                on_end(job)

    def keep_looking() -> None:
        pause_s = POLL_SECONDS
        while not stop.wait(pause_s):
            started_s = time.thread_time()
            look()
            # A large study is slow to look through.
            pause_s = max(POLL_SECONDS, 50 * (time.thread_time() - started_s))

    thread = threading.Thread(target=keep_looking, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        look()


def _grouped_by_shared_work(jobs: list[dict[str, Any]]) -> list[int]:
    """Return the jobs' numbers, with those that share data and an optimum in a row, so that caches hit."""
    groups: dict[str, list[int]] = {}
    for number, job in enumerate(jobs):
        groups.setdefault(shared_work(job), []).append(number)
    return [number for group in groups.values() for number in group]


def _record_death(job: RunFolder, tracker: Tracker) -> None:
    with job.locked(TIDY_SECONDS):
        job.end(FAILED, "Its process died.")
        tracker.log(job)


def uses_own_workers(master: DictConfig, job_count: int) -> bool:
    """Whether jobs go to a worker of ours on each core, and not to a launcher of Hydra's."""
    return master.hydra.runtime.choices["hydra/launcher"] == "cores" and workers.worker_count(job_count) > 1


def _share_first_work(jobs: list[dict[str, Any]]) -> None:
    """Work out the rules and the optimum before the workers fork, if the first jobs share them."""
    if workers.forks() and shared_work(jobs[0]) == shared_work(jobs[1]):
        with contextlib.suppress(Exception):  # the job will meet it too, and record it
            settings = RunSettings.parse(jobs[0]["config"])
            _ = Run.prepare(settings).scored_on.references(settings.reward).kpis


def _launch_on_cores(
    planned: PlannedJobs, tracker: Tracker, numbers: list[int], folders: list[RunFolder]
) -> None:
    died = workers.run_on_cores(planned.run, numbers, workers.worker_count(len(numbers)))
    # A job may have died of its company, such as by a lack of memory, so it gets a try alone.
    for number in workers.run_on_cores(planned.run, died, 1):
        if folders[number].has(RECORD):
            _record_death(folders[number], tracker)


def _wait_until_free(folder: RunFolder) -> None:
    """A job that outlives its launcher holds its folder's lock until it ends."""
    with folder.locked(wait_seconds=-1):
        pass


def launch(
    context: HydraContext, master: DictConfig, runner: Runner, tracker: Tracker, jobs: list[dict[str, Any]]
) -> None:
    """Run the planned jobs with the launcher that `master` chooses.

    A worker that dies takes a launcher of Hydra's with it. Each job that was running then gets a try alone,
    which shows the one at fault, and the rest are launched again.
    """
    planned = PlannedJobs(runner, jobs)
    folders = [runner.folder(job["folder"]) for job in jobs]
    in_order = _grouped_by_shared_work(jobs)
    batch_size = master.hydra.sweeper.get("max_batch_size") or len(jobs)
    batches = [in_order[first : first + batch_size] for first in range(0, len(jobs), batch_size)]
    if runner.parent.logs_jobs:
        if len(jobs) > 1:
            _share_first_work([jobs[number] for number in in_order[:2]])
        for batch in batches:
            _launch_on_cores(planned, tracker, batch, folders)
        return

    # The plan holds each job's config, so the launcher composes Hydra's own settings alone.
    master = copy.deepcopy(master)
    OmegaConf.update(master, "hydra.job.config_name", "runtime")
    launcher = Plugins.instance().instantiate_launcher(context, planned, master)

    def run_batch(numbers: list[int]) -> None:
        # A job makes its own folder, so that failing to does not stop the launcher.
        words = [[f"+job={number}", "hydra.sweep.subdir=."] for number in numbers]
        earlier_starts = {number: _last_start(folders[number]) for number in numbers}
        try:
            for result in launcher.launch(words, initial_job_idx=0):
                _ = result.return_value  # raises what the job raised
        except UserError:
            raise
        except Exception as error:
            begun = [number for number in numbers if _last_start(folders[number]) != earlier_starts[number]]
            for number in begun:
                _wait_until_free(folders[number])
            # Any other command of the user's may have marked the running jobs as interrupted already.
            suspects = [number for number in begun if folders[number].status in (RUNNING, INTERRUPTED)]
            if not suspects:
                raise UserError(f"The launcher failed: {error}") from error
            retry_after_death(numbers, suspects, begun)

    def retry_after_death(numbers: list[int], suspects: list[int], begun: list[int]) -> None:
        recover_killed_runs(tracker.store.uri)
        if len(numbers) == 1:
            _record_death(folders[numbers[0]], tracker)
            return
        for number in suspects:
            run_batch([number])
        if rest := [number for number in numbers if number not in begun]:
            run_batch(rest)
            # A cluster may have started one of those from its queue meanwhile, and the second copy gave way.
            for number in rest:
                if folders[number].has(RECORD):
                    _wait_until_free(folders[number])

    for batch in batches:
        run_batch(batch)
