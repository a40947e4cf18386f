"""Forecasts of a site's load, generation and prices, made from the past alone."""

import numpy as np
import pandas as pd

from energyrl_cli.core.task import Arrays
from energyrl_cli.grid.market import published_until
from energyrl_cli.grid.scenarios import MOST_TRUST
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.series.settings import PRICE_KINDS
from energyrl_cli.series.site import PV_FORECAST, Site

NET_LOAD_PARTS = ("load", "pv", "wind")
# The weight of a weekday in a weekend's usual load, and the reverse. It counts only if there is no other.
UNLIKE_DAY_WEIGHT = 1e-6


class Forecaster:
    """Each series is its usual day, and departs from it as it does now, less and less.

    Prices are as published. Beyond that they are the mean of the last days'. A PV forecast moves the PV's
    usual day, as far as it has lately been right.
    """

    def __init__(
        self,
        site: Site,
        visible: np.ndarray,
        day_ahead_hour: float,
        horizon_hours: float,
        history_days: int,
        memory_hours: float,
        price_days: int = 1,
        forecast_until: np.ndarray | None = None,
    ) -> None:
        """Only the `visible` steps are looked at.

        A series' usual day is its mean over the last `history_days`. The present departure from that day
        fades to 1/e in `memory_hours`. `forecast_until` is, at each step, the first whose PV forecast is
        unknown.
        """
        self.steps_per_day = round(24 / site.step_hours)
        self.ahead = np.arange(max(round(horizon_hours / site.step_hours), 1))
        self.fading = np.exp(-self.ahead * site.step_hours / memory_hours)
        self.lags = self.steps_per_day * np.arange(1, history_days + 1)
        # Each ends in a NaN, so that a look at step -1, before the start, finds nothing.
        self.series = {
            name: np.r_[np.where(visible, values, np.nan), np.nan] for name, values in site.series.items()
        }
        self.price_lags = self.steps_per_day * np.arange(price_days)[:, None]
        self.forecast_until = forecast_until
        self.known_until = published_until(site, day_ahead_hour)
        self.weekday = site.local_time.day_of_week.to_numpy() + site.local_hour / 24
        flows = [name for name in self.series if name not in PRICE_KINDS]
        self._usual_days = {name: self._mean_and_variance(name) for name in flows}
        variances = [self._usual_days[name][1] for name in flows if name in NET_LOAD_PARTS]
        self._net_spread_kw = np.sqrt(np.nansum(variances, axis=0))
        if PV_FORECAST in self.series:
            self._promised_kw, self._trust = self._forecast_beside_usual(len(site), history_days)

    def _forecast_beside_usual(self, count: int, history_days: int) -> tuple[np.ndarray, np.ndarray]:
        """At each step: how far the PV forecast is above its usual day, and what share of that to expect."""
        promised_kw, given_kw = (
            self.series[name][:count] - self._usual_days[name][0][:count] for name in (PV_FORECAST, "pv")
        )
        both = pd.DataFrame({"product": promised_kw * given_kw, "square": promised_kw**2}).dropna()
        sums = both.reindex(range(count)).rolling(history_days * self.steps_per_day, min_periods=1).sum()
        trust = (sums["product"] / sums["square"].clip(lower=1e-9)).fillna(0).clip(0, MOST_TRUST)
        return np.r_[np.nan_to_num(promised_kw), 0.0], trust.to_numpy()

    def __call__(self, t: int) -> Arrays:
        """Every series from step `t` to the horizon. The first value is the one measured at `t`."""
        forecast = {}
        for name in self.series.keys() - {PV_FORECAST}:
            forecast[name] = self._price(name, t) if name in PRICE_KINDS else self._flow_kw(name, t)
        return forecast

    def _usual_kw(self, name: str, t: int) -> np.ndarray:
        """A series' usual values from step `t` to the horizon. Where it has none, the present stands in."""
        mean_kw, _ = self._usual_days[name]
        usual_kw = mean_kw[self._steps_known_at(t, name)]
        usual_kw = np.where(np.isnan(usual_kw), self.series[name][t], usual_kw)
        if name == "pv" and PV_FORECAST in self.series and self.forecast_until is not None:
            steps = t + self.ahead
            # Beyond a day, the forecast's own usual value would hold ones that are not issued yet.
            is_issued = (steps < self.forecast_until[t]) & (self.ahead <= self.steps_per_day)
            usual_kw = np.maximum(
                usual_kw + self._trust[t] * self._promised_kw[np.where(is_issued, steps, -1)], 0
            )
        return usual_kw

    def _steps_known_at(self, t: int, name: str) -> np.ndarray:
        """The steps whose usual values stand for those ahead.

        More than a day ahead, a step's own would hold values that are not measured yet. Load then takes those
        of a week before, and any other series those of the day at hand.
        """
        same_time = t + self.ahead % self.steps_per_day
        week_before = t + self.ahead - 7 * self.steps_per_day
        is_by_week = (
            (name == "load") & (self.ahead >= self.steps_per_day) & (week_before >= self.steps_per_day)
        )
        return np.where(is_by_week, week_before, same_time)

    def _mean_and_variance(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A series' mean and variance over the past days, at the same time of day.

        Both have an entry for every step and one horizon beyond. It is NaN where no past day has a value.
        """
        steps = np.arange(len(self.weekday) + len(self.ahead))
        values = np.r_[self.series[name], np.full(len(self.ahead), np.nan)]
        weekday = np.r_[self.weekday, self.weekday[-1] + (self.ahead + 1) / self.steps_per_day] + 1e-9
        sums = np.zeros((3, len(steps)))  # of the weights, the values and their squares
        for lag in self.lags:
            past_kw = values[np.maximum(steps - lag, -1)]
            weights = np.where(np.isnan(past_kw), 0.0, 1.0)
            if name == "load":  # weekends are learned from weekends, if there are any
                was_weekend = (weekday - lag / self.steps_per_day) % 7 >= SATURDAY
                weights *= np.where((weekday % 7 >= SATURDAY) == was_weekend, 1, UNLIKE_DAY_WEIGHT)
            sums += weights * np.nan_to_num(past_kw) ** np.arange(3)[:, None]
        mean_kw, mean_square = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        return mean_kw, np.maximum(mean_square - mean_kw**2, 0)

    def net_load_error_kw(self, t: int) -> np.ndarray:
        """The standard deviation of the forecast's error from `t` on, which is 0 at `t` itself."""
        return self._net_spread_kw[self._steps_known_at(t, "load")] * (self.ahead > 0)

    def _flow_kw(self, name: str, t: int) -> np.ndarray:
        now_kw = self.series[name][t]
        usual_kw = self._usual_kw(name, t)
        if name == "pv":  # a cloud takes a share, and takes nothing at night
            clearness = min(max((now_kw + 1e-9) / (usual_kw[0] + 1e-9), 0), 2)
            expected_kw = usual_kw * (1 + (clearness - 1) * self.fading)
        else:
            expected_kw = usual_kw + (now_kw - usual_kw[0]) * self.fading
        expected_kw = np.maximum(expected_kw, min(now_kw, 0))
        expected_kw[0] = now_kw
        return expected_kw

    def _price(self, name: str, t: int) -> np.ndarray:
        prices = self.series[name]
        steps = t + self.ahead
        expected = prices[np.where(steps < self.known_until[t], steps, -1)]
        days_back = np.maximum((steps - self.known_until[t]) // self.steps_per_day + 1, 1)
        earlier_steps = steps - days_back * self.steps_per_day - self.price_lags
        earlier = prices[np.where(earlier_steps < len(prices), earlier_steps, -1).clip(-1)]
        counts = np.isfinite(earlier).sum(axis=0)
        usual = np.nansum(earlier, axis=0) / np.where(counts, counts, np.nan)
        for stand_in in (usual, prices[t]):
            expected = np.where(np.isnan(expected), stand_in, expected)
        return expected
