"""energyrl train [-m] [key=value ...]

Trains one agent, scores it on held-out weeks beside the rules and the optimum, and logs the run.

  energyrl train env=dairy agent=qlearn
  energyrl train env.battery.capacity_kwh=27 seed=1
  energyrl train data.file="my farm.csv" data.timezone=Europe/Dublin
  energyrl train experiment=dairy_paper
  energyrl train -m data=ireland alpha=0.1,0.4 beta=0.1,0.4

  -m, --multirun       sweep over every key that has several values, on all cores
  run=DIR              start from the config of a saved run
  resume=DIR           go on with an interrupted run or sweep
  hydra.run.dir=DIR    put the run folder there; for a sweep, hydra.sweep.dir
  --cfg job            print every key and its value, and stop
  --info               print how Hydra composes the config, and stop
  --config-dir DIR     also look for configs, such as experiment/mine.yaml, in DIR

`energyrl list` shows the choices.
"""

from hydra.types import RunMode

from energyrl_cli.commands._hydra_flags import print_config, print_info
from energyrl_cli.commands._show import run_and_show, show_run, study_and_show
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.config.composer import plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.pipeline import Run, run_folder
from energyrl_cli.experiments.plan import expand, make_plan, with_recipes_launcher
from energyrl_cli.experiments.resume import resume_run, resume_study
from energyrl_cli.experiments.saved import composer_for
from energyrl_cli.experiments.search import is_search, new_search
from energyrl_cli.experiments.sweep import new_study
from energyrl_cli.reports.terminal import say
from energyrl_cli.runs.folder import FINISHED, RunFolder


def resume(path: str, arguments: Arguments) -> int:
    """Go on with the interrupted run or study in the folder at `path`, and return the exit code."""
    folder = RunFolder.open(path)
    if arguments.show or arguments.info:
        raise UserError(
            f"--cfg and --info do not apply to resume. The config is in {folder.path / 'config.yaml'}."
        )
    if folder.is_study:
        return study_and_show(resume_study(folder, arguments))
    if folder.record["status"] == FINISHED:
        say("This run has finished already.")
        show_run(folder)
        return 0
    return run_and_show(resume_run(folder, arguments), folder)


def main(arguments: Arguments) -> int:
    if (path := arguments.take("resume")) is not None:
        return resume(path, arguments)
    composer = composer_for(arguments)
    overrides = arguments.for_hydra()
    config = composer.compose(overrides, arguments.multirun)
    if not arguments.multirun and config.hydra.mode == RunMode.MULTIRUN:  # a recipe that is a sweep
        arguments.multirun = True
        overrides = arguments.for_hydra()
        config = composer.compose(overrides, multirun=True)
    if arguments.info:
        print_info(composer, arguments)
        return 0
    if arguments.show:
        print_config(config, arguments.show)
        return 0
    if not arguments.multirun:
        run = Run.prepare(RunSettings.parse(plain(config)), arguments.overrides)
        return run_and_show(run, run_folder(config), config)
    if is_search(config):
        return study_and_show(new_search(composer, arguments))
    swept_keys, points = expand(composer, config, overrides)
    config = with_recipes_launcher(composer, config, overrides, points)
    plan = make_plan(composer, config, swept_keys, points)
    return study_and_show(new_study("sweep", composer, config, arguments.overrides, plan))
