"""What the systems with a bill give `agent=value`: inputs, months to practise on, and the peak's axis."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Task
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.grid.demand import Demand, headroom_kw, make_demand
from energyrl_cli.grid.forecast import NET_LOAD_PARTS
from energyrl_cli.grid.history import WINDOWS_HOURS, EarlierDays, History, Input
from energyrl_cli.grid.market import OUTLOOK, published_until
from energyrl_cli.grid.planned_worth import LEVELS, PLANNED_WORTHS, Planned, Reach, Store, planned
from energyrl_cli.grid.reasons import Trade, battery_reason, gas_reason
from energyrl_cli.grid.scenarios import SERIES, Known
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.physics.battery import Battery
from energyrl_cli.series.site import PV_FORECAST
from energyrl_cli.series.split import Part

LONGEST_MONTH_DAYS = 31
WEEK_HOURS = 168
NOTED_SHARE = 0.02  # of the optimum's gain
# Of the plans that `agent=value` starts from. Saved policies rest on these, so they never change.
REACH = Reach(horizon_hours=24, history_days=18, memory_hours=1.5, price_days=7)
MARKET_REACH = REACH._replace(horizon_hours=48)


def fineness_for(battery: Battery) -> int:
    """How many powers to try between rest and a limit, about a tenth of the charge apart."""
    step_share = battery.power_kw * battery.drawn_kwh_per_kw / max(battery.usable_kwh, 1e-9)
    return int(np.clip(round(10 * step_share), 1, 6))


def _days_left(demand: Demand, step_hours: float) -> np.ndarray:
    """Until the billing month ends, from the end of each step."""
    if not len(demand.peaks):
        return np.zeros(len(demand.metering) - 1)
    steps = np.arange(len(demand.metering))
    starts = np.where(demand.metering["kept"][:, 0] == 0, steps, len(steps))
    next_start = np.minimum.accumulate(starts[::-1])[::-1][1:]
    return np.minimum((next_start - steps[1:]) * step_hours / 24, LONGEST_MONTH_DAYS)


class ValuedSystem(BilledSystem, HasStateGrid):
    """A system with a bill whose parameters have a `demand` field and a `battery`."""

    earlier_days = EarlierDays()
    # The columns of a row that add up to the import less the export, before any curtailment, with their
    # signs.
    grid_columns: ClassVar[dict[str, int]]

    @abstractmethod
    def task_at_net_load(self, task: Task, net_kw: float) -> Task:
        """A variant of the task in which every step meets this net load, under `limits_at_net_load`."""

    @abstractmethod
    def export_limit_kw(self, task: Task, t: int) -> float:
        """The export above which generation is curtailed at step `t`. It may be infinite."""

    @cached_property
    def unguarded(self) -> Self:
        """The same plant with an inverter that ignores its meter, and so may feed the grid or draw on it."""
        plant = type(self)(self.settings.unguarded(), self.data, self.site, self.split)
        plant.trained = self.trained or self
        return plant

    @cached_property
    def as_measured(self) -> Self:
        """The same plant as a controller knows it when a step begins: each flow is that of the step before.

        Prices, emissions and the clock are the present ones. Where nothing was measured before, a flow is 0.
        """
        series = {name: values for name, values in self.site.series.items() if name != "through"}
        for name in set(NET_LOAD_PARTS) & set(series):
            measured_kw = np.where(self.split.score.visible, series[name], 0.0)
            series[name] = np.where(np.isnan(series[name]), np.nan, np.r_[0.0, measured_kw[:-1]])
        return self.continued_on(dataclasses.replace(self.site, series=series), self.split)

    @abstractmethod
    def history_of(self, part: Part) -> History:
        """The site's flows and prices as the part sees them."""

    @abstractmethod
    def trade_at(self, task: Task, t: int, state: np.ndarray, flows: Mapping[str, float]) -> Trade:
        """What step `t` did on the grid, from the state before it and its row of the trace."""

    def notes(self, reward: Any, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        notes = super().notes(reward, own, baseline)
        battery = self.settings.battery
        if given_kwh := ((battery.start_soc or battery.min_soc) - battery.min_soc) * battery.capacity_kwh:
            notes.append(
                f"Scoring starts with {given_kwh:.3g} kWh in the battery. That is free energy for every "
                "controller but the baseline, as none has to end with it."
            )
        return notes

    def cut_off_notes(self, trace: pd.DataFrame, possible_gain: float) -> list[str]:
        """A note if what the scored weeks leave in the stores is worth a part of the optimum's gain."""
        if self.split.name not in ("weeks", "validation"):
            return []
        last_rows = trace.groupby("block").tail(1)
        empty_kwh = self.task(self.split.score).params.battery.min_kwh
        left_kwh = (last_rows["soc_kwh"] - empty_kwh + last_rows.get("hydrogen_kwh", 0.0)).sum()
        share = left_kwh * trace["price"].abs().mean() / abs(possible_gain)
        if share < NOTED_SHARE:
            return []
        return [
            f"The scored weeks end with {left_kwh:,.3g} kWh in store, which no controller is credited for. "
            f"At the mean price that is {share:.0%} of the optimum's gain. data.split=folds cuts nothing off."
        ]

    def holds_peak(self, task: Task, t: int, state: np.ndarray, import_kw: float) -> bool:
        """Whether an import at step `t` is just the highest that raises no charged peak."""
        return bool(self.tariff.demand) and abs(headroom_kw(task.params.demand, state, t) - import_kw) < 1e-6

    def reasons_in_money(
        self, task: Task, worths: Mapping[str, float], flows: Mapping[str, float], trade: Trade
    ) -> list[str]:
        """A sentence for each store that `worths` names by its axis, about the step with these flows."""
        sentences = []
        if "soc_kwh" in worths:
            battery = task.params.battery
            soc = (flows["soc_kwh"] - battery.min_kwh) / max(battery.usable_kwh, 1e-9)
            power_kw = flows["charge_kw"] - flows["discharge_kw"]
            sentences.append(battery_reason(worths["soc_kwh"], power_kw, soc, trade))
        if "hydrogen_kwh" in worths:
            power_kw = flows["electrolyser_kw"] - flows["fuel_cell_kw"]
            sentences.append(gas_reason(worths["hydrogen_kwh"], power_kw, trade))
        return sentences

    # Planning through scenarios

    @abstractmethod
    def planned_store(self) -> Store:
        """The battery and its connection, as `planned_worth` takes them."""

    def store_with(
        self, discharges_to_grid: bool, wear_cost_per_kwh: float, depth_costs: np.ndarray
    ) -> Store:
        """A `planned_store`, from what only the system itself knows."""
        grid = self.settings.grid
        return Store(
            battery=Battery(*map(float, self.task(self.split.train).params.battery)),
            step_hours=self.site.step_hours,
            import_limit_kw=grid.most_import_kw,
            export_limit_kw=np.inf if grid.export_limit_kw is None else float(grid.export_limit_kw),
            curtails_when_negative=grid.curtail_when_negative,
            charges_from_grid=self.settings.battery.charge_from_grid,
            discharges_to_grid=discharges_to_grid,
            wear_cost_per_kwh=float(wear_cost_per_kwh),
            depth_costs=depth_costs.astype(np.float32),
        )

    @property
    def plans_whole_bill(self) -> bool:
        """Whether a plan through scenarios leaves out nothing that matters here."""
        return not self.tariff.demand

    def planned(
        self, part: Part, reach: Reach, steps: np.ndarray, windows_hours: tuple[tuple[int, int], ...] = ()
    ) -> Planned:
        """What plans through scenarios say after each of those steps, from what the part may see."""
        history = self.history_of(part)
        site = self.site
        columns = {
            "load_kw": history.load_kw,
            "generation_kw": history.generation_kw,
            "forecast_kw": np.where(part.visible, site.series.get(PV_FORECAST, np.nan), np.nan),
            "carbon_price": np.nan_to_num(self.carbon_price({"carbon": history.carbon}))
            + np.zeros(len(site)),
            "price": history.price,
            "export_price": history.export_price,
        }
        weekday = self.rates.calendar.weekday
        ahead = round(reach.horizon_hours / site.step_hours) + 1
        # The calendar ends soon after the data, and last week's days then stand in.
        later = np.arange(len(weekday), max(len(site) + ahead, len(weekday)))
        week = round(WEEK_HOURS / site.step_hours)
        weekday = np.r_[weekday, weekday[np.clip(later - week, 0, len(weekday) - 1)]]
        known = Known(
            series=np.column_stack([columns[name] for name in SERIES._fields]),
            is_weekend=weekday >= SATURDAY,
            prices_until=published_until(site, self.known_from_hour),
            forecast_until=self.forecast_until,
        )
        return planned(site, self.planned_store(), known, reach, steps, windows_hours)

    @property
    def forecast_until(self) -> np.ndarray:
        """For each step, the first whose PV forecast is not issued yet. A live one holds only issued ones."""
        if self.site.runs_on:
            return np.full(len(self.site), len(self.site))
        return published_until(self.site, self.data.pv_forecast.issued_hour)

    def _plan_inputs(
        self, part: Part, steps: np.ndarray | slice
    ) -> tuple[dict[str, Input], dict[str, Input]]:
        """The plans' worths and their net loads. They are worked out only for the `steps`."""
        reach = MARKET_REACH if self.is_market else REACH

        @cache
        def columns() -> np.ndarray:
            values, net_kw = self.planned(part, reach, np.arange(len(self.site))[steps], WINDOWS_HOURS)
            level_kwh = max(self.planned_store().battery.usable_kwh, 1e-9) / (LEVELS - 1)
            found = np.zeros((LEVELS - 1 + len(WINDOWS_HOURS), len(self.site)), dtype=np.float32)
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

    # What `agent=value` sees

    def _input_groups(self, task: Task, steps: np.ndarray | slice) -> list[tuple[bool, dict[str, Input]]]:
        """The inputs in groups, each with whether it says anything under these settings."""
        # A policy that will decide before each step learns from what it will know then.
        knowing = self if self.settings.control == "mean" else self.as_measured
        history = knowing.history_of(task.part)
        demand = task.params.demand
        step_hours = self.site.step_hours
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
        exports = self.export_price
        prices = history.price_inputs("price")
        export_prices = history.price_inputs("export_price")
        has_own_exports = (
            self.tariff.exports is not None
            and not self.tariff.netting
            and bool(exports.series or np.ptp(exports.by_clock))
        )
        worths, net_loads = knowing._plan_inputs(task.part, steps)
        has_forecast = PV_FORECAST in self.site.series
        return [
            (True, history.clock_inputs() | history.flow_inputs() | {"price": prices.pop("price")}),
            (self.import_prices_differ_by_day, prices | outlook),
            (has_own_exports, export_prices),
            (bool(self.settings.carbon_price_per_tonne), history.carbon_inputs()),
            (bool(self.tariff.demand), history.peak_inputs() | month),
            (bool(task.params.battery.usable_kwh) and (has_forecast or not self.tariff.demand), worths),
            (has_forecast, net_loads),
        ]

    def value_input_meanings(self, task: Task) -> dict[str, str]:
        groups = [inputs for is_useful, inputs in self._input_groups(task, slice(0)) if is_useful]
        return {name: meaning for inputs in groups for name, (meaning, _) in inputs.items()}

    def value_inputs(
        self, task: Task, names: Sequence[str], steps: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        makers = {
            name: make for _, inputs in self._input_groups(task, steps) for name, (_, make) in inputs.items()
        }
        return np.nan_to_num(np.stack([makers[name]()[steps].astype(np.float32) for name in names], axis=1))

    def value_input_noise(self, names: Sequence[str]) -> np.ndarray:
        """Only flows get noise, as the clock and the prices are exact.

        Slow flows get twice as much, since they tell one day from all others.
        """
        is_flow = np.array([name.endswith(("_kw", "_kwh")) or "over_usual" in name for name in names])
        is_slow = np.array([name.startswith("usual") or "24h" in name for name in names])
        return np.where(is_flow, np.where(is_slow, 2.0, 1.0), 0.0)

    def one_step_model(self, task: Task) -> Any:
        return task.params._replace(demand=task.params.demand._replace(settles_early=True))

    def practice_task(self, task: Task, rng: np.random.Generator) -> tuple[Task, list[str]]:
        """A year has few month ends, so each round of practice moves them. Months are billed as if scored."""
        if not self.tariff.demand:
            return task, []
        site = self.site
        step_hours = site.step_hours
        if self.bills_whole_months:
            shift = round(rng.integers(LONGEST_MONTH_DAYS) * 24 / step_hours)
            billing = Billing(self.rates, np.array([[0, len(site)]]), joins_blocks=True, shift_steps=shift)
        else:
            week = round(WEEK_HOURS / step_hours)
            first_edge = round(rng.integers(7) * 24 / step_hours)
            edges = np.unique([0, *range(first_edge, len(site), week), len(site)])
            billing = Billing(self.rates, np.column_stack([edges[:-1], edges[1:]]), joins_blocks=False)
        own = task.params.demand
        demand = make_demand(billing, own.first_peak, self.usual_peak_kw, len(own.peaks))
        return task.with_params(demand=demand), ["days_left", "month_goes_on", "peak_rate"]

    def peak_axis(self, highest_kw: float, count: int, weight: float) -> list[Axis]:
        """The month's peak as an axis, if there is a charge on it. `weight` is the bill's in the reward."""
        if not (self.tariff.demand and weight and highest_kw):
            return []
        return [Axis("peak_kw", 0.0, highest_kw, count, weight, worth_feature="peak_rate", is_bounded=True)]
