"""A study of many runs: one parent folder, with a run folder inside for each job."""

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from energyrl_cli.config.arguments import is_for_hydra, key_of
from energyrl_cli.config.composer import Composer, config_errors, hydra_scope
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.weights import WEIGHT_KEYS
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.hydra_job import HydraJob
from energyrl_cli.experiments.job import Runner
from energyrl_cli.experiments.launch import hydra_context, launch, uses_own_workers, watching
from energyrl_cli.experiments.naming import study_name
from energyrl_cli.experiments.pipeline import Parent, Run, Watcher, fresh_folder, recordable
from energyrl_cli.experiments.plan import Plan, shared_work
from energyrl_cli.reports.loading import load_plotting_ahead
from energyrl_cli.reports.studies import write_report
from energyrl_cli.runs.folder import FINISHED, RECORD, RunFolder
from energyrl_cli.runs.lifecycle import (
    TIDY_SECONDS,
    log_ended,
    recover_killed_runs,
    running,
    settle_if_dead,
    tracking_warning,
)
from energyrl_cli.runs.store import TrackingSettings
from energyrl_cli.runs.study import PLAN, job_folders, read_plan
from energyrl_cli.runs.tracking import Tracker, tracker_for


class JobsFailed(Exception):
    """Raised after a study's report is written, if any of its jobs has no result."""


@dataclasses.dataclass(frozen=True)
class Kind:
    """What sets a kind of study apart from a plain sweep."""

    names_folder: bool = False  # whether its default folder is named after it, and not "sweep"
    mixes_systems: bool = False  # if so, its jobs are named one by one, and it takes nothing from the first
    only_scores: bool = False  # this and the next are described in `Parent`
    by_period: bool = False
    # Work on the study's folder between the last job and the report. It returns any job that it changed.
    finish: Callable[[RunFolder], RunFolder | None] = lambda study: None


def _finish_sizes(study: RunFolder) -> RunFolder | None:
    from energyrl_cli.experiments.best_size import finish_best_size

    return finish_best_size(study)


KINDS = {
    "sweep": Kind(),
    "search": Kind(),
    "compare": Kind(names_folder=True),
    "size": Kind(names_folder=True, only_scores=True, finish=_finish_sizes),
    "benchmark": Kind(names_folder=True, mixes_systems=True, only_scores=True, by_period=True),
}


@dataclasses.dataclass(frozen=True)
class Study:
    """Many runs that have been planned and checked, and are ready to start or to go on."""

    kind: str  # a key of KINDS
    composer: Composer
    master: DictConfig  # holds Hydra's launcher and sweeper
    typed: Sequence[str]  # the overrides as the user typed them
    tracking: TrackingSettings
    plan: dict[str, Any]  # as it is saved in sweep.json
    folder: RunFolder

    @property
    def tracker(self) -> Tracker:
        return tracker_for(self.tracking.store().uri)


def planned_file_hashes(jobs: Sequence[dict[str, Any]]) -> dict[str, str]:
    """Return the SHA-256 of each data file that the jobs read, by its path. Unreadable files are left out."""
    distinct_configs = {shared_work(job): job["config"] for job in jobs}
    files = set()
    for config in distinct_configs.values():
        files.update(RunSettings.parse(config).files())
    hashes = {}
    for file in sorted(files):
        if Path(file).is_file():
            with contextlib.suppress(OSError), Path(file).open("rb") as content:
                hashes[file] = hashlib.file_digest(content, "sha256").hexdigest()
    return hashes


def _check_that_one_can_run(plan: Plan) -> None:
    """Raise the first job's error if no job can start. A file that only some jobs read fails only those."""
    errors = []
    for job in plan.jobs:
        try:
            Run.prepare(RunSettings.parse(job["config"]), job["overrides"])
        except UserError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def _study_folder(kind: str, master: DictConfig, typed: Sequence[str]) -> RunFolder:
    with config_errors(), hydra_scope(master):
        path = str(master.hydra.sweep.dir)
    is_default = "hydra.sweep.dir" not in map(key_of, typed)
    if is_default and KINDS[kind].names_folder:
        path = path.replace("_sweep_", f"_{kind}_")
    return fresh_folder(path, "hydra.sweep.dir")


