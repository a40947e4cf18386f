"""A site's PV forecast: past forecasts from a file, or a synthetic one with a stated error."""

import dataclasses

import numpy as np
import pandas as pd

from energyrl_cli.errors import UserError
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import PV_FORECAST, Site
from energyrl_cli.series.sources import read_forecast

SHAPE_DAYS = 14


def synthetic_forecast_kw(site: Site, error: float, seed: int) -> np.ndarray:
    """Each day's true energy times a random factor, spread over the day as the last two weeks' was.

    The factor has a mean of 1 and the standard deviation `error`. So the forecast knows roughly how bright a
    day will be, but not when its clouds will come. The first day has no past, and so no forecast.
    """
    pv_kw = pd.Series(site.series["pv"]).clip(lower=0)
    time_of_day = site.utc_s % 86_400
    shape_kw = pv_kw.groupby(time_of_day).transform(
        lambda own: own.shift().rolling(SHAPE_DAYS, min_periods=1).mean()
    )
    shape_kw = shape_kw.where(pv_kw.notna())
    pv_kw = pv_kw.where(shape_kw.notna())
    day = site.local_day - site.local_day.min()
    brightness = pv_kw.groupby(day).transform("sum") / shape_kw.groupby(day).transform("sum").clip(lower=1e-9)
    spread = np.sqrt(np.log1p(error**2))
    factors = np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread, day.max() + 1)
    return (shape_kw * brightness).to_numpy() * factors[day]


def with_pv_forecast(site: Site, data: DataSettings) -> Site:
    """The site with the forecast that `data.pv_forecast` gives, if any. It is NaN where there is none."""
    settings = data.pv_forecast
    series = read_forecast(data)
    if series is None and settings.synthetic_error is None:
        return site
    if not np.nansum(site.series["pv"]) or "grid_import" in site.sources:
        raise UserError("data.pv_forecast needs the measured PV beside it. Give that as data.pv.")
    if settings.synthetic_error is not None:
        forecast_kw = synthetic_forecast_kw(site, settings.synthetic_error, settings.seed)
        about = {"source": f"synthetic forecast with a daily error of {settings.synthetic_error:.0%}"}
        note = (
            f"The PV forecast is synthetic: it is made from the measured PV, and errs by "
            f"{settings.synthetic_error:.0%} of a day's energy. A real one may do better or worse."
        )
    else:
        assert series is not None
        is_covered = (site.utc_s >= series.edges_s[0]) & (site.utc_s + site.step_s <= series.edges_s[-1])
        if not is_covered.any():
            raise UserError(f"data.pv_forecast, {series.period()}, shares no period with the other series.")
        forecast_kw = np.full(len(site), np.nan)
        forecast_kw[is_covered] = series.means(site.utc_s[is_covered], site.step_s)
        about = series.about
        note = (
            f"The PV forecast covers {np.isfinite(forecast_kw).mean():.0%} of the steps. Each day's is taken "
            f"to be known from {settings.issued_hour:g}:00 on the day before."
        )
    return dataclasses.replace(
        site,
        series=site.series | {PV_FORECAST: forecast_kw},
        sources=site.sources | {PV_FORECAST: about},
        notes=(*site.notes, note),
    )
