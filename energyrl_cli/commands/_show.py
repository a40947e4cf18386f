"""Running a run or a study while showing it, which several commands share."""

from collections.abc import Callable

from omegaconf import DictConfig

from energyrl_cli.envs import system_of
from energyrl_cli.experiments.hydra_job import HydraJob
from energyrl_cli.experiments.pipeline import Run, Watcher, execute
from energyrl_cli.experiments.provenance import opening_notes
from energyrl_cli.experiments.search import run_search
from energyrl_cli.experiments.sweep import JobsFailed, Study, advance_notes, missing_jobs, run_planned
from energyrl_cli.reports import terminal
from energyrl_cli.reports.findings import study_findings
from energyrl_cli.reports.study_page import main_notes, main_table, outcome
from energyrl_cli.reports.summary import Summary, summarise
from energyrl_cli.reports.wording import comparison, number, source_lines
from energyrl_cli.runs.folder import FINISHED, RECORD, RunFolder
from energyrl_cli.runs.study import ranking_kpi


def show_run(folder: RunFolder) -> None:
    """Print a finished run's KPIs beside those of the rules and the optimum, then its notes and folder."""
    record = folder.record
    terminal.say(f"\n{record['name']}, scored on {record['scored_on']}")
    if system_of(folder.config).caveat(folder.config, folder.kpis):
        terminal.say(record["finding"])
    terminal.print_table(*comparison(folder))
    for note in record["notes"]:
        terminal.say(note if note.startswith("Warning") else f"Note: {note}")
    terminal.say(f"Run folder: {folder.path}")


def run_and_show(run: Run, folder: RunFolder, config: DictConfig | None = None) -> int:
    """Execute a run under a progress bar, print its result, and return the exit code.

    `config` has Hydra's keys.
    """
    execute_job = execute if config is None else HydraJob.of(config).execute
    run.settings.tracking.store()  # refuses a bad MLFLOW_TRACKING_URI before any work
    system = run.scored_on.system
    # What decides the result is said before the wait, and again beside the result.
    for note in opening_notes(system)[:1]:
        terminal.say(note)
    for line in source_lines(system.site.sources):
        terminal.say(line)
    for note in system.site.notes:
        if note.startswith("Warning"):
            terminal.warn(note)
    try:
        with terminal.progress_bar(run.settings.agent.name) as progress:
            execute_job(run, folder, Watcher(progress, terminal.warn))
    except KeyboardInterrupt as stop:
        if folder.has(RECORD) and folder.record["kind"] == "train":
            stop.add_note(f'Go on with: energyrl train resume="{folder.path}"')
        raise
    show_run(folder)
    return 0


def _show_sizes(folder: RunFolder) -> None:
    from energyrl_cli.reports.sizes.appraisal import Appraisal
    from energyrl_cli.reports.sizes.assumptions import assumptions, notes_with_keys
    from energyrl_cli.reports.sizes.phrases import bought
    from energyrl_cli.reports.sizes.tables import size_cells
    from energyrl_cli.reports.sizes.verdict import verdict

    appraisal = Appraisal.of(folder)
    terminal.print_table(*size_cells(appraisal, names_currency=True))
    terminal.say(" ".join(verdict(appraisal)))
    for sentence in assumptions(appraisal):
        terminal.say(f"Assumed: {sentence}")
    for note in notes_with_keys(appraisal):
        terminal.say(f"Note: {note}")
    if (best := appraisal.best_purchase()) is not None:
        terminal.say(f"The run for {bought(appraisal, best)}: {appraisal.jobs[best].path}")


def _show_benchmark(folder: RunFolder) -> None:
    from energyrl_cli.reports.benchmark.page import findings, notes, share_table
    from energyrl_cli.reports.benchmark.results import task_results

    results = task_results(folder)
    if results:
        table = share_table(results)
        terminal.say(f"\n{table.title}")
        terminal.print_table(table.header, table.rows)
    for sentence in findings(results):
        terminal.say(sentence)
    for note in notes(folder, results):
        terminal.say(f"Note: {note}")


def _show_job_end(job: RunFolder, counter: str) -> None:
    """Print one line on a job that has finished or failed, after a counter such as `[3/12]`."""
    record = job.record
    if record["status"] != FINISHED:
        terminal.warn(f"{counter} Job {job.path.name} failed ({record['name']}): {record['error']}")
        return
    line = f"{counter} {record['name']}"
    kpis = job.kpis
    rank = ranking_kpi(kpis)
    if rank in kpis:
        line += f": {rank} {number(kpis[rank])}"
    terminal.say(line)


def _run_jobs(study: Study) -> bool:
    """Run the study's remaining jobs, printing each as it ends, and return whether all have finished."""
    run_study: Callable[[Study, Watcher, Callable[[RunFolder], None]], None]
    if study.kind == "search":
        run_study = run_search
        total = study.master.hydra.sweeper.get("n_trials", 0)
    else:
        run_study = run_planned
        total = len(missing_jobs(study))

    announcement = f"{total} jobs to run"
    if skipped := len(study.plan["skipped"]):
        announcement += f", {skipped} points skipped"
    for note in advance_notes(study):
        terminal.warn(note)
    terminal.say(f"{announcement}, in {study.folder.path}")

    ended = 0
    with terminal.progress_bar(study.kind) as progress:

        def on_end(job: RunFolder) -> None:
            nonlocal ended
            ended += 1
            _show_job_end(job, f"[{ended}/{total}]")
            progress(ended / max(total, 1))

        try:
            run_study(study, Watcher(warn=terminal.warn), on_end)
        except JobsFailed:
            return False
    return True


def _show_main_table(kind: str, summary: Summary) -> None:
    if kind != "compare" and summary.rank:
        heading = f"\nThe best jobs by {summary.rank}"
        if summary.rank == "score":
            heading += ", each under its own weights"
        terminal.say(heading)
    terminal.print_table(*main_table(kind, summary, rows=5))


def _show_summary(study: Study) -> None:
    summary = summarise(study.folder)
    terminal.say()
    for line in summary.source_lines:
        terminal.say(line)
    if study.kind == "size":
        _show_sizes(study.folder)
    elif len(summary.finished):
        _show_main_table(study.kind, summary)
        for sentence in study_findings(study.kind, summary):
            terminal.say(sentence)
    for note in main_notes(study.kind, summary):
        terminal.say(f"Note: {note}")
    terminal.say(outcome(summary))


def study_and_show(study: Study) -> int:
    """Run a study and print its summary. The exit code that is returned is 1 if any job failed."""
    all_finished = _run_jobs(study)
    if study.kind == "benchmark":
        _show_benchmark(study.folder)
    else:
        _show_summary(study)
    if not all_finished:
        terminal.warn(f'To try the failed jobs again: energyrl train resume="{study.folder.path}"')
    terminal.say(f"Folder, with report.html and summary.csv: {study.folder.path}")
    return 0 if all_finished else 1
