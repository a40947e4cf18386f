"""Laying a car's sessions onto a site's steps, with what is known of each session's rest at every step."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.envs.site.devices.car.step import STEP, TOPPED_UP_SHARE, Charger, offered_kw, usable_kw
from energyrl_cli.envs.site.features import RECENT_DAYS, Recorded
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.grid.market import published_until
from energyrl_cli.grid.usual_day import usual_values
from energyrl_cli.jit import inline, kernel
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import DAY_S

# Under an import limit, the car counts only on the room that this multiple of the recent highest load leaves.
LOAD_MARGIN = 1.5
SPARE_HOURS = 1.0  # nor on the end of a session, which is left for making up after a load beyond that
LEAST_KNOWN_DAYS = 7  # with fewer, it counts on no room at all


def weekly_sessions(
    site: Site, is_arrival_day: np.ndarray, arrive_hour: float, leave_hour: float, kwh: float
) -> np.ndarray:
    """The same session on the given days of the week, as rows of arrival, leaving and kWh."""
    days = np.arange(site.local_day.min() - 1, site.local_day.max() + 1)
    days = days[is_arrival_day[pd.DatetimeIndex(days.astype("datetime64[D]")).day_of_week]]
    arrive_s = days * DAY_S + arrive_hour * 3600
    leave_s = arrive_s + (leave_hour - arrive_hour) % 24 * 3600
    return np.column_stack([site.utc_of(arrive_s), site.utc_of(leave_s), np.full(len(days), kwh)])


def laid_out(sessions: np.ndarray, site: Site, spans: np.ndarray) -> np.ndarray:
    """`Charger.steps` with the sessions' own columns. One that a span cuts needs its share by time."""
    steps = np.zeros((len(site) + 1, len(STEP)))
    arrivals, leavings = ((sessions[:, column] - site.start_s) / site.step_s for column in (0, 1))
    for start, end in spans:
        is_met = (leavings > start) & (arrivals < end) & (leavings > arrivals)
        for came, left, whole_kwh in zip(
            arrivals[is_met], leavings[is_met], sessions[is_met, 2], strict=True
        ):
            arrival, leaving = max(came, start), min(left, end)
            kwh = whole_kwh * (leaving - arrival) / (left - came)
            first, last = int(arrival), int(np.ceil(leaving)) - 1
            if first == last:
                steps[first, [STEP.brief_hours, STEP.brief_kwh]] += (leaving - arrival) * site.step_hours, kwh
                continue
            steps[first, STEP.arriving_kwh] = kwh
            steps[last, STEP.closing_hours] = (leaving - last) * site.step_hours
            step_ends = np.arange(first, last) + 1
            steps[first:last, STEP.open_hours] = np.minimum(step_ends - arrival, 1) * site.step_hours
            steps[first:last, STEP.hours_left] = (leaving - step_ends) * site.step_hours
    return steps


class Ahead(NamedTuple):
    """What is expected at each step. The loads come from earlier days, and run a day beyond the data."""

    room_kw: np.ndarray  # that the connection can be counted on to leave
    net_kw: np.ndarray
    surplus_kw: np.ndarray  # that the charger can use
    usual_carbon_price: np.ndarray  # emissions are never published ahead, and this is 0 without a history
    carbon_price: np.ndarray  # as measured, so only for the present step
    price: np.ndarray
    export_price: np.ndarray
    is_charged: np.ndarray  # whether a demand charge counts
    prices_until: np.ndarray  # the first step whose price is not published yet
    steps_per_day: int


