"""What a site tells `agent=value` of the hours ahead, and the months that it practises on.

Each function takes the `SiteSystem` first. Those that `HasStateGrid` describes are its methods.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from energyrl_cli.core.task import Task
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.demand import Demand, make_demand
from energyrl_cli.grid.history import WINDOWS_HOURS, History, Input
from energyrl_cli.grid.market import OUTLOOK, published_until
from energyrl_cli.grid.planned_worth import LEVELS, PLANNED_WORTHS, Planned, Reach, planned
from energyrl_cli.grid.scenarios import SERIES, Known
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.series.site import PV_FORECAST
from energyrl_cli.series.split import Part

LONGEST_MONTH_DAYS = 31
WEEK_HOURS = 168
# Of the plans that `agent=value` starts from. Saved policies rest on these, so they never change.
REACH = Reach(horizon_hours=24, history_days=18, memory_hours=1.5, price_days=7)
MARKET_REACH = REACH._replace(horizon_hours=48)


def _days_left(demand: Demand, step_hours: float) -> np.ndarray:
    """Until the billing month ends, from the end of each step."""
    if not len(demand.peaks):
        return np.zeros(len(demand.metering) - 1)
    steps = np.arange(len(demand.metering))
    starts = np.where(demand.metering["kept"][:, 0] == 0, steps, len(steps))
    next_start = np.minimum.accumulate(starts[::-1])[::-1][1:]
    return np.minimum((next_start - steps[1:]) * step_hours / 24, LONGEST_MONTH_DAYS)


def history_of(system: Any, part: Part) -> History:
    """The site's flows and prices as the part sees them."""
    seen = system.series_seen_by(part)
    steps = slice(len(system.site))
    has_load = "load" in system.series
    return History(
        system.rates,
        load_kw=seen["load"] if has_load else 0 * seen["pv"],  # it must be NaN where the PV is
        generation_kw=seen["pv"] + seen["wind"] if has_load else seen["pv"],
        price=system.import_price.at(steps, seen),
        export_price=system.export_price.at(steps, seen),
        carbon=seen.get("carbon", np.zeros(len(system.site))),
        known_from_hour=system.known_from_hour,
        power_kw=system.battery.model.power_kw
        + sum(device.most_kw for device in system.loads if device.store),
        earlier=system.earlier_days,
    )


def plans_of(
    system: Any, part: Part, reach: Reach, steps: np.ndarray, windows_hours: tuple[tuple[int, int], ...] = ()
) -> Planned:
    """What plans through scenarios say after each of those steps, from what the part may see."""
    history = history_of(system, part)
    site = system.site
    columns = {
        "load_kw": history.load_kw,
        "generation_kw": history.generation_kw,
        "forecast_kw": np.where(part.visible, site.series.get(PV_FORECAST, np.nan), np.nan),
        "carbon_price": np.nan_to_num(system.carbon_price({"carbon": history.carbon})) + np.zeros(len(site)),
        "price": history.price,
        "export_price": history.export_price,
    }
    weekday = system.rates.calendar.weekday
    ahead = round(reach.horizon_hours / site.step_hours) + 1
    # The calendar ends soon after the data, and last week's days then stand in.
    later = np.arange(len(weekday), max(len(site) + ahead, len(weekday)))
    week = round(WEEK_HOURS / site.step_hours)
    weekday = np.r_[weekday, weekday[np.clip(later - week, 0, len(weekday) - 1)]]
    known = Known(
        series=np.column_stack([columns[name] for name in SERIES._fields]),
        is_weekend=weekday >= SATURDAY,
        prices_until=published_until(site, system.known_from_hour),
        forecast_until=system.forecast_until,
    )
    return planned(site, system.battery.for_scenarios(), known, reach, steps, windows_hours)


def _plan_inputs(
    system: Any, part: Part, steps: np.ndarray | slice
) -> tuple[dict[str, Input], dict[str, Input]]:
    """The plans' worths and their net loads. They are worked out only for the `steps`."""
    reach = MARKET_REACH if system.is_market else REACH

    @cache
    def columns() -> np.ndarray:
        values, net_kw = plans_of(system, part, reach, np.arange(len(system.site))[steps], WINDOWS_HOURS)
        level_kwh = max(system.battery.model.usable_kwh, 1e-9) / (LEVELS - 1)
        found = np.zeros((LEVELS - 1 + len(WINDOWS_HOURS), len(system.site)), dtype=np.float32)
        found[:, steps] = np.hstack([np.diff(values, axis=1) / level_kwh, net_kw]).T
        return found

    def column(number: int) -> np.ndarray:
        return columns()[number]

    worths = {
        name: (
            f"by plans through past days: a kWh's worth in part {number + 1} of the charge",
            partial(column, number),
        )
        for number, name in enumerate(PLANNED_WORTHS)
    }
    net_loads = {
        "forecast_net_{}_{}h_kw".format(*window): (
            "the net load from {} to {} h ahead, by past days and the PV forecast".format(*window),
            partial(column, len(worths) + number),
        )
        for number, window in enumerate(WINDOWS_HOURS)
    }
    return {**worths}, {**net_loads}


