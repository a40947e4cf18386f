"""What the weather and the building bring to the plant at each step."""

import numpy as np
from cachetools import LRUCache, cached

from energyrl_cli.envs.solar.optics import irradiance_w_m2
from energyrl_cli.envs.solar.plant import INPUT
from energyrl_cli.envs.solar.settings import Chiller, HotWaterSettings, Mains, SolarSettings
from energyrl_cli.errors import UserError
from energyrl_cli.physics.tank import WATER_KJ_L_K
from energyrl_cli.series.site import Site

MAX_SUBSTEPS = 2000
ALMOST_A_YEAR_HOURS = 330 * 24


def mains_c(day_of_year: np.ndarray, mean_air_c: float, air_range_k: float, is_south: bool) -> np.ndarray:
    """The temperature of mains water on those days, after Burch and Christensen (2007).

    `air_range_k` is the warmest month's mean air temperature less the coldest month's.
    """
    above_44_f = mean_air_c * 1.8 + 32 - 44  # their fit is in Fahrenheit
    ratio = 0.4 + 0.01 * above_44_f
    lag_days = 35 - above_44_f
    season = -np.cos(2 * np.pi * (day_of_year - 15 - lag_days) / 365)
    if is_south:
        season = -season
    return np.maximum(mean_air_c + 6 / 1.8 + ratio * air_range_k / 2 * season, 0.0)


def _site_mains_c(mains: Mains, site: Site) -> np.ndarray:
    """The mains temperature at each step. What the settings leave open comes from the site's weather."""
    air_c = site.series["temp_air"][site.complete]
    months = site.local_time.month.to_numpy()[site.complete]
    monthly_c = [air_c[months == month].mean() for month in np.unique(months)]
    return mains_c(
        day_of_year=site.local_time.day_of_year.to_numpy(),
        mean_air_c=float(air_c.mean()) if mains.mean_air_c is None else mains.mean_air_c,
        air_range_k=float(np.ptp(monthly_c)) if mains.air_range_k is None else mains.air_range_k,
        is_south=site.sources["ghi"]["latitude"] < 0,
    )


def _draw_l_h(demand: HotWaterSettings, site: Site) -> np.ndarray:
    """The hot water that is drawn at each step: the site's own series, or else the daily profile."""
    if "draws" in site.series:
        return np.maximum(site.series["draws"], 0)
    shape = np.array(demand.hourly_shape)
    # The litres since midnight at each whole hour. It covers two days, as a step may run past midnight.
    running_l = np.r_[0, np.cumsum(np.tile(shape, 2))] * demand.litres_per_day / shape.sum()
    hours = range(len(running_l))
    before_l = np.interp(site.local_hour, hours, running_l)
    after_l = np.interp(site.local_hour + site.step_hours, hours, running_l)
    weekday_share = np.array(demand.weekday_shares)[site.local_time.day_of_week]
    return weekday_share * (after_l - before_l) / site.step_hours


def cooling_kw(chiller: Chiller, air_c: np.ndarray) -> np.ndarray:
    """The building's cooling load, which rises in a straight line between two air temperatures."""
    shares = np.interp(air_c, [chiller.base_below_c, chiller.full_above_c], [chiller.base_share, 1.0])
    return chiller.cooling_kw * shares


def _check_flows(settings: SolarSettings, draw_l_h: np.ndarray, step_hours: float) -> None:
    """Refuse flows so large for the tanks that a step would need thousands of substeps."""
    flow_l_h = max(np.nanmax(draw_l_h), settings.field.flow_l_h, settings.chiller.flow_l_h)
    smallest_m3 = min(settings.tanks.volumes_m3)
    layer_l = smallest_m3 * 1000 / settings.tanks.layers
    if flow_l_h * step_hours > MAX_SUBSTEPS * layer_l:
        raise UserError(
            f"A flow of {flow_l_h:,.0f} L/h through tanks of {smallest_m3:g} m3 would "
            "take hours to simulate. Check the draws' unit, the flows and env.tanks."
        )


def _cache_key(settings: SolarSettings, site: Site) -> tuple[str, Site]:
    """The inputs are the same whichever month or day is scored, so a sweep over those shares them."""
    return settings.model_dump_json(exclude={"month", "day"}), site


@cached(LRUCache(2), key=_cache_key)
def plant_inputs(settings: SolarSettings, site: Site) -> np.ndarray:
    """The plant's inputs, with a row for each step and the columns of `plant.INPUT`."""
    air_c = site.series["temp_air"]
    plane_w_m2, usable_w_m2 = irradiance_w_m2(settings.field, site)
    cooling_load_kw = cooling_kw(settings.chiller, air_c)
    electric_kw = cooling_load_kw / settings.chiller.cop

    inputs = np.zeros((len(site), len(INPUT)))
    inputs[:, INPUT.plane_w_m2] = plane_w_m2
    inputs[:, INPUT.usable_w_m2] = usable_w_m2
    inputs[:, INPUT.air_c] = air_c
    inputs[:, INPUT.mains_c] = _site_mains_c(settings.mains, site)
    inputs[:, INPUT.draw_l_h] = _draw_l_h(settings.demand, site)
    inputs[:, INPUT.chiller_electric_kw] = electric_kw
    inputs[:, INPUT.rejected_kw] = cooling_load_kw + electric_kw
    _check_flows(settings, inputs[:, INPUT.draw_l_h], site.step_hours)
    return inputs


def input_columns(settings: SolarSettings, inputs: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of a trace that come from these rows of inputs."""
    lift_k = np.maximum(settings.demand.supply_c - inputs[:, INPUT.mains_c], 0)
    columns = {
        name: inputs[:, getattr(INPUT, name)] for name in ("plane_w_m2", "air_c", "mains_c", "draw_l_h")
    }
    return columns | {"demand_kw": inputs[:, INPUT.draw_l_h] / 3600 * WATER_KJ_L_K * lift_k}


def mains_notes(settings: SolarSettings, site: Site) -> list[str]:
    """A warning if the mains temperature has to be taken from less than a year's weather."""
    is_given = None not in (settings.mains.mean_air_c, settings.mains.air_range_k)
    if is_given or site.complete.sum() * site.step_hours >= ALMOST_A_YEAR_HOURS:
        return []
    return [
        "The mains temperature follows from a year's air temperature, and the weather is shorter. "
        "Set env.mains.mean_air_c and env.mains.air_range_k."
    ]
