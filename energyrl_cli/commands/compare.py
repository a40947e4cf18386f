"""energyrl compare env=E [agents=[a,b]] [seeds=5] [key=value ...]

Runs every agent that fits, over several seeds, and shows them side by side with 95% intervals.

  energyrl compare env=dairy
  energyrl compare env=dairy data=ireland 'agents=[rule,qlearn]' seeds=10

  seeds=N              N seeds, counting up from `seed`; or a list, as in seeds=[3,7]
  resume=DIR           go on with an interrupted comparison
  hydra.sweep.dir=DIR  put the folder there

Any key of `train` may be set. An `agent.` key goes to the agents that have it.
"""

from typing import Annotated, TypeVar

from pydantic import Field

from energyrl_cli.commands._hydra_flags import print_config
from energyrl_cli.commands._show import study_and_show
from energyrl_cli.commands.train import resume
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.config.composer import Composer
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.plan import comparison_points, make_plan
from energyrl_cli.experiments.sweep import new_study
from energyrl_cli.schema import Section

Seed = Annotated[int, Field(ge=0)]
Seeds = Annotated[int, Field(ge=1, le=10_000)] | Annotated[list[Seed], Field(min_length=1)]


class Options(Section):
    agents: Annotated[list[str], Field(min_length=1)] | None = None
    seeds: Seeds = 5
    seed: Seed = 0

    @property
    def seed_list(self) -> list[int]:
        if isinstance(self.seeds, int):
            return list(range(self.seed, self.seed + self.seeds))
        return list(dict.fromkeys(self.seeds))


OwnOptions = TypeVar("OwnOptions", bound=Options)


def take_options(arguments: Arguments, section: type[OwnOptions]) -> OwnOptions:
    """Remove the command's own keys from the arguments and check them. What is left sets the runs."""
    words = []
    for key in section.model_fields:
        value = arguments.take(key)
        if value is None:
            continue
        if key in ("agents", "tasks"):  # the brackets around the list are optional
            value = f"[{value.strip('[]')}]"
        words.append(f"{key}={value}")
    return Arguments(words).options(section)


def main(arguments: Arguments) -> int:
    if (path := arguments.take("resume")) is not None:
        return resume(path, arguments)
    if arguments.multirun or arguments.peek("agent"):
        raise UserError("compare takes neither -m nor agent=. List the agents as 'agents=[rule,qlearn]'.")
    options = take_options(arguments, Options)

    composer = Composer(arguments.config_dir)
    overrides = arguments.for_hydra()
    points = comparison_points(composer, overrides, options.agents, options.seed_list)
    master = composer.master(points[0], overrides)
    if arguments.show:
        print_config(master, arguments.show)
        return 0
    plan = make_plan(composer, master, ["agent", "seed"], points)
    return study_and_show(new_study("compare", composer, master, arguments.overrides, plan))
