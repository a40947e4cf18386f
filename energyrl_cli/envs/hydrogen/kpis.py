"""The plant's figures and tables, from traces."""

from collections.abc import Mapping

import pandas as pd

from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.hydrogen.settings import Trials

SUMMED = ("profit", "income", "battery_cost", "hydrogen_cost", "stored_change_kwh")
STORE_COLUMNS = ("charge_kw", "discharge_kw", "soc_kwh", "electrolyser_kw", "fuel_cell_kw", "hydrogen_kwh")
FLOWS = ("pv", "charge", "discharge", "electrolyser", "fuel_cell")


def measure(trace: pd.DataFrame, step_hours: float, trials: Trials) -> dict[str, float]:
    """The KPIs besides the parts of the bill."""
    kpis = {name: trace[name].sum() for name in SUMMED}
    kpis |= {f"{flow}_kwh": trace[f"{flow}_kw"].sum() * step_hours for flow in FLOWS}
    kpis |= {
        "cost": -kpis["income"],
        "sold_kwh": trace["export_kw"].sum() * step_hours,
        "bought_kwh": trace["import_kw"].sum() * step_hours,
        "swing_kw": trace["swing_kw"].mean(),
        "hours": len(trace) * step_hours,
        "profit_per_day": trace["profit"].mean() * 24 / step_hours,
    }
    if trials.count > 1:
        daily_by_trial = trace.groupby(trace["block"] // trials.days)["profit"].sum() / trials.days
        kpis["profit_per_day_error"] = daily_by_trial.sem()
    # Adding 0.0 turns -0.0 into 0.0.
    return {name: float(value) + 0.0 for name, value in kpis.items()}


def monthly(traces: Mapping[str, pd.DataFrame], step_hours: float) -> pd.DataFrame:
    """A row for each local month, with its scored hours and each controller's profit."""
    month = traces["agent"]["local_time"].dt.strftime("%Y-%m").rename("month")
    profits = pd.DataFrame({f"profit_{name}": trace["profit"] for name, trace in traces.items()})
    return profits.assign(hours=step_hours).groupby(month).sum().reset_index()


def score(
    reward: WeightedReward,
    own: Mapping[str, float],
    baseline: Mapping[str, float],
    objective: str,
    usual_price: float,
) -> float:
    """A run's weighted gain on the baseline, as a share of the PV's energy. `usual_price` makes money kWh."""
    less_bought_kwh = baseline["bought_kwh"] - own["bought_kwh"]
    less_swing_kwh = (baseline["swing_kw"] - own["swing_kw"]) * own["hours"]
    more_profit_kwh = (own[objective] - baseline[objective]) / max(usual_price, 1e-9)
    gain_kwh = reward.alpha * less_bought_kwh + reward.beta * less_swing_kwh + reward.gamma * more_profit_kwh
    return gain_kwh / max(own["pv_kwh"], 1.0)
