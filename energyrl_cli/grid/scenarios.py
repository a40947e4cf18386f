"""Scenarios for the hours ahead: each is a past day, begun from the present and corrected by a PV forecast.

A `Past` is filled step by step, so a scenario cannot hold anything that is measured later.
"""

from typing import NamedTuple

import numpy as np

from energyrl_cli.jit import inline, numbered

# The columns of a site's series, and of a scenario. The forecast is that of the PV.
SERIES = numbered("load_kw", "generation_kw", "forecast_kw", "carbon_price", "price", "export_price")
SERIES_COUNT = len(SERIES)
# Two further rows of a `Past`. Its `load_kw` is that of weekdays.
WEEKEND_LOAD, BRIGHTNESS = SERIES_COUNT, SERIES_COUNT + 1
# Dull days come in spells. Brightness is the generation, smoothed over these hours. This share of the
# difference between the present's and a past day's is expected to last. Both were chosen on validation weeks.
BRIGHTNESS_HOURS = 16
LASTING_BRIGHTNESS = 0.6
SETTLING_DAYS = 5  # after which that smoothing has forgotten its start
MOST_BRIGHTER = 1.5  # as a share of the usual brightness
MOST_TRUST = 1.5  # a forecast may be too low, but hardly by more
DIM_SHARE = 0.1  # of the mean generation. Much dimmer light says nothing of the clouds


class Known(NamedTuple):
    """A site's series, with NaN where one may not be seen, and when each becomes known."""

    series: np.ndarray  # shaped (steps, SERIES)
    is_weekend: np.ndarray  # it runs on past the data
    prices_until: np.ndarray  # at each step, the first whose price is not published yet
    forecast_until: np.ndarray  # likewise for the forecast


class Past(NamedTuple):
    """The last values of each series at each time of day, with the latest first."""

    values: np.ndarray  # shaped (rows, steps of a day, days)
    counts: np.ndarray  # how many days each row has at each time of day
    kept_days: np.ndarray  # how many it keeps
    usual_generation_kw: np.ndarray
    # At each time of day: how the forecast and the generation varied together, and how the forecast varied.
    covariances: np.ndarray
    variances: np.ndarray
    smoothed_kw: np.ndarray  # the generation and its usual value, for the brightness


