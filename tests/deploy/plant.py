"""A made-up battery behind an inverter that follows a controller's band, written apart from the kernels."""

import numpy as np
import pandas as pd

from energyrl_cli.grid.bill import Billing


def power_kw(decision, net_kw):
    """The formula of docs/controller.md."""
    cap_kw = np.inf if decision.import_cap_kw is None else decision.import_cap_kw
    return min(min(max(-net_kw, decision.min_kw), decision.max_kw), cap_kw - net_kw)


class Plant:
    """It tells a controller only what it has measured: the flows of the last interval, and its levels."""

    def __init__(self, battery, hours, counters=False):
        self.battery, self.hours, self.counters = battery, hours, counters
        self.soc_kwh = battery.capacity_kwh * battery.min_soc
        self.last = {"load_kw": 0.0, "pv_kw": 0.0}
        self.totals = {"import_total_kwh": 1000.0, "export_total_kwh": 500.0, "pv_total_kwh": 2000.0}

    def call(self, time):
        return {"time": time, "soc_kwh": self.soc_kwh, **self.last, **(self.totals if self.counters else {})}

    def run(self, wanted_kw, load_kw, pv_kw):
        """Run one interval. Returns the battery's power, and the import less the export."""
        battery, hours = self.battery, self.hours
        room_kw = (battery.capacity_kwh * battery.max_soc - self.soc_kwh) / battery.charge_efficiency / hours
        stock_kw = (
            (self.soc_kwh - battery.capacity_kwh * battery.min_soc) * battery.discharge_efficiency / hours
        )
        battery_kw = min(max(wanted_kw, -battery.power_kw, -stock_kw), battery.power_kw, room_kw)
        efficiency = battery.charge_efficiency if battery_kw > 0 else 1 / battery.discharge_efficiency
        self.soc_kwh = max(self.soc_kwh + battery_kw * efficiency * hours, 0.0)
        grid_kw = load_kw - pv_kw + battery_kw
        for name, flow_kw in zip(self.totals, (max(grid_kw, 0), max(-grid_kw, 0), pv_kw), strict=True):
            self.totals[name] += flow_kw * hours
        self.last = {"load_kw": load_kw, "pv_kw": pv_kw}
        return battery_kw, grid_kw


def closed_loop(controller, table, counters=False, spoil=None, act=None):
    """Run the rows of a table with `time`, `load_kw` and `pv_kw`. `spoil(row, call)` may change a call."""
    times = pd.to_datetime(table["time"], utc=True)
    plant = Plant(controller.settings.env.battery, (times.iloc[1] - times.iloc[0]).seconds / 3600, counters)
    rows = []
    for row, (time, load_kw, pv_kw) in enumerate(zip(times, table["load_kw"], table["pv_kw"], strict=True)):
        call = plant.call(time.isoformat())
        decision = (act or controller.act)(**(spoil(row, call) if spoil else call))
        rows.append((decision, *plant.run(power_kw(decision, load_kw - pv_kw), load_kw, pv_kw)))
    return pd.DataFrame(rows, columns=["decision", "battery_kw", "grid_kw"])


def saving(system, grid_kw, steps=None):
    """The bill of an idle battery less that of these flows, by default over all of the system's steps."""
    first, end = steps or (0, len(grid_kw))
    billing = Billing(system.rates, np.array([[first, end]]), joins_blocks=False)
    idle, own = (
        billing.bill(np.maximum(flow_kw, 0), np.maximum(-flow_kw, 0)).total.sum()
        for flow_kw in (system.net_kw[first:end], np.asarray(grid_kw))
    )
    return idle - own
