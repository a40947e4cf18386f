"""The scored days, and all that is remembered of them."""

from functools import cached_property

import numpy as np
import pandas as pd
from cachetools import LRUCache

from energyrl_cli.envs.solar import step
from energyrl_cli.envs.solar.days import Days
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.choose import choose_tariff
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part


class ScoredDays:
    """Links a task's decisions on some days to the data's steps, of which a trace has a row each."""

    def __init__(self, days: Days, visible: np.ndarray, data: DataSettings, site: Site) -> None:
        self.days = days
        self.part = Part(days.spans, visible)  # of the data, with a span for each day
        self.steps = self.part.steps
        # A sweep's jobs meet the same few runs again and again. The limit is in rows.
        self.traces: LRUCache[bytes, pd.DataFrame] = LRUCache(max(200_000, len(site)) * 2, getsizeof=len)
        self._data = data
        self._site = site

    def only(self, day: int) -> "ScoredDays":
        """The one day of that number, with nothing remembered yet."""
        one_day = Days(self.days.edges[[day]], self.days.start_states[[day]])
        return ScoredDays(one_day, self.part.visible, self._data, self._site)

    @cached_property
    def billing(self) -> Billing:
        rates = Rates(choose_tariff(self._data, self._site), self._site)
        return Billing(rates, self.part.spans, joins_blocks=True)

    def chosen_pumps(self, choices: np.ndarray) -> np.ndarray:
        """Whether each pump is asked to run at each of `steps`, from the choice at each decision."""
        edges = self.days.edges
        mornings = np.full(len(edges), step.BOTH)
        by_interval = np.column_stack([mornings, choices.reshape(len(edges), -1)]).astype(int)
        by_step = np.repeat(by_interval.ravel(), np.diff(edges).ravel())
        return step.PUMPS[by_step] > 0

    def paths(self, trace: pd.DataFrame) -> list[tuple[int, ...]]:
        """Each day's path, read from the pumps that run at its decisions."""
        decision_rows = np.searchsorted(self.steps, self.days.edges[:, 1:-1])
        solar_on = trace["solar_pump"].to_numpy()[decision_rows] != 0
        chiller_on = trace["chiller_pump"].to_numpy()[decision_rows] != 0
        choices = np.select([~chiller_on, solar_on], [step.SOLAR, step.BOTH], default=step.CHILLER)
        return [tuple(path) for path in choices.tolist()]
