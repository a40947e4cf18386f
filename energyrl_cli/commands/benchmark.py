"""energyrl benchmark [tasks=[a,b]] [agents=[a,b]] [seeds=1] [short=true]

Runs agents on a fixed set of tasks with measured data, beside each task's simple rules and its optimum. The
data's public files are fetched once. docs/benchmark.md lists the tasks.

  energyrl benchmark short=true
  energyrl benchmark 'tasks=[solar_home]' 'agents=[ours,my_file.MyAgent]' seeds=3

  agents=[...]         by default `ours`, which stands for our own controllers for each task
  seeds=N              N seeds, counting up from `seed`; or a list, as in seeds=[3,7]
  short=true           only the three homes, which take a few minutes
  version=N            the version of the tasks, by default the latest
  resume=DIR           go on with an interrupted benchmark
  hydra.sweep.dir=DIR  put the folder there

An `agent.` key goes to the agents that have it. The tasks' own keys cannot be changed.
"""

from typing import Annotated

from pydantic import Field

from energyrl_cli.analysis.benchmark import LATEST_VERSION, OURS, chosen_tasks, new_benchmark
from energyrl_cli.commands import compare
from energyrl_cli.commands._hydra_flags import print_config
from energyrl_cli.commands._show import study_and_show
from energyrl_cli.commands.train import resume
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.errors import UserError


class Options(compare.Options):
    tasks: Annotated[list[str], Field(min_length=1)] | None = None
    seeds: compare.Seeds = 1
    short: bool = False
    version: int = LATEST_VERSION


def main(arguments: Arguments) -> int:
    if (path := arguments.take("resume")) is not None:
        return resume(path, arguments)
    if arguments.multirun or arguments.peek("agent"):
        raise UserError("benchmark takes neither -m nor agent=. List the agents as 'agents=[mpc,value]'.")
    options = compare.take_options(arguments, Options)
    tasks = chosen_tasks(options.version, options.tasks, options.short)
    study = new_benchmark(arguments, options.version, tasks, options.agents or [OURS], options.seed_list)
    if arguments.show:
        print_config(study.master, arguments.show)
        return 0
    return study_and_show(study)
