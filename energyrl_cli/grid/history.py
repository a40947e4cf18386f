"""What a site's recent past and its published prices say about the hours ahead, as inputs for `agent=value`.

Every input at a step uses that step and earlier ones alone, and prices as far as they are published. The
series are NaN where they may not be seen, and the averages then carry on from before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.grid.market import published_until
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.timetable import SATURDAY, SUNDAY
from energyrl_cli.grid.usual_day import fading_means, usual_values
from energyrl_cli.jit import kernel

SMOOTHING_HOURS = (0.5, 3, 24)
WINDOWS_HOURS = ((0, 1), (1, 3), (3, 6), (6, 12), (12, 23))
PRICE_LEADS_HOURS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22)
# How far sums of energy look ahead: on a usual day, and in the present weather.
USUAL_ENERGY_HOURS = 14
WEATHER_ENERGY_HOURS = 10

Input = tuple[str, Callable[[], np.ndarray]]  # its meaning, and how to work it out at every step


@kernel
def _highest_sums(
    load_kw: np.ndarray,
    generation_kw: np.ndarray,
    sunniness: np.ndarray,
    power_kw: float,
    reach: int,
    highest_kw: np.ndarray,
) -> None:
    """For each step, the highest running sum over the next `reach` of the net load, held within a rating."""
    for t in range(len(highest_kw)):
        running_kw = 0.0
        highest = 0.0
        for later in range(t + 1, t + reach + 1):
            net_kw = load_kw[np.uint64(later)] - sunniness[t] * generation_kw[np.uint64(later)]
            running_kw += min(max(net_kw, -power_kw), power_kw)
            highest = max(highest, running_kw)
        highest_kw[t] = highest


class EarlierDays(NamedTuple):
    """The steps just before a site's first. A running controller knows them, and they shape its usual day."""

    load_kw: np.ndarray = np.zeros(0)
    generation_kw: np.ndarray = np.zeros(0)
    is_weekend: np.ndarray = np.zeros(0, dtype=bool)


