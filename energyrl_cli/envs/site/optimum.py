"""The lowest possible bill with perfect foresight. Long data is too much for one search, so it is cut up."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core.hindsight import hindsight_rows
from energyrl_cli.core.rollout import Replay, run_from
from energyrl_cli.core.task import Task
from energyrl_cli.envs.site.device import Stretch
from energyrl_cli.envs.site.device_slots import chained, links_of
from energyrl_cli.envs.site.params import INPUT, ROW, SOC_KWH
from energyrl_cli.envs.site.program import Horizon
from energyrl_cli.grid.bill_program import plan_months
from energyrl_cli.series.split import spans_of
from energyrl_cli.threads import in_threads

# Where months tie their steps, at most this many are planned at once.
MONTHS_AT_ONCE = 12
MONTHS_AT_ONCE_WITH_BINARIES = 1
PIECE_HOURS = 168
LOOK_BEYOND_HOURS = 84
EMPTY_KWH = 1e-9
LONE_STORE_LEVELS = 600  # asked of the grid on which the optimum of a site without a battery is found


class Piece(NamedTuple):
    """Some rows of the bill that one program plans. Those from `kept_end` on are planned again later."""

    first: int
    kept_end: int
    seen_end: int
    ends_empty: bool = False


class Foresight:
    """Plans the task of a `SiteSystem`. It minds a minimum charge only `with_minimum`."""

    def __init__(self, system: Any, task: Task, with_minimum: bool) -> None:
        self.devices = system.turns
        own = zip(system.loads, links_of(task.params.loads), strict=True)
        loads = chained([device.with_foresight(params, task.params.inputs) for device, params in own])
        self.task = task.with_params(loads=loads)
        self.billing = billing = system.billing(task.part)
        idle_flows_kw = system.idle_import_kw(task.part), system.idle_export_kw(task.part)
        self.idle_grid_kw = idle_flows_kw[0] - idle_flows_kw[1]
        self.planned = plan_months(billing, *idle_flows_kw, with_minimum)
        self.inputs = task.params.inputs[billing.steps]
        self.inputs[:, INPUT.price] = self.planned.import_price
        self.inputs[:, INPUT.export_price] = self.planned.export_price
        self.ties_months = any(month.ties_steps for month in self.planned.months)
        self.block_starts = np.flatnonzero(billing.starts_block)
        self.is_battery_alone = not (
            system.others or system.battery.relative_gap or task.params.weights.swing_per_kw
        )
        self.rows = np.zeros((len(self.inputs), len(task.row_columns)))
        self.notes: list[str] = []

    def _stretch(self, first: int, end: int, state: np.ndarray) -> Stretch:
        return Stretch(self.task.params, int(self.billing.steps[first]), self.inputs[first:end], state)

    def _stretches(self, first: int, end: int, state: np.ndarray | None = None) -> list[Stretch]:
        """Some rows, cut where blocks begin. `state` is the first one's, unless that begins a block."""
        starts = self.block_starts
        edges = [first, *starts[(starts > first) & (starts < end)], end]
        return [
            self._stretch(start, stop, self._first_state(start, state))
            for start, stop in itertools.pairwise(edges)
        ]

    def _first_state(self, row: int, state: np.ndarray | None) -> np.ndarray:
        if state is not None and not self.billing.starts_block[row]:
            return state
        return self.task.start_states[np.searchsorted(self.block_starts, row)].copy()

    def _runs(self) -> list[tuple[int, int]]:
        """The rows that a store's charge, a month or a year runs through, from the first up to the end."""
        starts = self.block_starts.tolist()
        if self.ties_months:
            month_starts = {month.rows.start for month in self.planned.months}
            starts = (
                [0] if self.billing.rates.tariff.ties_months else sorted(month_starts.intersection(starts))
            )
        return list(itertools.pairwise([*starts, len(self.inputs)]))

    def _cuts(self, first: int, end: int, has_binaries: np.ndarray) -> list[int]:
        """The rows of a block at which some best plan has an empty battery, if that is the only device.

        Over steps without binaries, a best plan holds no less energy for starting with more or wanting more
        at the end. So take the plan that leaves every other step full and prizes energy above any price
        before it. Where even that one is empty, a best plan is.
        """
        battery = self.task.params.battery
        start = self._first_state(first, None)
        full = start.copy()
        full[SOC_KWH] = battery.max_kwh
        spans = first + spans_of(~has_binaries)
        if not len(spans):
            return [first, end]
        horizon = Horizon(
            self.devices, [self._stretch(a, b, start if a == first else full) for a, b in spans]
        )
        if not horizon.held:
            return [first, end]
        prices = np.abs(self.inputs[:, [INPUT.price, INPUT.export_price, INPUT.carbon_price]]).sum(axis=1)
        dearest = (prices.max() + self.task.params.usage.wear.cost_per_kwh) * battery.charge_kw_per_kwh
        prized = [held[-1] for held, (_, stop) in zip(horizon.held, spans, strict=True) if stop < end]
        horizon.program.set_costs(
            np.array(prized, dtype=np.int32), -2 * max(dearest * self.task.step_hours, 1e-3)
        )
        values, _ = horizon.program.solve()
        empty_rows = [
            row + np.flatnonzero(values[held] < EMPTY_KWH)
            for held, (row, _) in zip(horizon.held, spans, strict=True)
        ]
        empty = np.r_[first, np.concatenate(empty_rows), end]
        after = np.searchsorted(empty, first + np.flatnonzero(has_binaries), side="right")
        return np.unique([first, end, *empty[after - 1], *empty[after]]).tolist()

    def _pieces(self, first: int, end: int, has_binaries: np.ndarray) -> list[Piece]:
        """How one run is cut. It also notes where that may cost something."""
        beyond = round(LOOK_BEYOND_HOURS / self.task.step_hours)
        if self.ties_months:
            is_hard = has_binaries.any() or any(
                charge.is_stepped for charge in self.billing.rates.tariff.demand
            )
            count = MONTHS_AT_ONCE_WITH_BINARIES if is_hard else MONTHS_AT_ONCE
            starts = [month.rows.start for month in self.planned.months if first <= month.rows.start < end]
            kept = f"{count} months" if count > 1 else "one month"
            if self.is_battery_alone:
                edges = [*starts[: max(len(starts) - 1, 1) : count], end]
                seen_ends = [*starts[count + 1 :: count], end, end]
                if len(edges) > 2:
                    self._note(kept, "one more")
                return list(map(Piece, edges, edges[1:], seen_ends))
            edges = [*starts[::count], end]
        elif not has_binaries.any():
            return [Piece(first, end, end)]
        elif self.is_battery_alone:
            cuts = self._cuts(first, end, has_binaries)
            return [
                Piece(start, stop, stop, ends_empty=stop < end) for start, stop in itertools.pairwise(cuts)
            ]
        else:
            edges = [*range(first, end, round(PIECE_HOURS / self.task.step_hours)), end]
            kept = "a week"
        if edges[1] + beyond < end:
            self._note(kept, "half a week beyond")
        return [Piece(start, stop, min(stop + beyond, end)) for start, stop in itertools.pairwise(edges)]

    def _note(self, kept: str, seen: str) -> None:
        self.notes = [f"optimal plans {kept} at a time and sees {seen}, so it stores nothing for longer."]

    def _follow(self, stretches: list[Stretch], actions: np.ndarray, first_row: int) -> np.ndarray:
        """Carry a plan out in the site's own step, and write its rows. Returns the state at its end."""
        done = 0
        for _, first_step, inputs, state, _ in stretches:
            end_step = first_step + len(inputs)
            plan = Replay(np.zeros((end_step, *actions.shape[1:])))
            plan.actions[first_step:] = actions[done : done + len(inputs)]
            run_from(
                self.task, plan, state, first_step, end_step, self.rows[first_row + done :][: len(inputs)]
            )
            done += len(inputs)
        return state

    def _plan_run(self, run: tuple[int, int]) -> float:
        """Plan one piece after the other. Returns how much lower the cost could still be."""
        state = None
        gap = 0.0
        whole = Horizon(self.devices, self._stretches(*run))
        for first, kept_end, seen_end, ends_empty in self._pieces(*run, whole.has_binaries):
            is_whole = (first, seen_end) == run
            horizon = whole if is_whole else Horizon(self.devices, self._stretches(first, seen_end, state))
            if self.ties_months:
                done = sum(month.rows.stop <= first for month in self.planned.months)
                import_kw = self.rows[:, ROW.import_kw]
                change_kw = import_kw - self.rows[:, ROW.export_kw] - self.idle_grid_kw
                seen = slice(first, seen_end)
                months = [month.within(seen) for month in self.planned.after(done, import_kw, change_kw)]
                horizon.add_months(list(filter(None, months)), self.idle_grid_kw[seen])
            if ends_empty:
                horizon.program.constrain((horizon.held[-1][-1:], 1), high=0)
            plan = horizon.solve()
            state = self._follow(self._stretches(first, kept_end, state), plan.actions, first)
            gap += plan.gap
        return gap

    def plan(self) -> float:
        """Fill in `rows` and `notes`, and return how much lower the cost could still be."""
        return sum(in_threads(self._plan_run, self._runs()))


