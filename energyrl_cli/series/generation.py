"""PV and wind power modelled from weather, for users who have no generation data."""

import dataclasses
import re

import numpy as np

from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.weather import Weather
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import PvSettings, WeatherSettings, WindSettings
from energyrl_cli.series.sun import clock_offset_s, place, utc_index
from energyrl_cli.series.wind import hub_speed_m_s, turbine_output_share

# Where the file has none.
USUAL_WEATHER = {"temp_air": 15.0, "wind_speed": 2.0}
USUAL_MAST_M = 10.0


def _modelled(request: Request, source: Series, power_kw: np.ndarray, model: str) -> Series:
    series = dataclasses.replace(source, values=power_kw * request.settings.scale)
    return series.described(request.kind, {"model": model, "scale": request.settings.scale}, request.notes)


def pv_from_weather(request: Request, weather: Weather, plant: PvSettings) -> Series:
    """NREL's PVWatts model, with Hay and Davies's sky and Faiman's cell temperature."""
    import pvlib

    source = weather.series.get("ghi") or weather.series.get("poa")
    if source is None or plant.rated_kw is None:
        raise request.error("it has no global irradiance (ghi or poa), which PV needs.")
    middles_s = source.middles_s
    at = {key: series.means(middles_s, 1) for key, series in weather.series.items()}
    for key, usual in USUAL_WEATHER.items():
        if key not in at:
            request.note(f"It has no {key}, so {usual:g} is assumed.")
        at[key] = np.nan_to_num(at.get(key, np.full(len(middles_s), usual)), nan=usual)

    if "ghi" not in at:
        plane_w_m2 = at["poa"]
        facing = "on the file's own plane"
    else:
        # The plant's own coordinates come before those that are set for its weather.
        sections = [plant, request.settings] if isinstance(request.settings, WeatherSettings) else [plant]
        latitude, longitude = place(request, weather, *sections)
        time = utc_index(middles_s - clock_offset_s(request, source, longitude))
        sun = pvlib.solarposition.get_solarposition(time, latitude, longitude)
        zenith = sun["apparent_zenith"].to_numpy()
        azimuth = sun["azimuth"].to_numpy()
        day = time.day_of_year.to_numpy()
        parts = at if {"dni", "dhi"} <= set(at) else pvlib.irradiance.erbs(at["ghi"], zenith, day)
        facing_deg = (180.0 if latitude >= 0 else 0.0) if plant.azimuth_deg is None else plant.azimuth_deg
        plane = pvlib.irradiance.get_total_irradiance(
            surface_tilt=plant.tilt_deg,
            surface_azimuth=facing_deg,
            solar_zenith=zenith,
            solar_azimuth=azimuth,
            dni=parts["dni"],
            ghi=at["ghi"],
            dhi=parts["dhi"],
            dni_extra=pvlib.irradiance.get_extra_radiation(day),
            albedo=plant.albedo,
            model="haydavies",
        )
        passed = pvlib.iam.physical(pvlib.irradiance.aoi(plant.tilt_deg, facing_deg, zenith, azimuth))
        plane_w_m2 = plane["poa_direct"] * passed + plane["poa_diffuse"]
        facing = f"tilted {plant.tilt_deg:g}° toward {facing_deg:g}° at {latitude:g}, {longitude:g}"
    cell_c = pvlib.temperature.faiman(plane_w_m2, at["temp_air"], at["wind_speed"])
    direct_kw = pvlib.pvsystem.pvwatts_dc(plane_w_m2, cell_c, plant.rated_kw, plant.power_change_per_k)
    power_kw = np.clip(direct_kw * (1 - plant.loss_share) * plant.inverter_efficiency, 0, plant.rated_kw)
    return _modelled(request, source, power_kw, f"{plant.rated_kw:g} kW of PV {facing}")


def wind_from_weather(request: Request, weather: Weather, turbine: WindSettings) -> Series:
    """Model a turbine's output in kW from the weather's wind speed, scaled to the height of its hub."""
    source = weather.series.get("wind_speed")
    if source is None or turbine.rated_kw is None:
        raise request.error("it has no wind speed, which wind power needs.")
    named = re.search(r"([1-9]\d*) ?m(?![/a-z]|_s)", source.about["column"], re.IGNORECASE)
    height_m = turbine.measured_height_m or (float(named[1]) if named else USUAL_MAST_M)
    speed_m_s = hub_speed_m_s(source.values, height_m, turbine.hub_height_m, turbine.shear_exponent)
    share = turbine_output_share(speed_m_s, turbine.cut_in_m_s, turbine.rated_m_s, turbine.cut_out_m_s)
    return _modelled(
        request,
        source,
        turbine.rated_kw * share,
        f"a {turbine.rated_kw:g} kW turbine at {turbine.hub_height_m:g} m, from wind at {height_m:g} m",
    )
