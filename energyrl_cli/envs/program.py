"""Building a linear or mixed-integer program a block of variables at a time, and solving it with HiGHS."""

from typing import Any

import highspy
import numpy as np

Term = tuple[np.ndarray, Any]  # variables, and their coefficients


class Program:
    """A minimisation. Each call adds one variable, or one constraint, for every entry of its arrays."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        # One thread, so that the answer is the same everywhere.
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def variables(self, upper: np.ndarray, cost: Any = 0.0, binary: bool = False) -> np.ndarray:
        """Add variables from 0 to `upper`, and return their indices."""
        count, first = len(upper), self._highs.getNumCol()
        indices = np.arange(first, first + count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), upper)
        self._highs.changeColsCost(count, indices, np.full(count, cost, dtype=float))
        if binary:
            self._highs.changeColsIntegrality(count, indices, np.ones(count, dtype=np.uint8))
        return indices

    def constrain(self, *terms: Term, low: Any = -np.inf, high: Any = np.inf) -> None:
        count = len(terms[0][0])
        indices = np.column_stack([variables for variables, _ in terms]).ravel()
        values = np.column_stack([np.full(count, factor, dtype=float) for _, factor in terms]).ravel()
        starts = np.arange(count, dtype=np.int32) * len(terms)
        bounds = np.full(count, low, dtype=float), np.full(count, high, dtype=float)
        self._highs.addRows(count, *bounds, len(indices), starts, indices, values)

    def solve(self) -> np.ndarray:
        self._highs.run()
        status = self._highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS found no optimum: {self._highs.modelStatusToString(status)}")
        return np.array(self._highs.getSolution().col_value)
