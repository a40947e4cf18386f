"""What the site did while a controller ran it, as far as the calls tell, and what that saved."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.deploy.controller import Controller
from energyrl_cli.deploy.memory import BAND, FLOWS, LEVELS, PRICES
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.forecast import NET_LOAD_PARTS
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split, spans_of

# The columns of the download, by the name of the run's series.
COLUMNS = {
    "load": "load_kw",
    "pv": "pv_kw",
    "wind": "wind_kw",
    "price": "price_per_kwh",
    "export_price": "export_price_per_kwh",
    "carbon": "carbon_kg_per_kwh",
}


class Saving(NamedTuple):
    """The bill with an idle battery less the true one, over the steps that are known."""

    money: float
    hours: float
    is_counted: bool  # whether it rests on the meter's counters for the most part


class Ledger:
    """The remembered steps up to the last one that had a call. It must have had one."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        memory = controller.memory
        called_steps = memory.called_steps()
        end = int(called_steps[-1]) + 1
        first = int(called_steps[called_steps > end + 3 - memory.size][0])
        self.columns = memory.read((*FLOWS, *PRICES, *BAND, "hydrogen_kw", "levels_at_call"), first, end)
        self.counted = controller.counters.counted(first, end)
        self.soc_kwh = self.columns["levels_at_call"][:, LEVELS.index("soc_kwh")]
        flows_kw = controller.counters.flows_kw(first, end, self._readings_by_step())
        series = self.columns | flows_kw
        called_at: datetime = controller.last_call[0].time if controller.last_call else datetime.min
        own_series = {name: series[name] for name in controller.system.site.series if name in series}
        self.site: Site = controller.clock.site_on(first, end, called_at, own_series)

    def _readings_by_step(self) -> dict[str, np.ndarray]:
        """The readings, each at the step that it describes best.

        A caller may send a step's own load, or the mean of the step before. The battery's charge shows which,
        since the inverter followed the true load.
        """
        columns = self.columns
        own = {name: columns[name] for name in NET_LOAD_PARTS}
        next_ones = {name: np.r_[values[1:], np.nan] for name, values in own.items()}

        def misfit_kw(flows_kw: dict[str, np.ndarray]) -> np.ndarray:
            net_kw = flows_kw["load"] - flows_kw["pv"] - flows_kw["wind"]
            followed_kw = np.clip(-net_kw, columns["min_kw"], columns["max_kw"])
            return np.abs(np.fmin(followed_kw, columns["import_cap_kw"] - net_kw) - self.counted.battery_kw)

        return next_ones if np.nansum(misfit_kw(next_ones) - misfit_kw(own)) < 0 else own

    def measurements(self) -> pd.DataFrame:
        """A row for each step, as `data.file` reads it."""
        site = self.site
        times = site.local_time.strftime("%Y-%m-%dT%H:%M")
        if not self._controller.clock.is_as_written:
            minutes = site.offset_s // 60
            times += pd.Index(
                [f"{'-' if one < 0 else '+'}{abs(one) // 60:02}:{abs(one) % 60:02}" for one in minutes]
            )
        columns = {COLUMNS[name]: values.round(6) for name, values in site.series.items()}
        if not np.nan_to_num(columns.get("wind_kw", 0.0)).any():
            columns.pop("wind_kw", None)
        table = pd.DataFrame({"time": times, **columns})
        return table[~np.isnan(site.series["pv"])]

    def saving(self) -> Saving | None:
        """What the battery has saved, or None if no whole step is known yet."""
        site = self.site
        is_known = site.complete & ~np.isnan(self.counted.battery_kw)
        if not is_known.any():
            return None
        known = Part(spans_of(is_known), is_known)
        system = self._controller.system.continued_on(site, Split("none", known, known))
        billing = Billing(system.rates, known.spans, joins_blocks=True)
        steps = billing.steps
        export_limit_kw = system.task(known).params.inputs[steps, INPUT.export_limit_kw]

        def bill(grid_kw: np.ndarray) -> float:
            return float(billing.bill(grid_kw.clip(0), np.clip(-grid_kw, 0, export_limit_kw)).total.sum())

        idle_kw = system.net_kw[steps]
        # The stacks count as they were told to run, since no call measures them.
        stacks_kw = np.nan_to_num(self.columns["hydrogen_kw"])
        money = bill(idle_kw) - bill(idle_kw + (self.counted.battery_kw + stacks_kw)[steps])
        is_counted = np.isfinite(self.counted.import_kw[steps]).mean() > 0.5
        return Saving(money, len(steps) * site.step_hours, bool(is_counted))