def empty_past(steps_per_day: int, days: int, price_days: int) -> Past:
    """A past that will keep that many calendar days of flows, and of prices."""
    kept_days = np.full(BRIGHTNESS + 1, days)
    kept_days[[SERIES.price, SERIES.export_price]] = min(price_days, days)
    kept_days[SERIES.load_kw] = max(days * 5 // 7, 1)
    kept_days[WEEKEND_LOAD] = max(days * 2 // 7, 1)
    shape = (len(kept_days), steps_per_day)
    return Past(
        values=np.zeros((*shape, days)),
        counts=np.zeros(shape, dtype=np.int64),
        kept_days=kept_days,
        usual_generation_kw=np.zeros(steps_per_day),
        covariances=np.zeros(steps_per_day),
        variances=np.zeros(steps_per_day),
        smoothed_kw=np.zeros(2),
    )


@inline
def _compare_forecast(past: Past, time: int) -> None:
    count = 0
    forecast_sum = generation_sum = product_sum = square_sum = 0.0
    for day in range(past.counts[SERIES.generation_kw, time]):
        forecast_kw = past.values[SERIES.forecast_kw, time, day]
        generation_kw = past.values[SERIES.generation_kw, time, day]
        if not np.isnan(forecast_kw):
            count += 1
            forecast_sum += forecast_kw
            generation_sum += generation_kw
            product_sum += forecast_kw * generation_kw
            square_sum += forecast_kw * forecast_kw
    past.covariances[time] = product_sum - forecast_sum * generation_sum / max(count, 1)
    past.variances[time] = square_sum - forecast_sum * forecast_sum / max(count, 1)


@inline
def _push(past: Past, row: int, time: int, value: float) -> None:
    count = past.counts[row, time] = min(past.counts[row, time] + 1, past.kept_days[row])
    for day in range(count - 1, 0, -1):
        past.values[row, time, day] = past.values[row, time, day - 1]
    past.values[row, time, 0] = value


@inline
def _brighter(past: Past, time: int, day: int) -> float:
    """How much brighter it is likely to stay than on a past day, as a share of the usual generation."""
    now_kw, usual_kw = past.smoothed_kw[0], past.smoothed_kw[1]
    if usual_kw <= 1e-9:
        return 0.0
    share = (now_kw - _on_day(past, BRIGHTNESS, time, day, now_kw)) / usual_kw
    return LASTING_BRIGHTNESS * min(max(share, -MOST_BRIGHTER), MOST_BRIGHTER)


@inline
def remember(past: Past, known: Known, t: int) -> None:
    """Add step `t`, at which the load is known."""
    steps_per_day = past.counts.shape[1]
    time = t % steps_per_day
    _push(past, BRIGHTNESS, time, past.smoothed_kw[0])
    generation_kw = known.series[t, SERIES.generation_kw]
    usual_kw = past.usual_generation_kw[time] if past.counts[SERIES.generation_kw, time] else generation_kw
    new_share = min(24 / steps_per_day / BRIGHTNESS_HOURS, 1.0)
    past.smoothed_kw[0] += new_share * (generation_kw - past.smoothed_kw[0])
    past.smoothed_kw[1] += new_share * (usual_kw - past.smoothed_kw[1])
    for column in range(SERIES_COUNT):
        value = known.series[t, column]
        if column == SERIES.load_kw and known.is_weekend[t]:
            _push(past, WEEKEND_LOAD, time, value)
        elif column == SERIES.forecast_kw or not np.isnan(value):  # a forecast stays beside its day
            _push(past, column, time, value)
    days = past.counts[SERIES.generation_kw, time]
    past.usual_generation_kw[time] = past.values[SERIES.generation_kw, time, :days].sum() / max(days, 1)
    _compare_forecast(past, time)


@inline
def forecast_trust(past: Past) -> float:
    """How much the generation has lately risen with a kW more of forecast. For a useless one it is near 0."""
    variance = past.variances.sum()
    return min(max(past.covariances.sum() / variance, 0.0), MOST_TRUST) if variance > 1e-9 else 0.0


@inline
def _on_day(past: Past, row: int, time: int, day: int, otherwise: float) -> float:
    """A row's value on a past day. Where it has fewer days, they come round again."""
    count = past.counts[row, time]
    return past.values[row, time, np.uint32(day) % np.uint32(count)] if count else otherwise


@inline
def _load_kw(past: Past, known: Known, t: int, step: int, time: int, day: int) -> float:
    """Weekends are taken from weekends and weekdays from weekdays, once there has been one of the kind."""
    alike, unlike = (
        (WEEKEND_LOAD, SERIES.load_kw) if known.is_weekend[step] else (SERIES.load_kw, WEEKEND_LOAD)
    )
    row = alike if past.counts[alike, time] else unlike
    return _on_day(past, row, time, day, known.series[t, SERIES.load_kw])


@inline
def _generation_kw(
    past: Past, known: Known, t: int, step: int, time: int, day: int, trust: float, brighter: float
) -> float:
    """A past day's generation, corrected by what the forecast promises beyond what it did for that day.

    As far as there is no forecast to trust, it is `brighter` by that share of the usual generation.
    """
    generation_kw = _on_day(past, SERIES.generation_kw, time, day, known.series[t, SERIES.generation_kw])
    by_spell_kw = brighter * past.usual_generation_kw[time]
    if trust and step < known.forecast_until[t]:
        more_kw = known.series[step, SERIES.forecast_kw] - _on_day(
            past, SERIES.forecast_kw, time, day, np.nan
        )
        if not np.isnan(more_kw):
            return generation_kw + trust * more_kw + max(1 - trust, 0.0) * by_spell_kw
    return generation_kw + by_spell_kw


@inline
def fill_scenario(
    past: Past, known: Known, t: int, number: int, trust: float, fading: np.ndarray, path: np.ndarray
) -> None:
    """Fill `path` with a row of SERIES for each step after `t`, which `past` does not hold yet.

    The scenario starts `number` days before yesterday. The present differs from how that day began, and
    `fading` is the share of that difference which is left at each step.
    """
    now = known.series[t]
    steps_per_day = past.counts.shape[1]
    time = t % steps_per_day
    more_load_kw = now[SERIES.load_kw] - _load_kw(past, known, t, t, time, number)
    brighter = _brighter(past, time, number)
    more_generation_kw = now[SERIES.generation_kw] - _generation_kw(
        past, known, t, t, time, number, trust, brighter
    )
    # A cloud takes a share, and takes nothing at night.
    dim_kw = DIM_SHARE * abs(past.usual_generation_kw.mean()) + 1e-9
    more_sun = more_generation_kw / (abs(past.usual_generation_kw[time]) + dim_kw)
    day = number
    for row in range(len(path)):
        step = t + 1 + row
        time = time + 1 if time + 1 < steps_per_day else 0
        load_kw = _load_kw(past, known, t, step, time, day)
        path[row, SERIES.load_kw] = max(load_kw + more_load_kw * fading[row], min(load_kw, 0.0))
        generation_kw = _generation_kw(past, known, t, step, time, day, trust, brighter)
        generation_kw += more_sun * past.usual_generation_kw[time] * fading[row]
        path[row, SERIES.generation_kw] = max(generation_kw, 0.0)
        for column in range(SERIES.carbon_price, SERIES_COUNT):
            is_published = column != SERIES.carbon_price and step < known.prices_until[t]
            price = known.series[step, column] if is_published else np.nan
            path[row, column] = _on_day(past, column, time, number, now[column]) if np.isnan(price) else price
        day += time == t % steps_per_day
