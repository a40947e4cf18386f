"""What a running controller remembers: a row for each step of the last year, in a ring of fixed size.

Steps are numbered from the start of the run's data. Whatever is not known is NaN.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.series.site import PV_FORECAST

KEPT_DAYS = 371
NO_STEP = np.iinfo(np.int64).min
PRICE_PART_S = 300  # no market's prices are finer

# What was known of the site when a step was decided, as the run's series.
FLOWS = ("load", "pv", "wind", "carbon")
PRICES = ("price", "export_price")
PUBLISHED = (*PRICES, PV_FORECAST)  # these are known before their steps
# The fields of a call that are levels rather than rates. The change in one, over a step, is an energy.
LEVELS = ("soc_kwh", "import_total_kwh", "export_total_kwh", "pv_total_kwh")
BAND = ("min_kw", "max_kw", "import_cap_kw")


@dataclass(frozen=True)
class Layout:
    """Whose memory it is, and what its steps and columns stand for."""

    run_id: str
    start_s: int  # of step 0
    step_s: int
    variables: list[str]  # the entries of the plant's state
    charges: list[str]  # the names of the tariff's demand charges

    @property
    def size(self) -> int:
        return KEPT_DAYS * 86_400 // self.step_s

    def start_of(self, steps: np.ndarray | int) -> np.ndarray:
        """When these steps start, in seconds."""
        return self.start_s + self.step_s * np.asarray(steps)

    @property
    def price_parts(self) -> int:
        """Into how many parts a step is cut, each with its own published price."""
        return max(self.step_s // PRICE_PART_S, 1)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each column's entry in one row."""
        return {
            **dict.fromkeys((*FLOWS, *PUBLISHED, *BAND, "hydrogen_kw", "weekend"), ()),
            **{f"{name}_parts": (self.price_parts,) for name in PRICES},
            "called_s": (),  # the time of the step's last call
            "levels_at_call": (len(LEVELS),),
            "levels_at_start": (len(LEVELS),),  # interpolated between the calls around the step's start
            "guessed_import_kw": (),  # if the readings held, and the plant followed the set points
            "state_after": (len(self.variables),),
            "told_peaks_kw": (len(self.charges),),
            "believed_peaks_kw": (len(self.charges),),
        }


class Memory:
    """The ring. A step has the slot `step % size`, which `steps` marks as that step's."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.size = layout.size
        self.steps = np.full(self.size, NO_STEP)
        self.columns = {name: np.full((self.size, *shape), np.nan) for name, shape in layout.shapes.items()}
        self.changed_slots: set[int] = set()  # since the state file was last written

    def read(self, names: Iterable[str], first: int, end: int) -> Arrays:
        """The named columns from step `first` up to `end`, which are at most `size` apart."""
        count = max(end - first, 0)
        start = first % self.size

        def in_order(column: np.ndarray) -> np.ndarray:
            to_the_end = column[start : start + count]
            return np.concatenate([to_the_end, column[: count - len(to_the_end)]])

        is_another_steps = in_order(self.steps) != np.arange(first, first + count)
        found = {name: in_order(self.columns[name]) for name in names}
        for values in found.values():
            values[is_another_steps] = np.nan
        return found

    def at(self, name: str, step: int) -> np.ndarray:
        """A copy of one column's entry for one step."""
        slot = step % self.size
        entry = np.array(self.columns[name][slot])
        return entry if self.steps[slot] == step else np.full_like(entry, np.nan)

    def write(self, steps: np.ndarray | int, entries: Mapping[str, np.ndarray | float]) -> None:
        """Set some columns at some steps. A slot that held another step is emptied first."""
        steps = np.atleast_1d(steps)
        slots = steps % self.size
        if len(taken_slots := slots[self.steps[slots] != steps]):
            for column in self.columns.values():
                column[taken_slots] = np.nan
        self.steps[slots] = steps
        for name, values in entries.items():
            self.columns[name][slots] = values
        self.changed_slots.update(slots.tolist())

    def called_steps(self) -> np.ndarray:
        """The steps that had a call, in order."""
        # The ring is two sorted runs, which this kind of sort merges in one pass.
        return np.sort(self.steps[~np.isnan(self.columns["called_s"])], kind="stable")

    def forget_calls_after(self, step: int) -> None:
        """Forget all that was measured or decided in later steps. Their prices and forecasts stay."""
        later_steps = self.steps[self.steps > step]
        self.write(later_steps, {name: np.nan for name in self.columns if not name.startswith(PUBLISHED)})
