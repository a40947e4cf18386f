"""The island's homes, and how much hot water they draw."""

import numpy as np

from energyrl_cli.envs.ewh.params import HOME
from energyrl_cli.envs.ewh.random_draws import MASK
from energyrl_cli.envs.ewh.settings import DrawSettings, IslandSettings
from energyrl_cli.errors import UserError
from energyrl_cli.physics.heater import HeaterSettings
from energyrl_cli.physics.tank import WATER_KJ_L_K
from energyrl_cli.series.site import Site

MAX_DRAWS_PER_STEP = 100


def whole_hours(local_hour: np.ndarray) -> np.ndarray:
    """The hour of the day that each time is in, from 0 to 23. A rounding error short of an hour is in it."""
    return np.floor(local_hour + 1e-6).astype(int) % 24


def _lognormal_factors(spread: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Factors with a mean of about 1, whose logarithm has that standard deviation and no far outliers."""
    return np.exp(spread * rng.standard_normal(count).clip(-2.5, 2.5) - spread**2 / 2)


def _measured_kwh(heater: HeaterSettings, site: Site, visible: np.ndarray) -> np.ndarray:
    """The heat that the whole fleet draws in each step, from the site's own series of draws."""
    litres = np.where(visible, site.series["draws"], 0).clip(0) * site.step_hours
    return litres * WATER_KJ_L_K * (heater.supply_c - heater.inlet_c) / 3600


def _profile_kwh(demand: DrawSettings, site: Site, margin_steps: int) -> np.ndarray:
    """The heat that the usual home draws in each step of the data, and of a margin on both sides."""
    margin_hours = site.step_hours * np.arange(1, margin_steps + 1)
    hours_before = site.local_hour[0] - margin_hours[::-1]
    hours_after = site.local_hour[-1] + margin_hours
    hour = whole_hours(np.r_[hours_before, site.local_hour, hours_after])
    hourly_shares = np.array(demand.hourly_shape) / sum(demand.hourly_shape)
    return demand.kwh_per_day * hourly_shares[hour] * site.step_hours


def households(settings: IslandSettings, site: Site, visible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draw the homes at random, and return them as `Island.homes` and `Island.rates`."""
    demand = settings.demand
    count = settings.heaters
    # With a generator for each trait, a larger fleet starts with the homes of a smaller one.
    use_rng, size_rng, habit_rng, key_rng = np.random.default_rng(settings.seed).spawn(4)
    homes = np.zeros(count, dtype=HOME)
    homes["size"] = _lognormal_factors(demand.size_spread, count, size_rng)
    homes["rate"] = _lognormal_factors(demand.spread, count, use_rng) * homes["size"]
    tank_kwh_per_k = homes["size"] * settings.heater.volume_l * WATER_KJ_L_K / 3600
    homes["draw_k"] = demand.draw_kwh / tank_kwh_per_k
    homes["key"] = key_rng.integers(MASK, size=count)

    if "draws" in site.series:
        usual_kwh = _measured_kwh(settings.heater, site, visible) / homes["rate"].sum()
    else:
        # Each home keeps to the profile up to this many steps early or late.
        habit_steps = round(demand.habit_hours / site.step_hours)
        homes["habit"] = np.floor(habit_rng.random(count) * (2 * habit_steps + 1))
        usual_kwh = _profile_kwh(demand, site, habit_steps)
    if usual_kwh.max() * homes["rate"].max() > MAX_DRAWS_PER_STEP * demand.draw_kwh:
        raise UserError(
            f"A heater would have to give {usual_kwh.max():,.0f} kWh in one step. Check the draws' unit and "
            "env.heaters, or raise env.demand.draw_kwh."
        )
    return homes, usual_kwh / demand.draw_kwh
