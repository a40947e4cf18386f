"""What an agent may know about the farm. Nothing here looks ahead, except at published prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energyrl_cli.envs.contract import Feature
from energyrl_cli.jit import kernel
from energyrl_cli.series.site import Site

NEVER = 10.0

FEATURES = {
    "hour": Feature("local time of day", (0, 24)),
    "soc": Feature("charge, as a share of the usable range", (0, 1)),
    "weekend": Feature("1 on Saturday and Sunday", (0, 1)),
    "load": Feature("load in kW"),
    "pv": Feature("PV output in kW"),
    "wind": Feature("wind output in kW"),
    "price": Feature("price per kWh"),
    "net_load": Feature("load less own generation, in battery ratings"),
    "own_supply": Feature("own generation as a share of the load, up to 2", (0, 2)),
    "past_surplus": Feature("surplus that could be stored in the last 24 h, in battery capacities"),
    "cheaper_ahead": Feature("time at a lower price before charging now would pay, in battery fill times"),
    "dearer_ahead": Feature("time at a higher price before a cheaper refill, in battery fill times"),
    "peak_level": Feature("net load, from 0 at the peak line to 1 at the training weeks' highest"),
    "over_peak": Feature("net load above the month's peak import so far, in battery ratings", (-2, 1)),
}


@kernel
def _count_better_steps(
    price: np.ndarray, known_until: np.ndarray, round_trip: float, cheaper: np.ndarray, dearer: np.ndarray
) -> None:
    for t in range(len(price)):
        count, pays = 0.0, price[t] < 0
        for later in range(t + 1, known_until[t]):
            if price[later] * round_trip > price[t]:
                pays = True
                break
            count += price[later] <= price[t]
        cheaper[t] = count if pays else np.inf
        count = 0.0
        for later in range(t + 1, known_until[t]):
            if price[later] < price[t] * round_trip:
                break
            count += price[later] > price[t]
        dearer[t] = count if price[t] > 0 else np.inf


@dataclass(frozen=True, eq=False)
class Recorded:
    """The features that the data alone decides. The series are NaN where they may not be seen."""

    site: Site
    series: dict[str, np.ndarray]
    power_kw: float
    usable_kwh: float
    round_trip: float
    day_ahead_hour: float
    peak_range_kw: tuple[float, float]

    def __call__(self, name: str) -> np.ndarray:
        values = self.series[name] if name in self.series else getattr(self, f"_{name}")()
        return np.nan_to_num(values)

    @property
    def _net_kw(self) -> np.ndarray:
        return self.series["load"] - self.series["pv"] - self.series["wind"]

    def _hour(self) -> np.ndarray:
        return self.site.local_hour

    def _weekend(self) -> np.ndarray:
        return (self.site.local_time.day_of_week >= 5).astype(float)

    def _net_load(self) -> np.ndarray:
        return self._net_kw / self.power_kw

    def _own_supply(self) -> np.ndarray:
        own_kw = self.series["pv"] + self.series["wind"]
        return np.clip(own_kw / np.maximum(self.series["load"], 1e-9), 0, 2)

    def _past_surplus(self) -> np.ndarray:
        storable_kw = pd.Series(np.clip(-self._net_kw, 0, self.power_kw))
        mean_kw = storable_kw.rolling(round(24 / self.site.step_hours), min_periods=1).mean()
        return mean_kw.to_numpy() * 24 / self.usable_kwh

    def _peak_level(self) -> np.ndarray:
        line_kw, highest_kw = self.peak_range_kw
        return (self._net_kw - line_kw) / max(highest_kw - line_kw, 1e-9)

    def _cheaper_ahead(self) -> np.ndarray:
        return self._better_ahead()[0]

    def _dearer_ahead(self) -> np.ndarray:
        return self._better_ahead()[1]

    def _better_ahead(self) -> np.ndarray:
        site, steps = self.site, np.arange(len(self.site))
        last_day = site.local_day + (site.local_hour >= self.day_ahead_hour)
        published = np.searchsorted(np.maximum.accumulate(site.local_day), last_day, side="right")
        known_until = np.minimum(published, steps + round(24 / site.step_hours))
        counts = np.zeros((2, len(site)))
        _count_better_steps(self.series["price"], known_until, self.round_trip, counts[0], counts[1])
        return np.minimum(counts * site.step_hours * self.power_kw / self.usable_kwh, NEVER)
