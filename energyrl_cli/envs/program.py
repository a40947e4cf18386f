"""Building a linear or mixed-integer program a block of variables at a time, and solving it with HiGHS."""

import threading
from typing import Any

import highspy
import numpy as np

from energyrl_cli.physics.battery import Battery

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


class Program:
    """A minimisation. Each call adds one variable, or one constraint, for every entry of its arrays."""

    def __init__(self, relative_gap: float = 0.0) -> None:
        self._highs = highspy.Highs()
        self._is_mixed = False
        for name, value in (OPTIONS | {"mip_rel_gap": relative_gap}).items():
            self._highs.setOptionValue(name, value)

    def variables(self, upper: np.ndarray, cost: Any = 0.0, binary: bool = False) -> np.ndarray:
        """Add variables from 0 to `upper`, and return their indices."""
        count, first = len(upper), self._highs.getNumCol()
        indices = np.arange(first, first + count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), upper)
        self._highs.changeColsCost(count, indices, np.full(count, cost, dtype=float))
        if binary and count:
            self._is_mixed = True
            self._highs.setOptionValue("time_limit", SEARCH_SECONDS)
            self._highs.changeColsIntegrality(count, indices, np.ones(count, dtype=np.uint8))
        return indices

    def constrain(self, *terms: Term, low: Any = -np.inf, high: Any = np.inf) -> None:
        count = len(terms[0][0])
        indices = np.column_stack([variables for variables, _ in terms]).ravel()
        values = np.column_stack([np.full(count, factor, dtype=float) for _, factor in terms]).ravel()
        starts = np.arange(count, dtype=np.int32) * len(terms)
        bounds = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
        self._highs.addRows(count, *bounds, len(indices), starts, indices, values)

    def one_of(self, first: np.ndarray, first_most: Any, second: np.ndarray, second_most: Any) -> None:
        """Of each pair of variables, only one may be above 0."""
        is_first = self.variables(np.ones(len(first)), binary=True)
        self.constrain((first, 1), (is_first, -first_most), high=0)
        self.constrain((second, 1), (is_first, second_most), high=second_most)

    def storage(
        self, battery: Battery, steps: int, cost_per_kw: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The charging and discharging power of a battery that starts empty."""
        charge, discharge = (self.variables(np.full(steps, battery.power_kw), cost_per_kw) for _ in range(2))
        held = self.variables(np.r_[0.0, np.full(steps, battery.max_kwh - battery.min_kwh)])
        flows = (charge, battery.stored_kwh_per_kw), (discharge, -battery.drawn_kwh_per_kw)
        self.constrain((held[:-1], battery.kept_share), *flows, (held[1:], -1), low=0, high=0)
        return charge, discharge

    def count_from(self, baseline: float) -> None:
        """Makes the relative gap a share of the gain on this value of the objective."""
        self._highs.changeObjectiveOffset(-baseline)

    def solve(self) -> tuple[np.ndarray, float]:
        """The best values found, and by how much the objective could still be lower."""
        highs = self._highs
        # Solving in a thread leaves this one free to hear Ctrl-C.
        highs.HandleUserInterrupt = self._is_mixed
        solver = threading.Thread(target=highs.run)
        solver.start()
        try:
            solver.join()
        except KeyboardInterrupt:
            highs.cancelSolve()
            raise
        info = highs.getInfo()
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            raise RuntimeError(f"HiGHS found no plan: {highs.modelStatusToString(highs.getModelStatus())}")
        is_proven = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        gap = 0.0 if is_proven else info.objective_function_value - info.mip_dual_bound
        return np.array(highs.getSolution().col_value), gap
