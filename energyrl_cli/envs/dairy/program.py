"""The battery's best plan over some steps, as a linear program.

It needs binary variables only at steps where wasting energy would pay, as at a negative price, and where the
battery is made to cover a load above the import limit.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.dairy.step import INPUT, Dairy
from energyrl_cli.grid.battery_program import balance_energy, force_discharge
from energyrl_cli.grid.bill_program import Imports, PlannedMonth, add_monthly_charges

# The battery's flows, each with one price, from the fastest discharge to the fastest charge.
DISCHARGING = (
    "sold",  # into the grid
    "used",  # into the site's own deficit
)
CHARGING = (
    "spare",  # from what would be curtailed
    "stored",  # from what would be exported
    "bought",  # from the grid
)
# In each pair, the first must be at its limit before the second can flow.
ORDER = (("stored", "bought"), ("used", "sold"), ("spare", "stored"), ("spare", "bought"))
EMPTY_KWH = 1e-9


class Flow(NamedTuple):
    """One way into or out of the battery. Each array has an entry for each step."""

    limit_kw: np.ndarray
    bill: np.ndarray  # of a kW for one step
    cost: np.ndarray  # the same with wear and carbon
    kwh_per_kw: float  # into the battery


class Plan(NamedTuple):
    power_kw: np.ndarray  # at each step, positive to charge
    held_kwh: np.ndarray  # above the battery's minimum, at each step's start and after the last
    gap: float  # how much lower the cost could still be


def grid_flows_kw(inputs: np.ndarray, power_kw: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The import and the export at steps with these inputs, if the battery takes that power."""
    grid_kw = inputs[:, INPUT.net_kw] + power_kw
    through_kw = inputs[:, INPUT.through_kw]
    return np.maximum(grid_kw, 0) + through_kw, np.clip(
        -grid_kw, 0, inputs[:, INPUT.export_limit_kw]
    ) + through_kw


def battery_flows(farm: Dairy, inputs: np.ndarray) -> dict[str, Flow]:
    """The flows that are open at steps with these inputs, in the order of DISCHARGING and CHARGING."""
    battery = farm.battery
    net_kw = inputs[:, INPUT.net_kw]
    discharge_kw = np.minimum(-inputs[:, INPUT.least_kw], battery.power_kw)
    charge_kw = np.clip(inputs[:, INPUT.most_kw], 0, battery.charge_power_kw)
    deficit_kw = np.clip(net_kw, 0, discharge_kw)
    surplus_kw = np.clip(-net_kw, 0, charge_kw)
    curtailed_kw = np.clip(-net_kw - inputs[:, INPUT.export_limit_kw], 0, charge_kw)
    price = inputs[:, INPUT.price]
    export_price = inputs[:, INPUT.export_price]
    carbon = inputs[:, INPUT.carbon_price]

    def flow(limit_kw: np.ndarray, bill: np.ndarray, extra: np.ndarray | float, kwh_per_kw: float) -> Flow:
        return Flow(limit_kw, bill * farm.step_hours, (bill + extra) * farm.step_hours, kwh_per_kw)

    flows = {
        "sold": flow(
            discharge_kw - deficit_kw, -export_price, farm.wear_cost_per_kwh, -battery.drawn_kwh_per_kw
        ),
        "used": flow(deficit_kw, -price, farm.wear_cost_per_kwh - carbon, -battery.drawn_kwh_per_kw),
        "spare": flow(curtailed_kw, np.zeros(len(inputs)), 0.0, battery.stored_kwh_per_kw),
        "stored": flow(surplus_kw - curtailed_kw, export_price, 0.0, battery.stored_kwh_per_kw),
        "bought": flow(charge_kw - surplus_kw, price, carbon, battery.stored_kwh_per_kw),
    }
    if not curtailed_kw.any():
        del flows["spare"]
    return flows


