"""energyrl train [key=value ...]

Trains one agent, scores it on held-out weeks beside the rules and the optimum, and logs the run.

  energyrl train env=dairy agent=qlearn
  energyrl train env.battery.capacity_kwh=27 seed=1
  energyrl train data.file="my farm.csv" data.timezone=Europe/Dublin
  energyrl train experiment=dairy_paper
  energyrl train run=DIR             start from the config of a saved run

  --cfg job                          print every key and its value, and stop
  --config-dir DIR                   also look for configs, such as experiment/mine.yaml, in DIR
  hydra.run.dir=DIR                  put the run folder there

`energyrl list` shows the choices.
"""

from pathlib import Path

import yaml
from omegaconf import DictConfig, OmegaConf

from energyrl_cli.errors import UserError
from energyrl_cli.reports import terminal
from energyrl_cli.reports.wording import comparison, source_lines
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.studies.arguments import Arguments
from energyrl_cli.studies.config import config_errors, plain
from energyrl_cli.studies.pipeline import Run, Watcher, execute, fresh_folder
from energyrl_cli.studies.saved import composer_for
from energyrl_cli.studies.settings import RunSettings


def new_folder(config: DictConfig) -> RunFolder:
    with config_errors():
        return fresh_folder(Path(str(config.hydra.run.dir)))


def run_and_show(run: Run, folder: RunFolder) -> None:
    run.settings.tracking.store()
    for line in source_lines(run.scored_on.system.site.sources):
        terminal.say(line)
    with terminal.progress_bar(run.settings.agent.name) as progress:
        execute(run, folder, Watcher(progress, terminal.warn))
    record = folder.record
    terminal.say(f"\n{record['name']}, scored on {record['scored_on']}")
    terminal.print_table(*comparison(folder))
    for note in record["notes"]:
        terminal.say(f"Note: {note}")
    terminal.say(f"Run folder: {folder.path}")


def main(arguments: Arguments) -> int:
    composer = composer_for(arguments)
    if arguments.multirun:
        raise UserError("Sweeps are not available.")
    config = composer.compose(arguments.for_hydra())
    if arguments.show:
        shown = {} if arguments.show == "hydra" else plain(config)
        shown |= {} if arguments.show == "job" else {"hydra": OmegaConf.to_container(config.hydra)}
        print(yaml.safe_dump(shown, sort_keys=False, allow_unicode=True), end="")
        return 0
    run = Run.prepare(RunSettings.parse(plain(config)), arguments.overrides)
    run_and_show(run, new_folder(config))
    return 0