def _input_groups(system: Any, task: Task, steps: np.ndarray | slice) -> list[tuple[bool, dict[str, Input]]]:
    """The inputs in groups, each with whether it says anything under these settings."""
    # A policy that will decide before each step learns from what it will know then.
    knowing = system if system.settings.control == "mean" else system.as_measured
    history = history_of(knowing, task.part)
    demand = task.params.demand
    step_hours = system.site.step_hours
    month: dict[str, Input] = {
        "days_left": ("until the billing month ends", lambda: _days_left(demand, step_hours)),
        "month_goes_on": (
            "the square root of days_left, up to 2",
            lambda: np.sqrt(_days_left(demand, step_hours)).clip(0, 2),
        ),
        "peak_rate": (
            "what a kW more on every peak costs",
            lambda: demand.metering["rate"][:-1].sum(axis=1),
        ),
    }
    outlook = {name: (feature.meaning, partial(task.recorded, name)) for name, feature in OUTLOOK.items()}
    exports = system.export_price
    prices = history.price_inputs("price")
    export_prices = history.price_inputs("export_price")
    has_own_exports = (
        system.tariff.exports is not None
        and not system.tariff.netting
        and bool(exports.series or np.ptp(exports.by_clock))
    )
    worths, net_loads = _plan_inputs(knowing, task.part, steps)
    has_forecast = PV_FORECAST in system.site.series
    return [
        (True, history.clock_inputs() | history.flow_inputs() | {"price": prices.pop("price")}),
        (system.import_prices_differ_by_day, prices | outlook),
        (has_own_exports, export_prices),
        (bool(system.settings.carbon_price_per_tonne), history.carbon_inputs()),
        (bool(system.tariff.demand), history.peak_inputs() | month),
        (bool(task.params.battery.usable_kwh) and (has_forecast or not system.tariff.demand), worths),
        (has_forecast, net_loads),
        *((True, device.value_inputs(knowing.task(task.part))) for device in knowing.loads),
    ]


def meanings(system: Any, task: Task) -> dict[str, str]:
    groups = [inputs for is_useful, inputs in _input_groups(system, task, slice(0)) if is_useful]
    return {name: meaning for inputs in groups for name, (meaning, _) in inputs.items()}


def by_name(
    system: Any, task: Task, names: Sequence[str], steps: np.ndarray | slice = slice(None)
) -> np.ndarray:
    makers = {
        name: make for _, inputs in _input_groups(system, task, steps) for name, (_, make) in inputs.items()
    }
    return np.nan_to_num(np.stack([makers[name]()[steps].astype(np.float32) for name in names], axis=1))


def noise(system: Any, names: Sequence[str]) -> np.ndarray:
    """Only flows get noise, as the clock and the prices are exact.

    Slow flows get twice as much, since they tell one day from all others.
    """
    is_flow = np.array([name.endswith(("_kw", "_kwh")) or "over_usual" in name for name in names])
    is_slow = np.array([name.startswith("usual") or "24h" in name for name in names])
    return np.where(is_flow, np.where(is_slow, 2.0, 1.0), 0.0)


def practice_task(system: Any, task: Task, rng: np.random.Generator) -> tuple[Task, list[str]]:
    """A year has few month ends, so each round of practice moves them. Months are billed as if scored."""
    if not system.tariff.demand:
        return task, []
    site = system.site
    step_hours = site.step_hours
    if system.bills_whole_months:
        shift = round(rng.integers(LONGEST_MONTH_DAYS) * 24 / step_hours)
        billing = Billing(system.rates, np.array([[0, len(site)]]), joins_blocks=True, shift_steps=shift)
    else:
        week = round(WEEK_HOURS / step_hours)
        first_edge = round(rng.integers(7) * 24 / step_hours)
        edges = np.unique([0, *range(first_edge, len(site), week), len(site)])
        billing = Billing(system.rates, np.column_stack([edges[:-1], edges[1:]]), joins_blocks=False)
    own = task.params.demand
    demand = make_demand(billing, own.first_peak, system.usual_peak_kw, len(own.peaks))
    return task.with_params(demand=demand), ["days_left", "month_goes_on", "peak_rate"]
