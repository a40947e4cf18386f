"""Starting a retrained run's controller with another one's history and peaks."""

import math
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.counters import Counters
from energyrl_cli.deploy.memory import FLOWS, PRICES, PUBLISHED, Memory

# Together they fit into the ring.
DAYS_BACK = 366
DAYS_AHEAD = 3
# The columns that are means over a step, and so can be laid onto steps of another length.
MEANS = (*FLOWS, *PUBLISHED, "weekend", "guessed_import_kw", "min_kw", "max_kw")


def _on_steps_of(new: Memory, old: Memory, old_steps: np.ndarray, columns: Arrays) -> pd.DataFrame:
    """Columns with an entry for each of the old steps, as a table with a row for each of the new ones."""
    piece_s = math.gcd(old.layout.step_s, new.layout.step_s)
    within_s = np.arange(0, old.layout.step_s, piece_s)
    starts_s = (old.layout.start_of(old_steps)[:, None] + within_s).ravel()
    pieces = pd.DataFrame({name: values.repeat(len(within_s)) for name, values in columns.items()})
    return pieces.groupby((starts_s - new.layout.start_s) // new.layout.step_s).mean()


def copy_history(old: Memory, old_counters: Counters, new: Memory) -> None:
    """Fill an empty memory from another run's.

    A charge of the same name keeps its peak. The others' peaks follow from the remembered imports.
    """
    last_old_step = old.called_steps()[-1]
    steps_per_day = 86_400 // old.layout.step_s
    old_steps = last_old_step + np.arange(-DAYS_BACK * steps_per_day, DAYS_AHEAD * steps_per_day)
    past = old.read(MEANS, old_steps[0], old_steps[-1] + 1)
    past["guessed_import_kw"] = old_counters.imports_kw(old_steps[0], old_steps[-1] + 1)
    table = _on_steps_of(new, old, old_steps, past).dropna(how="all")
    steps = table.index.to_numpy()
    new.write(steps, {name: table[name].to_numpy() for name in MEANS})
    new.write(steps, {f"{name}_parts": table[[name]].to_numpy() for name in PRICES})
    called_steps = steps[table["pv"].notna()]
    new.write(called_steps, {"called_s": new.layout.start_of(called_steps)})

    last_s = int(old.at("called_s", last_old_step))
    last_step = (last_s - new.layout.start_s) // new.layout.step_s
    # With shorter steps than before, the last old one reaches into the future.
    new.forget_calls_after(last_step)

    def by_name(column: str, old_names: list[str], new_names: list[str]) -> np.ndarray:
        known = dict(zip(old_names, old.at(column, last_old_step), strict=True))
        return np.array([known.get(name, np.nan) for name in new_names])

    last_row: dict[str, Any] = {
        "called_s": last_s,
        "levels_at_call": old.at("levels_at_call", last_old_step),
        "told_peaks_kw": by_name("believed_peaks_kw", old.layout.charges, new.layout.charges),
        "state_after": by_name("state_after", old.layout.variables, new.layout.variables),
    }
    new.write(last_step, last_row)