@dataclass(frozen=True, eq=False)
class Horizon:
    """Some steps to plan. The objective is their cost less the idle battery's energy bill."""

    farm: Dairy
    inputs: np.ndarray
    months: Sequence[PlannedMonth] = ()
    first_kwh: float = 0.0
    # A flag for each step before which the battery is emptied, after a gap in the data.
    restarts: np.ndarray | None = None

    @cached_property
    def flows(self) -> dict[str, Flow]:
        return battery_flows(self.farm, self.inputs)

    @cached_property
    def _cost_per_kwh(self) -> np.ndarray:
        """Of putting a kWh into the battery, or of keeping it there, with a row for each flow."""
        return np.array([flow.cost / flow.kwh_per_kw for flow in self.flows.values()])

    @cached_property
    def _is_convex(self) -> np.ndarray:
        """At each step, whether each further kWh in the battery costs no less than the one before."""
        is_open = np.array([flow.limit_kw > 0 for flow in self.flows.values()])
        dearest = np.maximum.accumulate(np.where(is_open, self._cost_per_kwh, -np.inf))
        return np.count_nonzero(is_open & (self._cost_per_kwh < dearest), axis=0) == 0

    @cached_property
    def _forced_kw(self) -> np.ndarray:
        """What the battery must give at each step to keep the import within its limit."""
        return np.clip(-self.inputs[:, INPUT.most_kw], 0, self.farm.battery.power_kw)

    @cached_property
    def needs_binaries(self) -> np.ndarray:
        """At each step, whether a linear program alone could plan what no battery can do."""
        return ~self._is_convex | (self._forced_kw > 0)

    @property
    def _kept_share(self) -> np.ndarray:
        kept = np.full(len(self.inputs), self.farm.battery.kept_share)
        return kept if self.restarts is None else np.where(self.restarts, 0.0, kept)

    def _battery(
        self, held_cost: np.ndarray | float, linked: np.ndarray | slice, end_empty: bool
    ) -> tuple[Program, dict[str, np.ndarray], np.ndarray]:
        """A program with the flows, and the held energy that follows from them at the `linked` steps."""
        program = Program()
        power = {name: program.variables(flow.limit_kw, flow.cost) for name, flow in self.flows.items()}
        most_kwh = np.r_[self.first_kwh, np.full(len(self.inputs), self.farm.battery.usable_kwh)]
        if end_empty:
            most_kwh[-1] = 0.0
        held = program.variables(most_kwh, held_cost)
        charging = [power[name] for name in CHARGING if name in power]
        discharging = [power[name] for name in DISCHARGING]
        balance_energy(program, self.farm.battery, [held], charging, discharging, linked, self._kept_share)
        program.constrain((held[:1], 1), low=self.first_kwh)
        return program, power, held

    def cuts(self) -> list[int]:
        """Steps at which some best plan has an empty battery, from 0 to the end. No month may tie the steps.

        Over convex steps, a best plan holds no less energy for starting with more or wanting more at the
        end. So take the plan that leaves every other step full and prizes energy above any price before
        it. Where even that one is empty, a best plan is.
        """
        count = len(self.inputs)
        hard = np.flatnonzero(self.needs_binaries)
        if not len(hard):
            return [0, count]
        held_cost = np.zeros(count + 1)
        held_cost[hard] = -2 * max(np.abs(self._cost_per_kwh).max(), 1e-3)
        program, _, held = self._battery(held_cost, ~self.needs_binaries, end_empty=False)
        program.constrain((held[hard + 1], 1), low=self.farm.battery.usable_kwh)
        values, _ = program.solve()
        empty = np.r_[0, np.flatnonzero(values[held] < EMPTY_KWH), count]
        after = np.searchsorted(empty, hard, side="right")
        return np.unique([0, count, *empty[after - 1], *empty[after]]).tolist()

    def _add_months(self, program: Program, power: dict[str, np.ndarray]) -> None:
        inputs = self.inputs
        battery = self.farm.battery
        idle_kw, idle_export_kw = grid_flows_kw(inputs, 0.0)
        imports = Imports(
            terms=[(power["bought"], 1), (power["used"], -1)],
            base_kw=idle_kw,
            lowest_kw=idle_kw - self.flows["used"].limit_kw,
            highest_kw=idle_kw + self.flows["bought"].limit_kw,
            net_changes=[
                (power["bought"], 1),
                (power["stored"], 1),
                (power["used"], -1),
                (power["sold"], -1),
            ],
            net_change_kw=np.zeros(len(inputs)),
            most_change_kw=max(battery.power_kw, battery.charge_power_kw),
        )
        idle_bill = inputs[:, INPUT.price] * idle_kw - inputs[:, INPUT.export_price] * idle_export_kw
        bill_terms = [(power[name], flow.bill) for name, flow in self.flows.items()]
        step_hours = self.farm.step_hours
        add_monthly_charges(program, self.months, imports, (bill_terms, idle_bill * step_hours), step_hours)

    def _keep_flows_physical(self, program: Program, power: dict[str, np.ndarray]) -> None:
        """Bar what a linear program would do where it pays, and no real site can."""
        flows = self.flows

        def switch(at: np.ndarray, on: Sequence[str], off: Sequence[str] = ()) -> np.ndarray:
            """Add a binary at each of those steps. At 1 it bars the flows `off`, and at 0 those `on`."""
            is_on = program.variables(np.ones(len(at)), binary=True)
            for name in on:
                program.constrain((power[name][at], 1), (is_on, -flows[name].limit_kw[at]), high=0)
            for name in off:
                limit_kw = flows[name].limit_kw[at]
                program.constrain((power[name][at], 1), (is_on, limit_kw), high=limit_kw)
            return is_on

        # The battery cannot charge and discharge at once.
        can_discharge = (flows["sold"].limit_kw > 0) | (flows["used"].limit_kw > 0)
        charging = [name for name in CHARGING if name in flows]
        switch(np.flatnonzero(~self._is_convex & can_discharge), on=charging, off=DISCHARGING)
        # Nor can the site import and export at once, or curtail while it could export.
        for first, second in ORDER:
            if first in flows:
                are_open = (flows[first].limit_kw > 0) & (flows[second].limit_kw > 0)
                at = np.flatnonzero(are_open & (flows[second].cost < flows[first].cost))
                second_flows = switch(at, on=[second])
                program.constrain((power[first][at], 1), (second_flows, -flows[first].limit_kw[at]), low=0)

    def solve(self, end_empty: bool = False) -> Plan:
        """The best plan, from one program over all the steps."""
        battery = self.farm.battery
        program, power, held = self._battery(0.0, slice(None), end_empty)
        if any(month.ties_steps for month in self.months):
            self._add_months(program, power)
        self._keep_flows_physical(program, power)
        force_discharge(program, battery, [held], power["used"], self._forced_kw)
        values, gap = program.solve()
        # At a convex step, the one flow with the same change of charge costs no more than opposed ones.
        change_kwh = values[held[1:]] - self._kept_share * values[held[:-1]]
        kw_per_kwh = np.where(change_kwh > 0, battery.charge_kw_per_kwh, battery.discharge_kw_per_kwh)
        return Plan(change_kwh * kw_per_kwh, values[held], gap)

    def solve_in_pieces(self) -> tuple[np.ndarray, float]:
        """The power and the gap, for steps that no month ties.

        A year of binary variables is too much for one search, so the pieces between `cuts` are solved alone.
        """
        plans = [
            Horizon(self.farm, self.inputs[first:last], first_kwh=0.0 if first else self.first_kwh).solve(
                end_empty=last < len(self.inputs)
            )
            for first, last in itertools.pairwise(self.cuts())
        ]
        return np.concatenate([plan.power_kw for plan in plans]), sum(plan.gap for plan in plans)
