"""`env.control`: setting a policy up to decide before each step, as it must on a real battery."""

from collections.abc import Callable
from typing import Any

import numpy as np

from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Task
from energyrl_cli.envs.site.band import CONTROLS, Asking, Case, Inverter
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.grid.demand import uncounted

# A policy on one task: from the task, or from a variant of it with another load, to a controller.
Deciding = Callable[[Task], Any]

# Under `env.control=band`, a run's tables have a row of this name for its own policy under `modes`.
IN_MODES = "modes"
NOTES = {
    "band": "the inverter followed its own meter within the band and the import cap",
    "modes": "the inverter took only a mode and a level, and no cap",
    "held": "the inverter held one power for the whole step, also under msc",
}


def control_of(system: object) -> str:
    """The system's `env.control`. One without a battery behind a meter is always scored on the mean."""
    return system.settings.control if isinstance(system, SiteSystem) else "mean"


def control_notes(system: object) -> list[str]:
    """A sentence for a run's notes, unless the controllers knew each step's mean."""
    if (control := control_of(system)) == "mean":
        return []
    return [
        f"Every controller but the optimum decided on the flows of the step before, and {NOTES[control]}. "
        "Within a step, the load is taken as level."
    ]


def scored_task(system: System, reward: RewardSettings | None, control: str) -> Task:
    """The task that a controller meets under that control.

    An inverter that holds one power does not see the load change, so it may then export or import by mistake.
    """
    plant = system.unguarded if control == "held" and isinstance(system, SiteSystem) else system
    return plant.task(plant.split.score, reward)


def asking_for(system: SiteSystem, task: Task, deciding: Deciding) -> Asking:
    """Prepare to ask a policy for its band. The load of `task` is the measured one."""
    battery = task.params.battery
    # The cap looks after the peaks, so the two made-up cases ask only what energy is worth.
    free_of_peaks = uncounted(task.params.demand)

    def case_at(net_kw: float) -> Case:
        variant = system.task_at_net_load(task, net_kw).with_params(demand=free_of_peaks)
        return Case(deciding(variant), variant.params)

    return Asking(
        measured=Case(deciding(task), task.params),
        deficit=case_at(battery.power_kw),
        surplus=case_at(-battery.charge_power_kw),
        import_limit_kw=system.settings.grid.most_import_kw,
        state=np.zeros(task.start_states.shape[1]),
        rewards=np.zeros(task.agents),
        row=np.zeros(len(task.row_columns)),
    )


def inverter_for(system: SiteSystem, asking: Asking, control: str) -> Inverter:
    """The controller that runs `system` under that control. `asking` is on `system.as_measured`."""
    surprise_kw = np.nan_to_num(system.net_kw - system.as_measured.net_kw)
    return Inverter(asking, getattr(CONTROLS, control), surprise_kw)


def copy_for_thread(inverter: Inverter) -> Inverter:
    """The same inverter with working space of its own. Its policy must need none."""
    asking = inverter.asking
    own = {name: getattr(asking, name).copy() for name in ("state", "rewards", "row")}
    return inverter._replace(asking=asking._replace(**own))