def _plan_to_save(plan: Plan, typed: Sequence[str], master: DictConfig) -> dict[str, Any]:
    """Return the content of sweep.json. The jobs' tracking is left out, since a URI may hold a password."""
    saved = dataclasses.asdict(plan)
    for job in saved["jobs"]:
        job["overrides"] = recordable(job["overrides"])
        job["config"]["tracking"] = {}
    saved["launcher"] = [word for word in typed if is_for_hydra(word) and not word.startswith("hydra.sweep.")]
    # A recipe may choose the launcher too, and a resumed study does not compose the recipe again.
    saved["launcher_choice"] = master.hydra.runtime.choices["hydra/launcher"]
    saved["launcher_settings"] = OmegaConf.to_container(master.hydra.launcher)
    saved["files"] = planned_file_hashes(plan.jobs)
    return saved


def new_study(kind: str, composer: Composer, master: DictConfig, typed: Sequence[str], plan: Plan) -> Study:
    """Check that the plan can start and choose its folder. `typed` are the user's overrides, as typed."""
    if "hydra.run.dir" in map(key_of, typed):
        raise UserError(
            f"hydra.run.dir is for a single run. For the folder of a {kind}, set hydra.sweep.dir."
        )
    if any(key.startswith("tracking.") for key in plan.keys):
        raise UserError("A sweep logs to one store and experiment. Give tracking keys one value.")
    folder = _study_folder(kind, master, typed)
    _check_that_one_can_run(plan)
    tracking = RunSettings.parse(plan.jobs[0]["config"]).tracking
    return Study(kind, composer, master, typed, tracking, _plan_to_save(plan, typed, master), folder)


def check_files_unchanged(folder: RunFolder) -> None:
    """Raise UserError if a data file has changed since the study's finished jobs read it."""
    saved_hashes = read_plan(folder)["files"]
    finished = [{"config": job.config} for job in job_folders(folder) if job.status == FINISHED]
    for file, current_hash in planned_file_hashes(finished).items():
        if file in saved_hashes and saved_hashes[file] != current_hash:
            raise UserError(f"{file} has changed since the finished jobs read it. Restore it, or start anew.")


def _parent_config(study: Study) -> dict[str, Any]:
    """Return the first job's config, with the list of each swept key's values in that key's place."""
    jobs = study.plan["jobs"]
    config = RunSettings.parse(jobs[0]["config"] | {"tracking": study.tracking.model_dump()}).as_config()
    for key in sorted(study.plan["keys"]):
        *path, last = key.split(".")
        section = config
        for part in path:
            section[part] = section.get(part) or {}
            section = section[part]
        # Repeats are found by their text, since a value may be a list, which cannot be hashed.
        values_by_text = {str(job["point"][key]): job["point"][key] for job in jobs}
        values = list(values_by_text.values())
        is_group = isinstance(section.get(last), dict)
        section[last] = {"name": values} if is_group else values
    return config


def _parent_fields(study: Study) -> dict[str, Any]:
    """Return what the study's run.json begins with. A resumed study keeps what it has."""
    first_config = study.plan["jobs"][0]["config"]
    env = first_config["env"]["name"]
    given_name = None if "name" in study.plan["keys"] else first_config["name"]
    if KINDS[study.kind].mixes_systems:
        env, given_name = "energyrl", None
    fields = {"name": given_name or study_name(env, study.kind, study.typed), "numbered": not given_name}
    if not study.folder.has(RECORD):
        fields["kind"] = study.kind
        fields["experiment"] = study.tracking.experiment or env
        fields["overrides"] = recordable(study.typed)
    return fields


def _log_earlier_jobs(folder: RunFolder, tracker: Tracker) -> None:
    """Bring MLflow up to date with the jobs of an earlier attempt that were killed or never logged."""
    for job in job_folders(folder):
        if job.has(RECORD) and (settle_if_dead(job) or not job.record["mlflow_run_id"]):
            log_ended(job, tracker)


