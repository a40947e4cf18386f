"""How much hot water a building draws, and the reserve of heat that its draws call for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.envs.site.devices.heater.settings import TankSettings
from energyrl_cli.physics.heater import Heater
from energyrl_cli.physics.tank import WATER_KJ_L_K
from energyrl_cli.series.site import Site

EXAMPLE_DAYS = 2000  # of synthetic draws, from which the reserve is worked out
# In no hour may the reserve risk more than this share of the cold draws that the thermostat has on average.
RISK_SHARE = 0.5
RESERVE_LEVELS = 61


class Habits(NamedTuple):
    """What a controller knows of the draws, for each hour of the day."""

    usual_kw: np.ndarray
    reserve_c: np.ndarray  # the temperature with which the tank should meet that hour


def _mean_kw(keys: TankSettings) -> np.ndarray:
    return keys.kwh_per_day * np.array(keys.hourly_shape) / sum(keys.hourly_shape)


def _random_kwh(keys: TankSettings, mean_kwh: np.ndarray, stream: int) -> np.ndarray:
    return np.random.default_rng([keys.seed, stream]).poisson(mean_kwh / keys.draw_kwh) * keys.draw_kwh


def drawn_kwh(keys: TankSettings, site: Site) -> np.ndarray:
    """The heat that the taps ask for in each step: from the site's litres, or else synthetic."""
    if "draws" not in site.series:
        return _random_kwh(keys, _mean_kw(keys)[site.local_hour.astype(int)] * site.step_hours, stream=0)
    litres = np.nan_to_num(site.series["draws"]).clip(0) * site.step_hours
    return litres * WATER_KJ_L_K * (keys.supply_c - keys.inlet_c) / 3600


def _examples(keys: TankSettings, site: Site, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some hours of the day, and the kWh drawn in them: at those steps, or from other synthetic days."""
    if "draws" not in site.series:
        hours = np.tile(np.arange(24), EXAMPLE_DAYS)
        return hours, _random_kwh(keys, _mean_kw(keys)[hours], stream=1)
    hour_numbers = site.local_day[steps] * 24 + site.local_hour[steps].astype(int)
    by_hour = pd.Series(drawn_kwh(keys, site)[steps]).groupby(hour_numbers).sum()
    return by_hour.index.to_numpy() % 24, by_hour.to_numpy()


def habits(keys: TankSettings, heater: Heater, site: Site, training_steps: np.ndarray) -> Habits:
    """The usual draws, and the reserve at which a tank is less likely to run cold than under the thermostat.

    The thermostat is taken to be anywhere in its band when a draw comes.
    """
    hours, kwh = _examples(keys, site, training_steps)
    counts = np.bincount(hours, minlength=24).clip(1)
    usual_kw = np.bincount(hours, kwh, 24) / counts
    levels_c = np.linspace(keys.low_c, keys.high_c, RESERVE_LEVELS)
    stocks_kwh = (levels_c - keys.supply_c) * heater.kwh_per_k
    cold_kwh = np.array([np.bincount(hours, np.maximum(kwh - stock, 0), 24) / counts for stock in stocks_kwh])
    # A large draw could as well have come an hour sooner or later, as far as water is drawn then too.
    near_kwh = cold_kwh / 3
    for shift in (-1, 1):
        likeness = np.minimum(usual_kw / np.roll(usual_kw, shift).clip(1e-9), 1)
        near_kwh += likeness * np.roll(cold_kwh, shift, axis=1) / 3
    is_too_low = np.maximum(cold_kwh, near_kwh) > RISK_SHARE * cold_kwh.mean()
    reserve_c = levels_c[is_too_low.sum(axis=0).clip(max=RESERVE_LEVELS - 1)]

    # A weak element has to start early.
    hourly_rise_k = (heater.step_kwh / site.step_hours - usual_kw) / heater.kwh_per_k
    for _ in range(24):
        reserve_c = np.maximum(reserve_c, np.roll(reserve_c, -1) - hourly_rise_k).clip(max=keys.high_c)
    return Habits(usual_kw, reserve_c)
