"""The plant's figures, from traces."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.envs.solar.days import within
from energyrl_cli.envs.solar.settings import SolarPaperReward, SolarReward, SolarSettings
from energyrl_cli.envs.solar.step import SUPPLY_SLACK_K

Periods = tuple[tuple[float, ...], ...]  # each from one local hour to another
WHOLE_DAY: Periods = ((0.0, 24.0),)
PAPER_PERIODS: Periods = ((10.0, 12.0), (14.0, 16.0), (18.0, 20.0))
FLOWS = ("solar", "chiller", "heat_pump", "delivered", "demand", "loss", "heat_pump_electric", "electricity")
# The score is that of days which each start from nominal's tanks. A trace has their flows under this prefix.
SCORED = "scored_"
SCORED_COLUMNS = ("solar_kw", "chiller_electric_kw", "heat_pump_kw", "outlet_c")


class Goal(NamedTuple):
    """How a day is scored: over which periods, and with what weight on each KPI."""

    periods: Periods
    weights: tuple[float, ...]  # alpha, beta and gamma
    terms: tuple[tuple[float, ...], ...]  # for each weight, the factors of KPIs 1 to 5

    @property
    def kpi_weights(self) -> np.ndarray:
        """The factors of KPIs 1 to 5 in the score."""
        return np.array(self.weights) @ np.array(self.terms)


def _term(
    kpi_1: float = 0.0, kpi_2: float = 0.0, kpi_3: float = 0.0, kpi_4: float = 0.0, kpi_5: float = 0.0
) -> tuple[float, ...]:
    return kpi_1, kpi_2, kpi_3, kpi_4, kpi_5


def goal_of(settings: SolarSettings, reward: SolarReward) -> Goal:
    """The goal of one of the paper's four cases (Eqs. 13 to 16)."""
    periods = WHOLE_DAY
    penalty = 1.0
    if isinstance(reward, SolarPaperReward):
        periods = PAPER_PERIODS
        penalty = reward.penalty_scale
    if settings.score_hours:
        periods = tuple(map(tuple, settings.score_hours))
    renewable = _term(kpi_1=1.0) if reward.case in (1, 3) else _term(kpi_2=1.0)
    supply = _term(kpi_5=1.0) if reward.case in (1, 2) else _term(kpi_4=-penalty, kpi_5=1.0)
    cost = _term(kpi_3=1.0)
    return Goal(periods, weights=(reward.alpha, reward.beta, reward.gamma), terms=(renewable, supply, cost))


def period_of(local_hour: np.ndarray, periods: Periods) -> np.ndarray:
    """The scored period that each step is in, or -1."""
    return np.select([within(local_hour, period) for period in periods], list(range(len(periods))), -1)


def installed_kw(settings: SolarSettings) -> float:
    """The chiller's electric rating and the heat pumps' rating together, on which KPI 4 is a share."""
    return settings.chiller.cooling_kw / settings.chiller.cop + settings.heat_pump.heat_kw


def daily_kpis(
    trace: pd.DataFrame, settings: SolarSettings, periods: Periods, prefix: str = SCORED
) -> np.ndarray:
    """KPIs 1 to 5 (Eqs. 8 to 12) of each period, summed over each day's periods and shaped (days, KPIs)."""
    local_s = trace["local_time"].to_numpy().astype("datetime64[s]").astype(np.int64)
    day = trace["block"].to_numpy()
    period = period_of(local_s % 86_400 / 3600, periods)
    is_scored = period >= 0
    days = day[-1] + 1
    shape = (days, len(periods))
    cell = (day * len(periods) + period)[is_scored]

    def total(values: np.ndarray | pd.Series) -> np.ndarray:
        """The sum over the steps of each period of each day."""
        return np.bincount(cell, np.asarray(values)[is_scored], days * len(periods)).reshape(shape)

    def ratio(part: np.ndarray, whole: np.ndarray, if_none: float) -> np.ndarray:
        return np.divide(part, whole, out=np.full(shape, if_none), where=whole > 0)

    solar = np.maximum(total(trace[f"{prefix}solar_kw"]), 0)
    chiller = total(trace[f"{prefix}chiller_electric_kw"])
    heat_pump = total(trace[f"{prefix}heat_pump_kw"])
    steps = total(is_scored)
    is_drawn = trace["draw_l_h"].to_numpy() > 0
    is_warm = trace[f"{prefix}outlet_c"].to_numpy() >= settings.demand.lowest_c - SUPPLY_SLACK_K
    kpis = [
        ratio(solar, solar + chiller, 0.0),
        ratio(solar, solar + chiller + heat_pump, 0.0),
        ratio(solar + chiller, solar + chiller + heat_pump, 1.0),
        ratio(chiller + heat_pump, installed_kw(settings) * steps, 0.0),
        ratio(total(is_drawn & is_warm), total(is_drawn), 1.0),
    ]
    # A period that a day's data does not reach adds nothing.
    return np.column_stack([(kpi * (steps > 0)).sum(axis=1) for kpi in kpis])


def measure(trace: pd.DataFrame, settings: SolarSettings, goal: Goal, step_hours: float) -> dict[str, float]:
    """The mean day's score with its KPIs and terms, and the energies over the whole trace."""
    mean_day = daily_kpis(trace, settings, goal.periods).mean(axis=0)
    kpis = {"score": goal.kpi_weights @ mean_day}
    for number, summed in enumerate(mean_day, 1):
        kpis[f"kpi_{number}"] = summed / len(goal.periods)
    kpis["warm_water_share"] = kpis["kpi_5"]
    terms = np.array(goal.terms) @ mean_day
    kpis.update(zip(("renewable_term", "supply_term", "cost_term"), terms, strict=True))
    kpis |= energies(trace, step_hours)
    kpis["chiller_electric_kwh"] = trace["chiller_electric_kw"].to_numpy().sum() * step_hours
    kpis["days"] = trace["block"].iloc[-1] + 1
    kpis["score_carried"] = (
        daily_kpis(trace, settings, goal.periods, prefix="").mean(axis=0) @ goal.kpi_weights
    )
    return {name: float(value) for name, value in kpis.items()}


def energies(trace: pd.DataFrame, step_hours: float) -> dict[str, float]:
    """The heat and the electricity over the whole trace, and how well its heat balance closes."""
    kpis = {f"{flow}_kwh": trace[f"{flow}_kw"].to_numpy().sum() * step_hours for flow in FLOWS}
    kpis["stored_change_kwh"] = trace["stored_change_kwh"].to_numpy().sum()
    heat_in_kwh = kpis["solar_kwh"] + kpis["chiller_kwh"] + kpis["heat_pump_kwh"]
    kpis["heat_balance_error_kwh"] = (
        heat_in_kwh - kpis["delivered_kwh"] - kpis["loss_kwh"] - kpis["stored_change_kwh"]
    )
    kpis["plane_kwh_m2"] = trace["plane_w_m2"].to_numpy().sum() * step_hours / 1000
    kpis["hours"] = len(trace) * step_hours
    return {name: float(value) for name, value in kpis.items()}
