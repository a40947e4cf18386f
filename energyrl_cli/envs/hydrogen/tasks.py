"""Building the plant's task from its site, its prices and its equipment."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.hydrogen import step
from energyrl_cli.envs.hydrogen.settings import PlantSettings
from energyrl_cli.envs.hydrogen.step import INPUT
from energyrl_cli.grid import market
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.grid.connection import Limits, connection_limits, limits_at_net_load
from energyrl_cli.grid.demand import make_demand, state_size
from energyrl_cli.grid.rates import Price
from energyrl_cli.physics.battery import TINY
from energyrl_cli.series.split import Part


def _write_limits(inputs: np.ndarray, limits: Limits) -> None:
    inputs[:, INPUT.import_limit_kw] = limits.import_kw
    inputs[:, INPUT.export_limit_kw] = limits.export_kw
    inputs[:, INPUT.least_kw] = limits.least_battery_kw
    inputs[:, INPUT.most_kw] = limits.most_battery_kw


class TaskBuilder:
    """Makes what the compiled step works on. `meter` gives the site, its prices and its bills.

    The plant trades by `trading_price`, of which a sale earns `sell_share`.
    """

    def __init__(
        self, settings: PlantSettings, meter: BilledSystem, trading_price: Price, sell_share: float
    ) -> None:
        self.settings = settings
        self.meter = meter
        self.site = meter.site
        self._trading_price = trading_price
        self.sell_share = 1.0 if meter.tariff.netting else sell_share
        # Case 1 is the whole plant, and each of the others leaves one thing out.
        self.has_battery = settings.case != 4
        self.has_gas = settings.case != 3
        self.has_costs = settings.case != 2
        self.round_trip = settings.battery.round_trip
        absent = {} if self.has_battery else {"capacity_kwh": 0.0, "power_kw": 0.0, "charge_power_kw": 0.0}
        self.battery = settings.battery.model_copy(update=absent).at_step(self.site.step_hours)

    @property
    def trading_price(self) -> Price:
        """Under net metering, a kWh has one price in both directions."""
        return self.meter.export_price if self.meter.tariff.netting else self._trading_price

    @cached_property
    def wear(self) -> step.Wear:
        """What the battery's use costs, as the step takes it."""
        battery = self.settings.battery
        wear = self.settings.wear
        soc_per_kwh = 1 / max(battery.capacity_kwh, TINY)
        free = step.Wear(0.0, wear.exponent, 0.0, (0.0, 0.0, 0.0), soc_per_kwh)
        if not (self.has_battery and self.has_costs):
            return free
        if wear.model == "linear":
            after, before, rate, offset = wear.linear_weights
            per_step = rate / self.site.step_hours
            linear = (after - per_step, before + per_step, offset)
            return free._replace(linear=linear, cost_per_kwh=battery.wear_cost_per_kwh)
        depth_cost = wear.capital_per_kwh * battery.capacity_kwh / (self.round_trip**2 * wear.full_cycles)
        return free._replace(depth_cost=depth_cost, cost_per_kwh=battery.wear_cost_per_kwh)

    @property
    def wear_per_kwh(self) -> float:
        """What a whole cycle wears, for each kWh that it buys."""
        battery = self.settings.battery
        return self.wear.depth_cost * battery.charge_efficiency / max(battery.capacity_kwh, TINY)

    def price(self, part: Part) -> np.ndarray:
        """The trading price at every step. A market's is NaN where the part may not look."""
        return self.trading_price.at(slice(len(self.site)), self.meter.series_seen_by(part))

    def recorded(self, part: Part, name: str) -> np.ndarray:
        """A feature that the data alone decides, at every step."""
        if name == "hour":
            return self.site.local_hour
        if name == "pv":
            return np.where(part.visible, self.site.series["pv"], 0)
        price = self.price(part)
        if name == "price":
            return np.nan_to_num(price)
        battery = self.settings.battery
        capacity_kwh = max(battery.capacity_kwh, TINY)
        kept_share = self.round_trip * self.sell_share
        fills_per_hour = battery.power_kw / capacity_kwh
        return market.outlook(
            name, self.site, price, self.meter.known_from_hour, kept_share, fills_per_hour, self.wear_per_kwh
        )

    def signals(self, part: Part) -> np.ndarray:
        """What the rule may go by: a column for each of `rules.SIGNALS`."""
        price = self.price(part)
        day_mean = pd.Series(price).groupby(self.site.local_day).transform("mean").to_numpy()
        ahead = partial(self.recorded, part)
        over_middle = (ahead("fall_ahead") - ahead("rise_ahead")) / 2
        signals = [price, price - day_mean, over_middle, ahead("cheaper_ahead"), ahead("dearer_ahead")]
        return np.nan_to_num(np.column_stack(signals))

    def inputs(self, steps: slice, series: Arrays) -> np.ndarray:
        """The step's inputs, from the series at those steps. Where a series is NaN, so are some of them."""
        inputs = np.zeros((len(series["pv"]), len(INPUT)))
        inputs[:, INPUT.pv_kw] = series["pv"]
        inputs[:, INPUT.price] = self.trading_price.at(steps, series)
        inputs[:, INPUT.buy_price] = self.meter.import_price.at(steps, series)
        inputs[:, INPUT.sell_price] = self.meter.export_price.at(steps, series)
        inputs[:, INPUT.carbon_price] = self.meter.carbon_price(series)
        _write_limits(inputs, connection_limits(self.settings, -series["pv"], inputs[:, INPUT.sell_price]))
        return inputs

    def inputs_at_net_load(self, inputs: np.ndarray, net_kw: float) -> np.ndarray:
        """A copy of the inputs with this net load at every step. A deficit stands as negative PV."""
        inputs = inputs.copy()
        inputs[:, INPUT.pv_kw] = -net_kw
        _write_limits(inputs, limits_at_net_load(self.settings, net_kw, inputs[:, INPUT.export_limit_kw]))
        return inputs

    def _gas_price(self, plant: step.Plant, part: Part) -> np.ndarray:
        """Roughly what a kWh of gas will earn: the best price ahead, less what it costs to make and use."""
        best_price = self.recorded(part, "price") + self.recorded(part, "rise_ahead")
        running_cost = sum(
            stack.running_cost / max(stack.power_kw * stack.gas_kwh_per_kw, TINY)
            for stack in (plant.electrolyser, plant.fuel_cell)
        )
        return (best_price * self.sell_share * self.settings.fuel_cell.efficiency - running_cost).clip(0)

    def _start_states(self, plant: step.Plant, part: Part) -> np.ndarray:
        states = np.zeros((len(part.spans), state_size(plant.demand)))
        states[:, step.SOC_KWH] = plant.battery.min_kwh
        if part is self.meter.split.score:
            states[0, step.SOC_KWH] = self.settings.battery.start_kwh(plant.battery)
        first_inputs = plant.inputs[part.spans[:, 0]]
        states[:, step.SOLD_KW] = first_inputs[:, [INPUT.pv_kw, INPUT.export_limit_kw]].min(axis=1)
        if self.settings.random_start_soc is not None:
            rng = np.random.default_rng(self.settings.trials.seed)
            for state, start in zip(states, part.spans[:, 0], strict=True):
                step.scatter(plant, state, start, rng)
            states[:, step.FIRST_PEAK :] = 0.0
        return states

    def build(self, part: Part) -> Task:
        """The task on one part of the data, with no reward applied."""
        site = self.site
        settings = self.settings
        hours = site.step_hours
        inputs = np.zeros((len(site) + 1, len(INPUT)))
        inputs[:-1] = self.inputs(slice(len(site)), self.meter.series_seen_by(part))
        inputs[np.isnan(inputs)] = 0.0
        plant = step.Plant(
            inputs=inputs,
            battery=self.battery,
            wear=self.wear,
            electrolyser=settings.electrolyser.at_step(
                hours, makes_gas=True, exists=self.has_gas, has_costs=self.has_costs
            ),
            fuel_cell=settings.fuel_cell.at_step(
                hours, makes_gas=False, exists=self.has_gas, has_costs=self.has_costs
            ),
            demand=make_demand(self.meter.billing(part), step.FIRST_PEAK, self.meter.usual_peak_kw),
            vessel_kwh=settings.vessel.capacity_kwh if self.has_gas else 0.0,
            kept_gas_share=(1 - settings.vessel.leak_per_hour) ** hours,
            step_hours=hours,
            weights=step.Weights(),
            least_start_soc=-1.0 if settings.random_start_soc is None else settings.random_start_soc,
        )
        inputs[:-1, INPUT.gas_price] = self._gas_price(plant, part)
        battery_bounds = [-plant.battery.power_kw, plant.battery.charge_power_kw]
        hydrogen_bounds = [-plant.fuel_cell.power_kw, plant.electrolyser.power_kw]
        return Task(
            params=plant,
            part=part,
            start_states=self._start_states(plant, part),
            step_hours=hours,
            local_hour=site.local_hour,
            action_bounds=np.array([[battery_bounds, hydrogen_bounds]]),
            observed=step.OBSERVED._fields,
            recorded=partial(self.recorded, part),
            row_columns=step.ROW._fields,
        )
