"""Taking up an interrupted run or study."""

import contextlib

from energyrl_cli.config.arguments import Arguments, for_runs, is_for_launcher, key_of
from energyrl_cli.config.composer import Composer
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.pipeline import Run
from energyrl_cli.experiments.saved import saved_run
from energyrl_cli.experiments.search import search_overrides
from energyrl_cli.experiments.sweep import Study, check_files_unchanged, planned_file_hashes
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.runs.store import TrackingSettings
from energyrl_cli.runs.study import read_plan


def _tracking(folder: RunFolder, arguments: Arguments) -> TrackingSettings:
    """Return the saved tracking settings, with a newly given URI, and refuse any other change to the runs."""
    uri = arguments.take("tracking.uri")
    if others := for_runs(arguments.overrides):
        raise UserError(
            f"{key_of(others[0])} cannot change on resuming. Only tracking.uri and the launcher can."
        )
    tracking = folder.config["tracking"]
    if uri:
        tracking["uri"] = uri
    return TrackingSettings.parse("tracking", tracking)


def resume_run(folder: RunFolder, arguments: Arguments) -> Run:
    """Rebuild an unfinished training run from its folder, on the folder's copy of the data."""
    if folder.record["kind"] != "train":
        raise UserError(f"{folder.path} is an evaluation, which is quick to run again.")
    settings = RunSettings.parse(folder.config | {"tracking": _tracking(folder, arguments).model_dump()})
    return saved_run(folder, settings)


def resume_study(folder: RunFolder, arguments: Arguments) -> Study:
    """Rebuild a study from its saved plan. It keeps its launcher, unless the arguments choose another."""
    tracking = _tracking(folder, arguments)
    plan = read_plan(folder)
    record = folder.record
    check_files_unchanged(folder)
    # A file that no finished job has read may have been mended since.
    plan["files"] |= planned_file_hashes(plan["jobs"])
    saved_words = plan["launcher"]
    if "hydra/launcher" in map(key_of, arguments.overrides):
        saved_words = [word for word in saved_words if not is_for_launcher(word)]
    hydra_words = [*saved_words, *arguments.overrides]
    if record["kind"] == "search":
        words = [*for_runs(record["overrides"]), *hydra_words]
        with contextlib.chdir(plan["cwd"]):
            composer = Composer(plan["config_dir"])
            overrides = search_overrides(Arguments(words, multirun=True), composer)
    else:
        composer = Composer(config_name="runtime")
        overrides = Arguments(hydra_words).for_hydra()
        # Release 0.1 saved only the words that were typed.
        if "hydra/launcher" not in map(key_of, hydra_words) and "launcher_choice" in plan:
            overrides.insert(0, f"hydra/launcher={plan['launcher_choice']}")
    master = composer.compose(overrides, multirun=True)
    if "launcher_settings" in plan and not any(map(is_for_launcher, arguments.overrides)):
        master.hydra.launcher.merge_with(plan["launcher_settings"])
    return Study(record["kind"], composer, master, record["overrides"], tracking, plan, folder)
