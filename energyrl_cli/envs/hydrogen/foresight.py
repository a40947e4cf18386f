"""The best run with perfect foresight, a piece at a time, as a long block is too much for one search."""

import itertools

import numpy as np

from energyrl_cli.core.rollout import Replay, run_from
from energyrl_cli.core.task import Task
from energyrl_cli.envs.hydrogen.optimum import best_actions
from energyrl_cli.envs.hydrogen.step import CONTROLS, INPUT, ROW
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.bill_program import PlannedMonth, plan_months
from energyrl_cli.threads import in_threads

PIECE_HOURS = 168
LOOK_BEYOND_HOURS = 84


def _pieces(first: int, end: int, months: list[PlannedMonth], step_hours: float) -> list[int]:
    """The rows at which a block is cut: where its months end if they tie their steps, else every week."""
    if any(month.ties_steps for month in months):
        return [first, *(month.rows.start for month in months if first < month.rows.start < end), end]
    return [*range(first, end, round(PIECE_HOURS / step_hours)), end]


def _planned_rows(
    task: Task, billing: Billing, idle_import_kw: np.ndarray, layers: int, with_minimum: bool
) -> tuple[np.ndarray, float]:
    """As `optimal_rows`. The plan minds a minimum charge only `with_minimum`."""
    inputs = task.params.inputs[billing.steps]
    idle_sold_kw = np.minimum(inputs[:, INPUT.pv_kw], inputs[:, INPUT.export_limit_kw])
    planned = plan_months(billing, idle_import_kw, idle_sold_kw.clip(0), with_minimum)
    months = planned.months
    inputs[:, INPUT.buy_price] = planned.import_price
    inputs[:, INPUT.sell_price] = planned.export_price
    rows = np.zeros((len(inputs), len(ROW)))
    beyond = round(LOOK_BEYOND_HOURS / task.step_hours)
    block_edges = [*np.flatnonzero(billing.starts_block), len(inputs)]

    def run_block(block: int) -> float:
        state = task.start_states[block].copy()
        block_end = block_edges[block + 1]
        plan = Replay(np.zeros((task.part.spans[block, 1], 1, len(CONTROLS))))
        gap = 0.0
        for first, end in itertools.pairwise(_pieces(block_edges[block], block_end, months, task.step_hours)):
            seen = slice(first, min(end + beyond, block_end))
            done = sum(month.rows.stop <= first for month in months)
            sold_kw = rows[:, ROW.sold_kw]
            coming = planned.after(done, np.maximum(-sold_kw, 0), idle_sold_kw - sold_kw)
            seen_months = [part for month in coming if (part := month.within(seen))]
            actions, piece_gap = best_actions(task.params, inputs[seen], seen_months, state, layers)
            plan.actions[billing.steps[seen]] = actions
            run_from(task, plan, state, billing.steps[first], billing.steps[end - 1] + 1, rows[first:end])
            gap += piece_gap
        return gap

    blocks = range(len(task.part.spans))
    # Where a year ties the blocks, each must know what those before it did.
    gaps = list(map(run_block, blocks)) if billing.rates.tariff.ties_months else in_threads(run_block, blocks)
    return rows, sum(gaps)


def optimal_rows(
    task: Task, billing: Billing, idle_import_kw: np.ndarray, layers: int
) -> tuple[np.ndarray, float]:
    """The rows of the best run, and how much higher its profit could still be."""
    # A minimum charge makes the program slow, and changes nothing if the plan without it stays above it.
    for with_minimum in (False, True):
        rows, gap = _planned_rows(task, billing, idle_import_kw, layers, with_minimum)
        sold_kw = rows[:, ROW.sold_kw]
        if not billing.is_under_minimum(np.maximum(-sold_kw, 0), np.maximum(sold_kw, 0)):
            break
    return rows, gap
