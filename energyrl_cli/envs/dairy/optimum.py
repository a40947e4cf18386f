"""The lowest possible bill with perfect foresight, and the same plan on a forecast."""

import itertools

import numpy as np

from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.core.task import Task
from energyrl_cli.envs.dairy.program import Horizon, grid_flows_kw
from energyrl_cli.envs.dairy.quick_plan import Outlook, peak_terms, quick_plan
from energyrl_cli.envs.dairy.rules import resting
from energyrl_cli.envs.dairy.step import INPUT, ROW, SOC_KWH, Dairy
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.bill_program import PlannedMonth, plan_months

# Where months tie their steps, at most this many are planned at once, and one more is seen beyond them.
MONTHS_AT_ONCE = 12
MONTHS_AT_ONCE_WITH_BINARIES = 1
IMPATIENCE = 1e-3  # the share by which a plan on a forecast lowers the prices of its last step


def _tied_runs(billing: Billing, months: list[PlannedMonth]) -> list[list[PlannedMonth]]:
    """Group the months that the battery's charge, a yearly peak or a yearly account runs through."""
    if billing.rates.tariff.ties_months:
        return [months]
    runs: list[list[PlannedMonth]] = []
    for month in months:
        if billing.starts_block[month.rows.start]:
            runs.append([])
        runs[-1].append(month)
    return runs


def months_at_once(farm: Dairy, billing: Billing) -> int:
    """How many months one program holds, where they tie their steps."""
    needs_binaries = Horizon(farm, farm.inputs[billing.steps]).needs_binaries.any()
    needs_binaries |= any(charge.is_stepped for charge in billing.rates.tariff.demand)
    return MONTHS_AT_ONCE_WITH_BINARIES if needs_binaries else MONTHS_AT_ONCE


def optimal_power_kw(
    farm: Dairy, billing: Billing, idle_import_kw: np.ndarray, with_minimum: bool, start_kwh: float
) -> tuple[np.ndarray, float]:
    """The battery's power in each billed row, positive to charge.

    The first block starts with `start_kwh` above the battery's minimum, and any other empty. Also returns how
    much lower the cost could still be, which is 0 unless a search hit its limit.
    """
    inputs = farm.inputs[billing.steps]
    _, idle_export_kw = grid_flows_kw(inputs, 0.0)
    planned = plan_months(billing, idle_import_kw, idle_export_kw, with_minimum)
    months = planned.months
    inputs[:, INPUT.price] = planned.import_price
    inputs[:, INPUT.export_price] = planned.export_price
    power_kw = np.zeros(len(inputs))
    gap = 0.0
    if not any(month.ties_steps for month in months):
        for first, end in itertools.pairwise([*np.flatnonzero(billing.starts_block), len(inputs)]):
            block = Horizon(farm, inputs[first:end], first_kwh=0.0 if first else start_kwh)
            power_kw[first:end], block_gap = block.solve_in_pieces()
            gap += block_gap
        return power_kw, gap

    restarts = billing.starts_block.copy()
    count = months_at_once(farm, billing)
    done = 0  # how many months are planned
    for run in _tied_runs(billing, months):
        restarts[run[0].rows.start] = False
        held_kwh = 0.0 if done else start_kwh
        run_end = done + len(run)
        while done < run_end:
            import_kw, export_kw = grid_flows_kw(inputs, power_kw)
            net_change_kw = import_kw - export_kw - (idle_import_kw - idle_export_kw)
            # Unless the run ends here, the last month is only looked at, and is planned again next time.
            seen = planned.after(done, import_kw, net_change_kw)[: min(count + 1, run_end - done)]
            kept = seen if done + len(seen) == run_end else seen[:-1]
            first = seen[0].rows.start
            rows = slice(first, seen[-1].rows.stop)
            own_months = [month.counted_from(first) for month in seen]
            plan = Horizon(farm, inputs[rows], own_months, held_kwh, restarts[rows]).solve()
            power_kw[rows] = plan.power_kw
            kept_steps = kept[-1].rows.stop - first
            held_kwh = float(np.clip(plan.held_kwh[kept_steps], 0, farm.battery.usable_kwh))
            gap += plan.gap
            done += len(kept)
    return power_kw, gap


def first_power_kw(
    farm: Dairy,
    inputs: np.ndarray,
    month: PlannedMonth,
    state: np.ndarray,
    margin_kw: np.ndarray | None = None,
) -> float:
    """The first step of the best plan for forecast inputs.

    With a margin below the peaks for each step, the compiled planner makes the plan. Without, HiGHS does.
    """
    battery = farm.battery
    inputs = inputs.copy()
    # A forecast may fail, so of equal plans take the one that saves first and pays last.
    inputs[:, [INPUT.price, INPUT.export_price]] *= 1 - IMPATIENCE * np.linspace(0, 1, len(inputs))[:, None]
    held_kwh = float(min(max(state[SOC_KWH], battery.min_kwh), battery.max_kwh) - battery.min_kwh)
    if margin_kw is None:
        power_kw = float(Horizon(farm, inputs, [month], held_kwh).solve().power_kw[0])
    else:
        peaks = peak_terms(month, len(inputs))
        outlook = Outlook(
            battery, inputs, farm.step_hours, farm.wear_cost_per_kwh, held_kwh, margin_kw, *peaks
        )
        _, power_kw = quick_plan(outlook)

    surplus_kw = -inputs[0, INPUT.net_kw]
    sold_kw = inputs[0, INPUT.export_limit_kw] if inputs[0, INPUT.export_price] > 0 else 0.0
    if surplus_kw > sold_kw and inputs[:, INPUT.price].min() >= 0:
        return max(power_kw, surplus_kw - sold_kw)  # it earns nothing, so store it whatever the forecast says
    return power_kw


def optimal_rows(task: Task, billing: Billing, idle_import_kw: np.ndarray) -> tuple[np.ndarray, float]:
    """The rows of the run with the lowest bill, and how much lower it could still be."""
    plan = resting(task)  # its actions are filled in below
    start_kwh = task.start_states[0, SOC_KWH] - task.params.battery.min_kwh
    # A minimum charge makes the program slow, and changes nothing if the plan without it stays above it.
    for with_minimum in (False, True):
        power_kw, gap = optimal_power_kw(task.params, billing, idle_import_kw, with_minimum, start_kwh)
        plan.actions[billing.steps, 0, 0] = power_kw
        rows = trace_rows(task, plan)
        if not billing.is_under_minimum(rows[:, ROW.import_kw], rows[:, ROW.export_kw]):
            break
    return rows, gap


def notes(farm: Dairy, billing: Billing) -> list[str]:
    """Say so if months that tie their steps are too many to be planned at once."""
    count = months_at_once(farm, billing)
    if len(billing.months) <= count + 1:
        return []
    piece = "one month" if count == 1 else f"{count} months"
    return [f"optimal plans {piece} at a time and sees one more, so it stores nothing for longer."]