@dataclass(frozen=True, eq=False)
class History:
    """One site as one part of the data sees it."""

    rates: Rates
    load_kw: np.ndarray
    generation_kw: np.ndarray
    price: np.ndarray
    export_price: np.ndarray
    carbon: np.ndarray
    known_from_hour: float
    power_kw: float  # of the store
    earlier: EarlierDays

    @property
    def _step_hours(self) -> float:
        return self.rates.site.step_hours

    @cached_property
    def _net_kw(self) -> np.ndarray:
        return self.load_kw - self.generation_kw

    def _steps(self, hours: float) -> int:
        return round(hours / self._step_hours)

    def _smoothed(self, values: np.ndarray, hours: float) -> np.ndarray:
        return fading_means(values, kept=np.exp(-self._step_hours / hours))

    @cached_property
    def _usual_load_kw(self) -> np.ndarray:
        earlier = self.earlier
        day = self._steps(24)
        weekday = self.rates.calendar.weekday[: len(self.load_kw) + day]  # it runs on past the data
        is_weekend = np.r_[earlier.is_weekend, weekday >= SATURDAY]
        return usual_values(np.r_[earlier.load_kw, self.load_kw], day, is_weekend)[len(earlier.load_kw) :]

    @cached_property
    def _usual_generation_kw(self) -> np.ndarray:
        earlier_kw = self.earlier.generation_kw
        return usual_values(np.r_[earlier_kw, self.generation_kw], self._steps(24))[len(earlier_kw) :]

    @cached_property
    def _usual_net_kw(self) -> np.ndarray:
        return self._usual_load_kw - self._usual_generation_kw

    @cached_property
    def one_step_on(self) -> tuple[np.ndarray, np.ndarray]:
        """The load and the generation that each step leads to, if they change as they usually do."""

        def moved_on(values: np.ndarray, usual: np.ndarray) -> np.ndarray:
            return np.maximum(values + np.diff(usual)[: len(values)], np.minimum(values, 0))

        return (
            moved_on(self.load_kw, self._usual_load_kw),
            moved_on(self.generation_kw, self._usual_generation_kw),
        )

    def _mean_ahead(self, usual: np.ndarray, window: tuple[int, int]) -> np.ndarray:
        """The mean of a usual series from the first to the second number of hours after each step."""
        first = self._steps(window[0]) + 1
        end = max(self._steps(window[1]) + 1, first + 1)
        sums = np.r_[0, np.cumsum(usual)]
        count = len(self.load_kw)
        return (sums[end : end + count] - sums[first : first + count]) / (end - first)

    def _usual_net_ahead(self, window: tuple[int, int]) -> np.ndarray:
        return self._mean_ahead(self._usual_net_kw, window)

    def _usual_usable_ahead(self, window: tuple[int, int]) -> np.ndarray:
        return self._mean_ahead(self._usual_net_kw.clip(-self.power_kw, self.power_kw), window)

    def _most_energy_ahead(self, sign: int, follows_weather: bool) -> np.ndarray:
        """The highest running sum ahead, in kWh, of the usual deficit (`sign` 1) or surplus (-1)."""
        if follows_weather:
            over_usual = self._over_usual(self.generation_kw, self._usual_generation_kw, hours=3)
            sunniness = np.nan_to_num(over_usual, nan=1.0)
            reach = self._steps(WEATHER_ENERGY_HOURS)
        else:
            sunniness = np.ones(len(self.load_kw))
            reach = self._steps(USUAL_ENERGY_HOURS)
        usual_kw = sign * self._usual_load_kw, sign * self._usual_generation_kw
        highest_kw = np.zeros(len(sunniness))
        _highest_sums(*usual_kw, sunniness, float(self.power_kw), reach, highest_kw)
        return highest_kw * self._step_hours

    def _over_usual(self, values: np.ndarray, usual: np.ndarray, hours: float) -> np.ndarray:
        """A series over its usual value, both smoothed over `hours`. It is near 1 where both are small."""
        usual = np.where(np.isnan(values), np.nan, usual[: len(values)])
        floor_kw = 0.05 * self._smoothed(usual, 24) + 1e-9
        ratio = (self._smoothed(values, hours) + floor_kw) / (self._smoothed(usual, hours) + floor_kw)
        return ratio.clip(0, 2.5)

    def _highest_net_kw(self, hours: float) -> np.ndarray:
        is_seen = ~np.isnan(self._net_kw)
        seen_kw = pd.Series(self._net_kw[is_seen])
        highest_kw = np.full(len(is_seen), np.nan)
        highest_kw[is_seen] = seen_kw.rolling(self._steps(hours), min_periods=1).max().to_numpy()
        return highest_kw

    @cached_property
    def _known_until(self) -> np.ndarray:
        return published_until(self.rates.site, self.known_from_hour)

    def _price_ahead(self, prices: np.ndarray, hours: float) -> np.ndarray:
        """The price in that many hours, less the present one.

        For a price that is not published yet, that of a day earlier stands in.
        """
        wanted = np.arange(len(prices)) + self._steps(hours)
        padded = np.r_[prices, np.nan]
        later = padded[np.where(wanted < self._known_until, wanted, -1)]
        day_before = padded[np.maximum(wanted - self._steps(24), -1)]
        change = np.where(np.isnan(later), day_before, later) - prices
        return np.where(np.isnan(change), 0.0, change)

    def _is_day(self, first: int, last: int, days_ahead: int) -> np.ndarray:
        """1 where the day of the week in `days_ahead` is from `first` to `last`, and 0 elsewhere."""
        weekday = self.rates.calendar.weekday[self._steps(24 * days_ahead) :][: len(self.load_kw)]
        return ((weekday >= first) & (weekday <= last)).astype(float)

    def clock_inputs(self) -> dict[str, Input]:
        hour = self.rates.site.local_hour
        whole_hour = np.floor(hour)
        inputs: dict[str, Input] = {}
        for start in range(24):
            inputs[f"hour_{start}"] = f"1 from {start}:00 for an hour", partial(np.equal, whole_hour, start)
        for cycles in (1, 2, 3):
            angle = 2 * np.pi * cycles * hour / 24
            for name, wave in (("sin", np.sin), ("cos", np.cos)):
                meaning = f"{name}(2 pi x {cycles} x the hour / 24)"
                inputs[f"hour_{name}_{cycles}"] = meaning, partial(wave, angle)
        return inputs | {
            "minute": ("the share of the hour that has passed", lambda: hour % 1),
            "saturday": ("1 on a Saturday", partial(self._is_day, SATURDAY, SATURDAY, 0)),
            "sunday": ("1 on a Sunday or a holiday", partial(self._is_day, SUNDAY, SUNDAY, 0)),
            "weekend_tomorrow": (
                "1 if it is the weekend in 24 h",
                partial(self._is_day, SATURDAY, SUNDAY, 1),
            ),
        }

    def flow_inputs(self) -> dict[str, Input]:
        inputs: dict[str, Input] = {
            "net_kw": ("load less generation", lambda: self._net_kw),
            "usable_net_kw": (
                "net_kw, held within the store's rating",
                lambda: self._net_kw.clip(-self.power_kw, self.power_kw),
            ),
        }
        for name, values, usual in (
            ("load", self.load_kw, self._usual_load_kw),
            ("generation", self.generation_kw, self._usual_generation_kw),
        ):
            inputs[f"{name}_kw"] = f"the {name}", partial(np.asarray, values)
            for hours in SMOOTHING_HOURS:
                meaning = f"the {name}, smoothed exponentially over {hours:g} h"
                inputs[f"{name}_{hours:g}h_kw"] = meaning, partial(self._smoothed, values, hours)
            for hours in SMOOTHING_HOURS[:2]:
                meaning = f"the {name} over its usual value, both smoothed over {hours:g} h"
                inputs[f"{name}_over_usual_{hours:g}h"] = (
                    meaning,
                    partial(self._over_usual, values, usual, hours),
                )
        for window in WINDOWS_HOURS:
            span = "{}_{}h".format(*window)
            meaning = "the usual net load from {} to {} h ahead".format(*window)
            inputs[f"usual_net_{span}_kw"] = meaning, partial(self._usual_net_ahead, window)
            meaning += ", held within the store's rating"
            inputs[f"usual_usable_{span}_kw"] = meaning, partial(self._usual_usable_ahead, window)
        for name, sign in (("deficit", 1), ("surplus", -1)):
            meaning = f"the most that the usual {name} adds up to within {USUAL_ENERGY_HOURS} h"
            inputs[f"coming_{name}_kwh"] = meaning, partial(self._most_energy_ahead, sign, False)
            meaning = (
                f"the same within {WEATHER_ENERGY_HOURS} h, with the generation as far from usual as now"
            )
            inputs[f"likely_{name}_kwh"] = meaning, partial(self._most_energy_ahead, sign, True)
        return inputs

    def price_inputs(self, name: str) -> dict[str, Input]:
        """For "price" or "export_price": the present one first, and then those ahead."""
        prices = getattr(self, name)
        words = name.replace("_", " ")
        inputs: dict[str, Input] = {name: (f"the {words} of a kWh", lambda: prices)}
        for hours in PRICE_LEADS_HOURS:
            meaning = f"the {words} in {hours} h, as far as it is known, less the present one"
            inputs[f"{name}_in_{hours}h"] = meaning, partial(self._price_ahead, prices, hours)
        return inputs

    def carbon_inputs(self) -> dict[str, Input]:
        return {
            "carbon": ("the emissions of an imported kWh, in kg", lambda: self.carbon),
            "carbon_24h": ("the same, smoothed over 24 h", partial(self._smoothed, self.carbon, 24)),
        }

    def peak_inputs(self) -> dict[str, Input]:
        return {
            "highest_net_day_kw": (
                "the highest net load of the last 24 h",
                partial(self._highest_net_kw, 24),
            ),
            "highest_net_fortnight_kw": ("the same for 14 days", partial(self._highest_net_kw, 14 * 24)),
        }
