"""What an agent may know about a site. Nothing here looks ahead, except at published prices."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.core.task import HOUR, Feature
from energyrl_cli.grid.history import History
from energyrl_cli.grid.market import OUTLOOK, outlook
from energyrl_cli.series.site import Site

FEATURES = {
    "hour": HOUR,
    "soc": Feature("charge, as a share of the usable range", (0, 1)),
    "weekend": Feature("1 on Saturday and Sunday, and on the tariff's holidays", (0, 1)),
    "load": Feature("load in kW"),
    "pv": Feature("PV output in kW"),
    "wind": Feature("wind output in kW"),
    "price": Feature("price per kWh"),
    "export_price": Feature("what an exported kWh earns"),
    "carbon": Feature("the emissions of an imported kWh, in kg"),
    "net_load": Feature("load less own generation, in battery ratings"),
    "own_supply": Feature("own generation as a share of the load, up to 2", (0, 2)),
    "past_surplus": Feature("surplus that could be stored in the last 24 h, in battery capacities"),
    **OUTLOOK,
    "peak_level": Feature("net load, from 0 at the peak line to 1 at the training weeks' highest"),
    "over_peak": Feature("net load above the month's peak import so far, in battery ratings", (-2, 1)),
}
PRESENT_FLOWS = ("load", "pv", "wind", "net_load", "own_supply", "peak_level")
# Generation as a share of the load, in a step that is made to have a deficit or a surplus.
OWN_SUPPLY_IN_DEFICIT = 0.5
OWN_SUPPLY_IN_SURPLUS = 1.5
RECENT_DAYS = 14
SHAVING_HOURS = 2  # for which a battery must hold a peak down
MOST_SHAVED_SHARE = 0.4


class Cycle(NamedTuple):
    """A cycle of the battery, by which the features in OUTLOOK judge the prices ahead."""

    round_trip: float
    fills_per_hour: float
    cost_per_kwh: float = 0.0


@dataclass(frozen=True, eq=False)
class Recorded:
    """The features that the data alone decides. The series are NaN where they may not be seen."""

    site: Site
    series: dict[str, np.ndarray]
    power_kw: float
    usable_kwh: float
    cycle: Cycle
    day_ahead_hour: float
    peak_range_kw: tuple[float, float]

    def __call__(self, name: str) -> np.ndarray:
        """A feature at every step. It is in OUTLOOK or in `series`, or else has a method `_<name>` below."""
        if name in OUTLOOK:
            return outlook(name, self.site, self.series["price"], self.day_ahead_hour, *self.cycle)
        values = self.series[name] if name in self.series else getattr(self, f"_{name}")()
        return np.nan_to_num(values)

    def supposing(self, history: History, is_deficit: bool) -> Callable[[str], np.ndarray]:
        """The features for a band's edge, where the series hold what was measured before each step.

        The flows first move on by one step, as they usually do: at dawn, the last hour's darkness is no sign
        of winter. A step that then lacks the deficit, or else the surplus, gets other generation. With a
        surplus, "store" and "follow" do the same, so a choice there says nothing of a deficit.
        """

        def supposed(name: str) -> np.ndarray:
            if name not in PRESENT_FLOWS:
                return self(name)
            load_kw, generation_kw = history.one_step_on
            is_on_wrong_side = (load_kw > generation_kw) != is_deficit
            own_supply = OWN_SUPPLY_IN_DEFICIT if is_deficit else OWN_SUPPLY_IN_SURPLUS
            generation_kw = np.where(is_on_wrong_side, own_supply * load_kw, generation_kw)
            wind_kw = np.minimum(self.series["wind"], generation_kw)
            flows = {"load": load_kw, "pv": generation_kw - wind_kw, "wind": wind_kw}
            return replace(self, series=self.series | flows)(name)

        return supposed

    @property
    def net_kw(self) -> np.ndarray:
        return self.series["load"] - self.series["pv"] - self.series["wind"]

    @property
    def likely_peak_kw(self) -> np.ndarray:
        """The peak that a month is charged for anyway: the recent highest, less what the battery shaves."""
        recent = pd.Series(self.net_kw).rolling(round(RECENT_DAYS * 24 / self.site.step_hours), min_periods=1)
        shaved_kw = min(self.power_kw, self.usable_kwh / SHAVING_HOURS)
        highest_kw = np.nan_to_num(recent.max().to_numpy()).clip(0)
        return highest_kw - np.minimum(shaved_kw, MOST_SHAVED_SHARE * highest_kw)

    def _hour(self) -> np.ndarray:
        return self.site.local_hour

    def _net_load(self) -> np.ndarray:
        return self.net_kw / self.power_kw

    def _own_supply(self) -> np.ndarray:
        own_kw = self.series["pv"] + self.series["wind"]
        return np.clip(own_kw / np.maximum(self.series["load"], 1e-9), 0, 2)

    def _past_surplus(self) -> np.ndarray:
        storable_kw = pd.Series(np.clip(-self.net_kw, 0, self.power_kw))
        mean_kw = storable_kw.rolling(round(24 / self.site.step_hours), min_periods=1).mean()
        return mean_kw.to_numpy() * 24 / self.usable_kwh

    def _peak_level(self) -> np.ndarray:
        line_kw, highest_kw = self.peak_range_kw
        return (self.net_kw - line_kw) / max(highest_kw - line_kw, 1e-9)