@contextlib.contextmanager
def parent_run(
    study: Study, watcher: Watcher, on_end: Callable[[RunFolder], None], logs_jobs: bool
) -> Iterator[Runner]:
    """Record the study as a run around its jobs, and yield the runner for those.

    `on_end` gets each job's folder as that job ends. The report is written however many jobs failed, and
    JobsFailed is raised after it if any did. With `logs_jobs`, this process logs the jobs to MLflow.
    """
    folder = study.folder
    tracker = study.tracker
    kind = KINDS[study.kind]
    fields = _parent_fields(study)
    # The plan is written first, so that a folder with a record can always be resumed.
    if not folder.has(RECORD):
        with folder.locked():
            folder.write_json(PLAN, study.plan)
    hydra_job = HydraJob.of(study.master)
    with running(folder, tracker, _parent_config(study), watcher.warn, **fields) as wait_for_start:
        folder.write_json(PLAN, study.plan)
        # A job's run in MLflow names the study's, so that must be there first.
        if not logs_jobs or any(job.has(RECORD) for job in job_folders(folder)):
            wait_for_start()
        _log_earlier_jobs(folder, tracker)
        record = folder.record
        tracking = {"uri": tracker.store.uri, "experiment": record["experiment"]}
        parent = Parent(record["id"], tuple(study.plan["keys"]), logs_jobs, kind.only_scores, kind.by_period)
        logging = ThreadPoolExecutor(1)

        def log(job: RunFolder) -> None:
            wait_for_start()
            had_failed = tracker.failure is not None
            if not log_ended(job, tracker) and not had_failed:
                watcher.warn(tracking_warning(tracker))

        def log_anew(job: RunFolder) -> None:
            wait_for_start()
            with job.locked(TIDY_SECONDS):
                tracker.log(job, check_files=True)

        def end_job(job: RunFolder) -> None:
            on_end(job)
            load_plotting_ahead()  # not sooner, or starting the workers would wait for it
            if logs_jobs:
                logging.submit(log, job)

        try:
            planned = job_folders(folder)

            def current_jobs() -> list[RunFolder]:
                # A search's folders appear as its trials begin.
                return job_folders(folder) if study.kind == "search" else planned

            with watching(current_jobs, end_job):
                yield Runner(str(folder.path), parent, os.getpid(), tracking, tracker.failure, hydra_job)
            if changed := kind.finish(folder):
                logging.submit(log_anew, changed)
            reported = write_report(folder)
            folder.update(finding=reported.finding)
        except KeyboardInterrupt as stop:
            stop.add_note(f'Go on with: energyrl train resume="{folder.path}"')
            raise
        finally:
            logging.shutdown()
            wait_for_start()
            recover_killed_runs(tracker.store.uri)
        if folder.kpis["jobs_finished"] < folder.kpis["jobs"]:
            raise JobsFailed(reported.outcome)


def advance_notes(study: Study) -> list[str]:
    """What the user should know before the jobs start: that a swept weight cannot matter on this site."""
    if set(study.plan["keys"]).isdisjoint(WEIGHT_KEYS) or len(set(map(shared_work, study.plan["jobs"]))) > 1:
        return []
    with contextlib.suppress(UserError):  # the jobs will report it
        return Run.prepare(RunSettings.parse(study.plan["jobs"][0]["config"])).scored_on.system.weight_notes()
    return []


def missing_jobs(study: Study) -> list[dict[str, Any]]:
    """Return the planned jobs that have not finished, whether or not they have been tried."""
    return [
        job for job in study.plan["jobs"] if RunFolder(study.folder.path / job["folder"]).status != FINISHED
    ]


def run_planned(study: Study, watcher: Watcher, on_end: Callable[[RunFolder], None]) -> None:
    """Launch the jobs that have not finished. `on_end` gets each job's folder as that job ends."""
    logs_jobs = uses_own_workers(study.master, len(missing_jobs(study)))
    with (
        parent_run(study, watcher, on_end, logs_jobs) as runner,
        hydra_context(study.composer, study.master, study.folder, runner) as context,
    ):
        if jobs := missing_jobs(study):
            launch(context, study.master, runner, study.tracker, jobs)
