"""Why a policy of `agent=value` acts as it does, in money."""

import numpy as np
import pandas as pd

from energyrl_cli.core.rollout import run_from, take_step, trace_rows
from energyrl_cli.core.state_grid import Greedy
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.deploy.reasons import policy_reasons, store_worths
from energyrl_cli.envs.site.reasons import trade_at
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError, suggest


def middle_of_strongest(strength: np.ndarray) -> int:
    """Return the middle one of the steps whose strength is within 10% of the highest."""
    strong_steps = np.flatnonzero(strength >= 0.9 * strength.max())
    return int(strong_steps[len(strong_steps) // 2])


def strong_step(task: Task, greedy: Greedy) -> int:
    """The middle one of the scored steps at which the stores take most power."""
    flows = task.named_columns(trace_rows(task, greedy))
    return middle_of_strongest(flows["charge_kw"] + flows["loads_kw"] + flows.get("electrolyser_kw", 0.0))


def state_at(
    system: SiteSystem, task: Task, greedy: Greedy, step: int, typed: dict[str, float]
) -> np.ndarray:
    """The plant's state before a scored step, with the `typed` entries in place of its own."""
    block = np.searchsorted(np.cumsum(np.diff(task.part.spans).ravel()), step, side="right")
    state = task.start_states[block].copy()
    run_from(task, greedy, state, task.part.spans[block, 0], task.part.steps[step])
    variables = system.state_variables()
    names = [variable.name for variable in variables]
    for name, value in typed.items():
        if name not in names:
            raise UserError(
                f"For agent=value, step=N picks the time and prices, so state.{name} cannot be typed. "
                + suggest(name, names)
            )
        variable = variables[names.index(name)]
        if not variable.low <= value <= variable.high:
            raise UserError(f"state.{name} lies between {variable.low:g} and {variable.high:g}.")
        state[names.index(name)] = value
    return state


def value_reasons(
    system: SiteSystem, task: Task, policy: Arrays, greedy: Greedy, state: np.ndarray, t: int
) -> tuple[list[str], pd.DataFrame]:
    """A sentence for each store, and a table of what a kWh is worth in each and on the grid."""
    _, flows = take_step(task, greedy, state, t)
    worths = store_worths(system, policy, greedy, state, t)
    trade = trade_at(task, t, state, flows)
    table = {f"in {name.removesuffix('_kwh')}": worth for name, worth in worths.items()}
    table |= {"imported": trade.price, "exported": trade.export_price}
    sentences = policy_reasons(system, policy, flows, trade, worths)
    return sentences, pd.DataFrame({"kwh": list(table), "worth": list(table.values())})
