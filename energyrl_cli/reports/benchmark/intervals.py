"""A 95% interval for the gap between two controllers, which covers the luck of the weeks and of the seeds."""

from typing import NamedTuple

import numpy as np
from scipy import stats

# A smaller gap is not worth a word, however sure it is. It would show as 0.00.
LEAST_GAP = 0.005


class Gap(NamedTuple):
    """How much more of the optimum's gain one controller takes than another."""

    mean: float
    margin: float  # half the width of the interval. It is infinite for a single period

    @property
    def verdict(self) -> str:
        """The word for it, which is ahead, behind or tie."""
        if abs(self.mean) <= self.margin or abs(self.mean) < LEAST_GAP:
            return "tie"
        return "ahead" if self.mean > 0 else "behind"


def paired_gap(own: np.ndarray, other: np.ndarray, possible: np.ndarray) -> Gap:
    """The gap in `optimum_share`, from gains on the baseline in the same periods.

    `own` and `other` are shaped (seeds, periods), and `possible` is the optimum's gain in each period. The
    gap is a ratio of sums, so its variance over periods comes from the residuals of that ratio. Each side's
    seeds add a variance of their own, and the degrees of freedom are Welch's.
    """
    total = possible.sum()
    differences = own.mean(axis=0) - other.mean(axis=0)
    gap = float(differences.sum() / total)
    count = len(possible)
    if count < 2:
        return Gap(gap, np.inf)

    residuals = differences - gap * possible
    variances = [count * residuals.var(ddof=1) / total**2]
    freedoms = [count - 1]
    for gains in (own, other):
        if len(gains) > 1:
            variances.append((gains.sum(axis=1) / total).var(ddof=1) / len(gains))
            freedoms.append(len(gains) - 1)
    variance = sum(variances)
    if not variance:
        return Gap(gap, 0.0)
    freedom = variance**2 / sum(
        part**2 / own_freedom for part, own_freedom in zip(variances, freedoms, strict=True)
    )
    return Gap(gap, float(stats.t.ppf(0.975, freedom) * variance**0.5))
