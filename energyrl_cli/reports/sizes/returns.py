"""What each size of a `size` study costs and saves over the years."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.runs.folder import FINISHED, RunFolder

# Sizes are appraised under each of these controllers that the system has. Their columns end as given.
SUFFIXES = {"agent": "", "optimal": "_optimal", "rule": "_rule", "modes": "_modes"}
HOURS_PER_YEAR = 8760
# Data within this many hours of a year, such as a leap year, is one true year and is not scaled.
YEAR_SLACK_HOURS = 36
POWER = "battery_kw"
CAPACITY = "battery_kwh"


@dataclass(frozen=True)
class Investment:
    """The terms that a study's plan keeps. The defaults are those of a study from before each was a term."""

    amounts: list[dict[str, float]]  # for each job
    notes: list[str]
    price: dict[str, float]
    fixed_price: dict[str, float]
    worth: dict[str, float]
    years: int
    discount_rate: float
    upkeep_share: float
    price_rise: float = 0.0
    ageing: dict[str, float] = field(default_factory=dict)
    life_years: dict[str, int] = field(default_factory=dict)
    replacement_share: float = 1.0
    usual_kw_per_kwh: float = 0.0
    owned: dict[str, float] = field(default_factory=dict)
    rebate: dict[str, float] = field(default_factory=dict)
    fixed_rebate: dict[str, float] = field(default_factory=dict)
    rebate_share: float = 0.0
    unused_life_share: float = 0.0
    title: str | None = None

    def outlays(self, purchase: dict[str, float]) -> dict[str, float]:
        """What each kind of equipment costs. A battery's price covers the usual power for its size."""
        outlays = {
            name: amount * self.price[name] + self.fixed_price.get(name, 0.0) * (amount > 0)
            for name, amount in purchase.items()
            if name != POWER
        }
        if POWER in purchase:
            further_kw = purchase[POWER] - self.usual_kw_per_kwh * purchase[CAPACITY]
            outlays[CAPACITY] = max(outlays[CAPACITY] + further_kw * self.price[POWER], 0.0)
        return outlays

    def rebates(self, purchase: dict[str, float]) -> dict[str, float]:
        """What comes back at the start for each kind of equipment, which is at most what that costs."""
        rebates = {}
        for name, outlay in self.outlays(purchase).items():
            offered = self.rebate.get(name, 0.0) * purchase[name] + self.fixed_rebate.get(name, 0.0)
            rebates[name] = min(offered + self.rebate_share * outlay, outlay)
        return rebates

    def cash_flows(self, purchase: dict[str, float], first_saving: float) -> np.ndarray:
        """The money that comes in at the start, which is negative, and at the end of each year.

        Each kind of equipment earns its share of the investment's saving, and that share falls as it ages.
        What is in use at the end is credited with the part of its life that it has left, at what was paid.
        Upkeep and replacements go by the price before any rebate.
        """
        outlays = self.outlays(purchase)
        rebates = self.rebates(purchase)
        total = sum(outlays.values())
        years_before = np.arange(self.years)
        savings = first_saving * (1 + self.price_rise) ** years_before
        flows = np.r_[sum(rebates.values()) - total, savings - self.upkeep_share * total]
        for name, outlay in outlays.items():
            life = self.life_years.get(name, self.years)
            lost_share = 1 - (1 - self.ageing.get(name, 0.0)) ** (years_before % life)
            flows[1:] -= savings * lost_share * (outlay / total if total else 0.0)
            flows[life : self.years : life] -= self.replacement_share * outlay
            if life < self.years:
                flows[-1] += self.replacement_share * outlay * (-self.years % life) / life
            else:
                flows[-1] += self.unused_life_share * (outlay - rebates[name]) * (life - self.years) / life
        return flows

    def present_value(self, job: int, first_saving: float) -> float:
        """The net present value of a job's purchase, if it saves that much in its first year."""
        flows = self.cash_flows(self.amounts[job], first_saving)
        return float(flows @ (1 + self.discount_rate) ** -np.arange(len(flows), dtype=float))


def years_scored(hours: float) -> float:
    return 1.0 if abs(hours - HOURS_PER_YEAR) <= YEAR_SLACK_HOURS else hours / HOURS_PER_YEAR


def yearly_worth(job: RunFolder, worth: dict[str, float]) -> dict[str, float]:
    """Return the money that each controller's KPIs bring in a year, or NaN if the job has not finished."""
    kpis = job.table("baselines") if job.status == FINISHED else None
    if kpis is None:
        return dict.fromkeys(SUFFIXES, np.nan)
    kpis = kpis.set_index("controller")
    yearly = kpis[list(worth)] @ pd.Series(worth) / kpis["hours"].map(years_scored)
    return yearly.reindex(list(SUFFIXES)).to_dict()


def returns_table(terms: Investment, worth: pd.DataFrame) -> pd.DataFrame:
    """Return each job's amounts and investment, and each controller's saving, payback and present value.

    `worth` has a row from `yearly_worth` for each job. The investment is what is paid after any rebate.
    The payback is the simple one, at the first year's saving less upkeep.
    """
    columns: dict[str, Any] = dict(pd.DataFrame(terms.amounts))
    price = pd.Series([sum(terms.outlays(purchase).values()) for purchase in terms.amounts])
    rebate = pd.Series([sum(terms.rebates(purchase).values()) for purchase in terms.amounts])
    investment = price - rebate
    columns["investment"] = investment
    for controller, suffix in SUFFIXES.items():
        saving = worth[controller] - worth[controller][0]  # the first job buys nothing
        net_saving = saving - terms.upkeep_share * price
        columns[f"yearly_saving{suffix}"] = saving
        columns[f"payback_years{suffix}"] = investment / net_saving.where(net_saving > 0)
        columns[f"npv{suffix}"] = [terms.present_value(job, first) for job, first in enumerate(saving)]
    return pd.DataFrame(columns | {"rebate": rebate})
