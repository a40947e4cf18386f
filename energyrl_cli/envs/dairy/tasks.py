"""Building the farm's task from its site, its tariff and its battery."""

import numpy as np

from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.dairy import step
from energyrl_cli.envs.dairy.features import Recorded
from energyrl_cli.envs.dairy.settings import DairySettings
from energyrl_cli.envs.dairy.step import INPUT
from energyrl_cli.grid import bands
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.grid.connection import Limits, connection_limits, limits_at_net_load
from energyrl_cli.grid.demand import make_demand, state_size
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.physics.battery import TINY
from energyrl_cli.series.split import Part

LONGEST_BAND_HOURS = 8


def _write_limits(inputs: np.ndarray, limits: Limits) -> None:
    inputs[:, INPUT.export_limit_kw] = limits.export_kw
    inputs[:, INPUT.least_kw] = limits.least_battery_kw
    inputs[:, INPUT.most_kw] = limits.most_battery_kw


class TaskBuilder:
    """Makes what the compiled step works on. `meter` gives the site, its prices and its bills."""

    def __init__(self, settings: DairySettings, meter: BilledSystem) -> None:
        self.settings = settings
        self.meter = meter
        self.battery = settings.battery.at_step(meter.site.step_hours)
        self.usable_kwh = max(self.battery.usable_kwh, TINY)
        charge_power_kw = max(self.battery.charge_power_kw, TINY)
        self.fill_hours = self.usable_kwh / settings.battery.charge_efficiency / charge_power_kw

    def inputs(self, steps: slice, series: Arrays) -> np.ndarray:
        """The step's inputs, from the series at those steps. Where a series is NaN, so are some of them."""
        meter = self.meter
        net_kw = meter.net_kw_of(series)
        inputs = np.zeros((len(net_kw), len(INPUT)))
        inputs[:, INPUT.net_kw] = net_kw
        inputs[:, INPUT.through_kw] = series.get("through", 0.0)
        inputs[:, INPUT.price] = meter.import_price.at(steps, series)
        inputs[:, INPUT.export_price] = meter.export_price.at(steps, series)
        inputs[:, INPUT.carbon_price] = meter.carbon_price(series)
        limits = connection_limits(
            self.settings,
            net_kw,
            inputs[:, INPUT.export_price],
            inputs[:, INPUT.through_kw],
            self.settings.discharge_to_grid,
        )
        _write_limits(inputs, limits)
        return inputs

    def inputs_at_net_load(self, inputs: np.ndarray, net_kw: float) -> np.ndarray:
        """A copy of the inputs with this net load at every step."""
        settings = self.settings
        inputs = inputs.copy()
        inputs[:, INPUT.net_kw] = net_kw
        inputs[:, INPUT.through_kw] = 0.0
        export_limit_kw = inputs[:, INPUT.export_limit_kw]
        _write_limits(
            inputs, limits_at_net_load(settings, net_kw, export_limit_kw, settings.discharge_to_grid)
        )
        return inputs

    def _bands(self, price: np.ndarray) -> np.ndarray:
        """Each step's band. On a market, the cheap and the dear band last as long as a fill takes."""
        site = self.meter.site
        band_hours = min(np.ceil(self.fill_hours), LONGEST_BAND_HOURS)
        return bands.price_bands(self.meter.data, site, price, int(np.ceil(band_hours / site.step_hours)))

    def build(self, part: Part, peak_range_kw: tuple[float, float]) -> Task:
        """The task on one part of the data, with no reward applied.

        `peak_range_kw` is the line above which an import counts as a peak, and the highest import.
        """
        meter = self.meter
        site = meter.site
        battery = self.battery
        billing = meter.billing(part)
        series = meter.series_seen_by(part)
        inputs = self.inputs(slice(len(site)), series)
        seen = {
            **series,
            "price": inputs[:, INPUT.price].copy(),
            "export_price": inputs[:, INPUT.export_price].copy(),
            "carbon": series.get("carbon", np.zeros(len(site))),
            "weekend": (meter.rates.calendar.weekday[: len(site)] >= SATURDAY).astype(float),
        }
        inputs[np.isnan(inputs)] = 0.0
        inputs[:, INPUT.band] = self._bands(seen["price"])
        idle_import_kw = np.maximum(inputs[:, INPUT.net_kw], 0) + inputs[:, INPUT.through_kw]
        for month in billing.months:
            steps = billing.steps[month.rows]
            inputs[steps[1:], INPUT.idle_peak_kw] = np.maximum.accumulate(idle_import_kw[steps[:-1]])

        demand = make_demand(billing, step.FIRST_PEAK, meter.usual_peak_kw, least_peaks=1)
        start_states = np.zeros((len(part.spans), state_size(demand)))
        start_states[:, step.SOC_KWH] = battery.min_kwh
        if part is meter.split.score:
            start_states[0, step.SOC_KWH] = self.settings.battery.start_kwh(battery)
        power_kw = max(battery.power_kw, TINY)
        return Task(
            params=step.Dairy(
                inputs=inputs,
                battery=battery,
                demand=demand,
                weights=step.Weights(),
                step_hours=site.step_hours,
                wear_cost_per_kwh=self.settings.battery.wear_cost_per_kwh,
                peak_line_kw=peak_range_kw[0],
                soc_per_kwh=1 / self.usable_kwh,
                share_per_kw=1 / power_kw,
            ),
            part=part,
            start_states=start_states,
            step_hours=site.step_hours,
            local_hour=site.local_hour,
            action_bounds=np.array([[[-battery.power_kw, battery.charge_power_kw]]]),
            observed=step.OBSERVED._fields,
            recorded=Recorded(
                site=site,
                series=seen,
                power_kw=power_kw,
                usable_kwh=self.usable_kwh,
                round_trip=self.settings.battery.round_trip,
                day_ahead_hour=meter.known_from_hour,
                peak_range_kw=peak_range_kw,
            ),
            row_columns=step.ROW._fields,
        )
