"""Building a linear or mixed-integer program a block of variables at a time, and solving it with HiGHS.

HiGHS reports a fault by the value that a call returns, and goes on without the faulty part. A plan made
without some of its constraints would look like any other, so every status is checked here.
"""

import threading
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

Term = tuple[np.ndarray, Any]  # variables, and their coefficients

SEARCH_SECONDS = 120.0
OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,  # so that the answer is the same everywhere
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-6,
    "mip_max_nodes": 500,
    # On storage problems these cost more time than they save.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Where the linear program's own answer is nearly right, a short search near that beats a long one anywhere.
NEARBY_OPTIONS = {"mip_heuristic_run_rens": True, "mip_heuristic_run_rins": True, "mip_max_nodes": 50}
# A mixed-integer search that ends in one of these ways has a usable plan, and a bound on how good it is.
CUT_SHORT = (HighsModelStatus.kTimeLimit, HighsModelStatus.kSolutionLimit, HighsModelStatus.kIterationLimit)


class SolverError(RuntimeError):
    """HiGHS refused a part of the program, or found no best plan for it."""


def _check(status: HighsStatus, what: str) -> None:
    """Raise SolverError if HiGHS refused `what`.

    A warning passes. It means that a coefficient too small to matter was dropped, or that bounds cross, which
    the solve then reports.
    """
    if status == HighsStatus.kError:
        raise SolverError(f"HiGHS refused {what}.")


def _finite(values: Any, count: int, what: str) -> np.ndarray:
    """`values` as an array of that length. HiGHS takes NaN for a number, so it is refused here."""
    array = np.full(count, values, dtype=float)
    if not np.isfinite(array).all():
        raise SolverError(f"The program has {what} that is not a finite number.")
    return array


class Program:
    """A minimisation. Each call adds one variable, or one constraint, for every entry of its arrays."""

    def __init__(self, relative_gap: float = 0.0, searches_nearby: bool = False) -> None:
        """A mixed-integer search stops once it is within `relative_gap` of the best possible objective."""
        self._highs = highspy.Highs()
        self._is_mixed = False
        for name, value in (
            OPTIONS | {"mip_rel_gap": relative_gap} | (NEARBY_OPTIONS if searches_nearby else {})
        ).items():
            self._set_option(name, value)

    def _set_option(self, name: str, value: Any) -> None:
        _check(self._highs.setOptionValue(name, value), f"the option {name}")

    def variables(self, upper: np.ndarray, cost: Any = 0.0, binary: bool = False) -> np.ndarray:
        """Add variables from 0 to `upper`, each with its `cost`, and return their indices."""
        count = len(upper)
        first = self._highs.getNumCol()
        indices = np.arange(first, first + count, dtype=np.int32)
        _check(self._highs.addVars(count, np.zeros(count), upper), "the bounds of some variables")
        self.set_costs(indices, cost)
        if binary and count:
            self._is_mixed = True
            self._set_option("time_limit", SEARCH_SECONDS)
            is_integer = np.ones(count, dtype=np.uint8)
            _check(self._highs.changeColsIntegrality(count, indices, is_integer), "some binary variables")
        return indices

    def constrain(self, *terms: Term, low: Any = -np.inf, high: Any = np.inf) -> None:
        """Keep the sum of the terms between `low` and `high`. No variable may stand twice in one sum."""
        if not (count := len(terms[0][0])):
            return
        indices = np.column_stack([variables for variables, _ in terms]).ravel()
        factors = np.column_stack([_finite(factor, count, "a coefficient") for _, factor in terms]).ravel()
        starts = np.arange(count, dtype=np.int32) * len(terms)
        self._add_rows(starts, indices, factors, low, high)

    def constrain_groups(
        self, count: int, entries: Sequence[tuple[np.ndarray, np.ndarray, Any]], low: Any
    ) -> None:
        """Keep each of `count` sums at or above `low`, where the sums may differ in length.

        Each entry holds, for some variables: the number of the sum that each is in, the variables, and their
        coefficients.
        """
        sums = np.concatenate([numbers for numbers, _, _ in entries])
        indices = np.concatenate([variables for _, variables, _ in entries])
        factors = np.concatenate(
            [_finite(factor, len(variables), "a coefficient") for _, variables, factor in entries]
        )
        order = np.argsort(sums, kind="stable")
        starts = np.searchsorted(sums[order], np.arange(count)).astype(np.int32)
        self._add_rows(starts, indices[order], factors[order], low, np.inf)

    def constrain_sum(self, *terms: Term, low: float) -> None:
        """Keep the sum of all the terms' entries at or above `low`. This adds just one constraint."""
        self.constrain_groups(1, [(np.zeros(len(term[0])), *term) for term in terms], low)

    def _add_rows(
        self, starts: np.ndarray, indices: np.ndarray, factors: np.ndarray, low: Any, high: Any
    ) -> None:
        lows = np.full(len(starts), low, dtype=float)
        highs = np.full(len(starts), high, dtype=float)
        status = self._highs.addRows(len(starts), lows, highs, len(indices), starts, indices, factors)
        _check(status, "some constraints: a bound is no usable number, or a variable stands twice in a sum")

    def one_of(self, first: np.ndarray, first_most: Any, second: np.ndarray, second_most: Any) -> None:
        """Of each pair of variables, let only one be above 0. The `_most` arguments are their bounds."""
        is_first = self.variables(np.ones(len(first)), binary=True)
        self.constrain((first, 1), (is_first, -first_most), high=0)
        self.constrain((second, 1), (is_first, second_most), high=second_most)

    def set_costs(self, variables: np.ndarray, cost: Any) -> None:
        """Replace the costs of some variables."""
        count = len(variables)
        _check(self._highs.changeColsCost(count, variables, _finite(cost, count, "a cost")), "some costs")

    def scale_costs(self, factor: float) -> None:
        """Multiply the costs of all the variables so far."""
        costs = factor * np.array(self._highs.getLp().col_cost_)
        self.set_costs(np.arange(len(costs), dtype=np.int32), costs)

    def count_from(self, baseline: float) -> None:
        """Make the relative gap a share of the gain on this value of the objective."""
        [offset] = _finite(-baseline, 1, "a baseline")
        _check(self._highs.changeObjectiveOffset(offset), "the objective's offset")

    def _run(self) -> None:
        """Solve in another thread, which leaves this one free to hear Ctrl-C."""
        statuses = []
        self._highs.HandleUserInterrupt = self._is_mixed
        solver = threading.Thread(target=lambda: statuses.append(self._highs.run()))
        solver.start()
        try:
            solver.join()
        except KeyboardInterrupt:
            self._highs.cancelSolve()
            raise
        _check(statuses[0] if statuses else HighsStatus.kError, "to solve the program")

    def solve(self) -> tuple[np.ndarray, float]:
        """Return the value of each variable in the best plan, and how much lower the objective could be.

        That gap is 0 unless a mixed-integer search hit its limit. Raises SolverError if the program has no
        plan, or no best one.
        """
        self._run()
        status = self._highs.getModelStatus()
        info = self._highs.getInfo()
        is_proven = status == HighsModelStatus.kOptimal
        is_cut_short = self._is_mixed and status in CUT_SHORT
        has_plan = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if not (has_plan and (is_proven or is_cut_short)):
            raise SolverError(f"HiGHS found no best plan: {self._highs.modelStatusToString(status)}.")
        gap = 0.0 if is_proven else info.objective_function_value - info.mip_dual_bound
        return np.array(self._highs.getSolution().col_value), gap
