"""The seeded generator of the synthetic sample years. Run it with `make data`."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from scipy import optimize, signal, stats

from energyrl_cli.series.wind import hub_speed_m_s, turbine_output_share

YEAR = 2023
PV_KW = 20.0
WIND_KW = 20.0
WIND_HUB_HEIGHT_M = 30.0


@dataclass(frozen=True)
class Farm:
    seed: int
    zone: str
    latitude: float
    longitude: float
    load_kwh: float
    pv_kwh: float
    base_share: float  # of the load, drawn around the clock by fans, lights and pumps
    winter_milking: float  # relative to the summer's
    winter_base: float
    milking_hours: tuple[float, float]
    wind_m_s: float | None  # yearly mean at 10 m


FARMS = {
    "finland": Farm(1, "Europe/Helsinki", 60.3, 25.0, 261_000, 18_000, 0.62, 1.05, 1.45, (6.5, 17.3), 4.15),
    # A spring-calving herd on grass is nearly dry in winter.
    "ireland": Farm(2, "Europe/Dublin", 53.3, -9.0, 53_000, 18_700, 0.30, 0.35, 1.30, (7.5, 17.0), None),
}


def weather_noise(rng: np.random.Generator, size: int, memory_hours: float) -> np.ndarray:
    """Standard normal noise that changes slowly, so that spells last about `memory_hours`."""
    kept = np.exp(-1 / memory_hours)
    return signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(size + 500))[500:]


def winter_share(time: pd.DatetimeIndex) -> np.ndarray:
    """1 in mid-January and 0 in mid-July."""
    return 0.5 + 0.5 * np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 15) / 365)


def load_kw(farm: Farm, time: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    hour, day, winter = time.hour.to_numpy() + 0.5, time.day_of_year.to_numpy(), winter_share(time)
    milking = np.zeros(len(time))
    for usual_hour in farm.milking_hours:
        since = hour - usual_hour - rng.normal(0, 0.3, 367)[day]
        parlour = np.exp(-0.5 * (since / 0.9) ** 2)
        cooling_and_washing = 0.45 * np.exp(-0.5 * ((since - 2.0) / 1.2) ** 2)
        milking += (parlour + cooling_and_washing) * rng.normal(1, 0.08, 367)[day]
    milking *= 1 + (farm.winter_milking - 1) * winter
    base = (1 + (farm.winter_base - 1) * winter) * (1 + 0.2 * ((hour > 6) & (hour < 21)))
    base *= np.exp(0.1 * weather_noise(rng, len(time), 72))
    shape = farm.base_share * base / base.mean() + (1 - farm.base_share) * milking / milking.mean()
    shape *= np.exp(0.1 * weather_noise(rng, len(time), 1.5))
    return shape * farm.load_kwh / shape.sum()


def pv_kw(farm: Farm, time: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    middle = time + pd.Timedelta(minutes=30)
    place = pvlib.location.Location(farm.latitude, farm.longitude, altitude=50)
    sun = place.get_solarposition(middle)
    clear_w_m2 = place.get_clearsky(middle, "simplified_solis", solar_position=sun)["ghi"]
    clearing = 0.85 * weather_noise(rng, len(time), 40) + 0.5 * weather_noise(rng, len(time), 3)
    clearing -= 0.9 * winter_share(time)

    def output_kw(climate: float) -> np.ndarray:
        ghi = clear_w_m2 * (0.12 + 0.88 * stats.norm.cdf(1.4 * (clearing + climate)))
        parts = pvlib.irradiance.erbs(ghi, sun["zenith"], middle)
        plane = pvlib.irradiance.get_total_irradiance(
            35, 180, sun["apparent_zenith"], sun["azimuth"], parts["dni"], ghi, parts["dhi"]
        )
        return 0.86 * PV_KW * plane["poa_global"].fillna(0).to_numpy() / 1000

    return output_kw(optimize.brentq(lambda climate: output_kw(climate).sum() - farm.pv_kwh, -3, 3))


def wind_kw(mean_m_s: float, time: pd.DatetimeIndex, rng: np.random.Generator) -> np.ndarray:
    gusts = 0.95 * weather_noise(rng, len(time), 20) + 0.3 * weather_noise(rng, len(time), 2)
    speed_m_s = stats.weibull_min.ppf(stats.norm.cdf(gusts), 2) * (0.87 + 0.26 * winter_share(time))
    speed_m_s *= mean_m_s / speed_m_s.mean()
    return WIND_KW * turbine_output_share(hub_speed_m_s(speed_m_s, 10.0, WIND_HUB_HEIGHT_M))


def sample_year(farm: Farm) -> pd.DataFrame:
    time = pd.date_range(f"{YEAR}-01-01", periods=8760, freq="h", tz=farm.zone)
    rng = np.random.default_rng(farm.seed)
    columns = {"load_kw": load_kw(farm, time, rng), "pv_kw": pv_kw(farm, time, rng)}
    if farm.wind_m_s is not None:
        columns["wind_kw"] = wind_kw(farm.wind_m_s, time, rng)
    stamps = pd.Index([stamp.isoformat(timespec="minutes") for stamp in time], name="time")
    return pd.DataFrame(columns, index=stamps).round(2)


if __name__ == "__main__":
    for name, farm in FARMS.items():
        sample_year(farm).to_csv(Path(sys.argv[1]) / f"synthetic_{name}.csv", lineterminator="\n")