def _by_programs(system: Any, task: Task) -> tuple[np.ndarray, float, list[str]]:
    # A minimum charge makes the program slow, and changes nothing if the plan without it stays above it.
    for with_minimum in (False, True):
        foresight = Foresight(system, task, with_minimum)
        gap = foresight.plan()
        rows = foresight.rows
        if not foresight.billing.is_under_minimum(rows[:, ROW.import_kw], rows[:, ROW.export_kw]):
            break
    return rows, gap, foresight.notes


def best_rows(system: Any, task: Task) -> tuple[np.ndarray, float, list[str]]:
    """The rows of a task's best run, how much better it could still be, and notes on how it was found."""
    tariff = system.tariff
    is_tied = tariff.demand or system.rates.tiered or tariff.netting or task.params.weights.swing_per_kw
    if is_tied or len(system.stores) != 1 or system.loads or system.battery.model.usable_kwh:
        return _by_programs(system, task)
    if np.diff(task.part.spans).max() * task.step_hours <= PIECE_HOURS + LOOK_BEYOND_HOURS:
        rows, gap, notes = _by_programs(system, task)
        if not gap:
            return rows, gap, notes
    # Gas alone fits a fine grid, on which a backward pass takes seconds where a search is slow or cut short.
    note = "optimal comes from a backward pass over levels of gas, so it may miss a little."
    return hindsight_rows(system, task, LONE_STORE_LEVELS), 0.0, [note]