def _highest_before(load_kw: np.ndarray, steps_per_day: int) -> np.ndarray:
    """The highest load within an hour of each step's time on the recent days, if enough are known."""
    hour = max(steps_per_day // 24, 1)
    around_kw = pd.Series(np.r_[load_kw, np.full(steps_per_day, np.nan)])
    around_kw = around_kw.rolling(2 * hour + 1, center=True, min_periods=1).max()
    days = [around_kw.shift(day * steps_per_day).to_numpy() for day in range(1, RECENT_DAYS + 1)]
    return np.where(np.isfinite(days).sum(axis=0) >= LEAST_KNOWN_DAYS, np.fmax.reduce(days), np.inf)


def expected(car: Charger, system: Any, recorded: Recorded, inputs: np.ndarray) -> Ahead:
    """What a `SiteSystem` expects, from what its features may see."""
    steps_per_day = round(24 / system.site.step_hours)
    limit_kw = system.settings.grid.most_import_kw
    room_kw = np.full(len(inputs) + steps_per_day, np.inf)
    if limit_kw < np.inf:
        room_kw = limit_kw - LOAD_MARGIN * _highest_before(recorded.series["load"], steps_per_day).clip(0)
    surplus_kw = np.where(-recorded.net_kw < TOPPED_UP_SHARE * car.min_power_kw, 0.0, -recorded.net_kw)
    carbon_price = np.where(np.isnan(recorded.net_kw), np.nan, inputs[:, INPUT.carbon_price])
    return Ahead(
        room_kw=room_kw.clip(0),
        net_kw=usual_values(recorded.net_kw, steps_per_day),
        surplus_kw=usual_values(surplus_kw.clip(max=car.power_kw), steps_per_day),
        usual_carbon_price=usual_values(carbon_price, steps_per_day),
        carbon_price=np.nan_to_num(carbon_price),
        price=recorded.series["price"],
        export_price=recorded.series["export_price"],
        is_charged=sum(system.rates.demand_minutes, np.zeros(len(system.rates.calendar.date))) > 0,
        prices_until=published_until(system.site, system.known_from_hour)
        if system.is_market
        else np.full(len(inputs), len(inputs)),
        steps_per_day=steps_per_day,
    )


@inline
def _alike_step(ahead: Ahead, t: int, later: int) -> int:
    """The step whose usual loads stand for those of a later one, as seen from step `t`.

    It has the same time of day and is under 23 hours away. Beyond that, the usual loads would hold some that
    are not measured yet.
    """
    day = ahead.steps_per_day
    hour = max(day // 24, 1)
    return t + min((later - t) % day, day - hour)


@inline
def _priced_step(ahead: Ahead, t: int, later: int) -> int:
    """The later step if its price is published at step `t`, or else the same time on an earlier day."""
    day = ahead.steps_per_day
    priced = later
    while priced > t and (priced >= ahead.prices_until[t] or np.isnan(ahead.price[priced])):
        priced = priced - day if priced >= day else t
    return priced


@kernel
def look_ahead(car: Charger, ahead: Ahead) -> None:
    """Fill in, for each step of an open session, what its later steps are expected to give."""
    for t in range(len(ahead.price)):
        now = car.steps[t]
        price_now = ahead.price[t] + ahead.carbon_price[t]
        as_cheap_kwh = surplus_kwh = 0.0
        later = t + 1
        while (later - t - 1) * car.step_hours < now[STEP.hours_left] - 1e-9:
            hours_left = now[STEP.hours_left] - (later - t - 1) * car.step_hours
            hours = min(hours_left, car.step_hours)
            alike = _alike_step(ahead, t, later)
            priced = _priced_step(ahead, t, later)
            carbon_price = ahead.usual_carbon_price[alike] or ahead.carbon_price[t]
            most_kw = usable_kw(car, ahead.room_kw[alike])
            spare_hours = SPARE_HOURS if ahead.room_kw[alike] < np.inf else 0.0
            now[STEP.sure_kwh] += most_kw * min(max(hours_left - spare_hours, 0.0), hours)
            if ahead.is_charged[later]:
                most_kw = min(most_kw, usable_kw(car, max(now[STEP.peak_kw] - ahead.net_kw[alike], 0.0)))
                now[STEP.charged_hours] += hours
                now[STEP.charged_load_kwh] += ahead.net_kw[alike] * hours

            sun_kwh = min(offered_kw(car, ahead.surplus_kw[alike], hours), most_kw) * hours
            surplus_kwh += sun_kwh
            for kwh, price in (
                (sun_kwh, ahead.export_price[priced]),
                (most_kw * hours - sun_kwh, ahead.price[priced] + carbon_price),
            ):
                now[STEP.cheaper_than_grid_kwh] += kwh * (price < price_now - 1e-9)
                now[STEP.cheaper_than_surplus_kwh] += kwh * (price < ahead.export_price[t] - 1e-9)
                as_cheap_kwh += kwh * (abs(price - price_now) <= 1e-9)
            later += 1
        # At an equal price it waits only for the chance of more sun. Otherwise early is safer.
        if surplus_kwh > 0:
            now[STEP.as_cheap_kwh] = as_cheap_kwh
