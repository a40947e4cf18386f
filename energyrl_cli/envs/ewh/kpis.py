"""The island's figures, from traces."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.system import Term
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.ewh.island import DIESEL, SPARE
from energyrl_cli.envs.ewh.params import ROW, Prices
from energyrl_cli.envs.ewh.settings import IslandSettings
from energyrl_cli.physics.heater import worst_week_cold_share

TERMS = {
    "alpha": Term("curtailed_kwh", "curtailed wind and sun"),
    "beta": Term("cold_draw_share", "draws from a cold tank"),
    "gamma": Term("virtual_cost", "the bill on the virtual tariff"),
}
MIDDLE_LEVEL = 2.0  # of the tariff. Dividing by it puts a virtual cost on the scale of kWh
FLOWS = ("diesel", "heater", "curtailed", "demand", "delivered", "cold_draw", "load", "pv", "wind", "tidal")


def prices(settings: IslandSettings, reward: RewardSettings | None) -> Prices:
    """What a heater pays under a reward. Without one, it pays for diesel and for cold draws."""
    cold_price = settings.comfort.cold_price
    if isinstance(reward, PaperReward):
        return Prices(tariff=1.0, curve=reward.penalty_scale, stored=MIDDLE_LEVEL)
    # Levels count from 1, so the first entry of `by_level` is unused. Stored heat is worth the others' mean.
    if isinstance(reward, WeightedReward):
        by_level = []
        for level in range(DIESEL + 1):
            # A kWh that is used while there is none to spare could have been one that was curtailed.
            curtailment_price = reward.alpha if level > SPARE else 0.0
            by_level.append(curtailment_price + reward.gamma * level / MIDDLE_LEVEL)
        return Prices(tuple(by_level), cold=2 * reward.beta * cold_price, stored=sum(by_level[SPARE:]) / 3)
    battery_price = settings.stored_price
    return Prices((0.0, 0.0, battery_price, 1.0), cold=cold_price, stored=(1 + battery_price) / 3)


def cold_shares(rows: np.ndarray, step_hours: float) -> np.ndarray:
    """The share of the heat asked for that was drawn cold: over all the rows, and in their worst week."""
    cold_kw = rows[:, ROW.cold_draw_kw]
    demand_kw = rows[:, ROW.demand_kw]
    overall = cold_kw.sum() / max(demand_kw.sum(), 1e-12)
    return np.array([overall, worst_week_cold_share(cold_kw, demand_kw, step_hours)])


def measure(trace: pd.DataFrame, step_hours: float, heat_worth: float) -> dict[str, float]:
    """The KPIs of a trace, with the errors of the forecasts if it has any.

    The net figures put back the heat that the tanks lost over the run, at `heat_worth` kWh of diesel each.
    """
    kpis = {f"{flow}_kwh": trace[f"{flow}_kw"].sum() * step_hours for flow in FLOWS}
    heater_kw = trace["heater_kw"]
    is_on_diesel = trace["diesel_kw"] > 0
    kpis |= {
        "heater_diesel_kwh": heater_kw[is_on_diesel].sum() * step_hours,
        "cold_draw_share": kpis["cold_draw_kwh"] / max(kpis["demand_kwh"], 1e-12),
        "worst_week_cold_draw_share": worst_week_cold_share(
            trace["cold_draw_kw"].to_numpy(), trace["demand_kw"].to_numpy(), step_hours
        ),
        "asked_peak_kw": (heater_kw / trace["granted_share"]).max(),
        "virtual_cost": (heater_kw * trace["level"]).sum() * step_hours,
        "fleet_peak_kw": heater_kw.max(),
        "diesel_peak_kw": trace["diesel_kw"].max(),
        "mean_tank_c": trace["mean_c"].mean(),
        "stored_change_kwh": trace["stored_change_kwh"].sum(),
        "tariff_hit_share": (trace["first_heater_tariff"] == trace["level"]).mean(),
        "hours": len(trace) * step_hours,
    }
    stored_kwh = kpis["stored_change_kwh"]
    diesel_starts = (is_on_diesel.astype(int).diff() == 1) & (trace["block"].diff() == 0)
    kpis |= {
        "net_diesel_kwh": kpis["diesel_kwh"] - heat_worth * stored_kwh,
        "net_heater_diesel_kwh": kpis["heater_diesel_kwh"] - heat_worth * stored_kwh,
        "net_heater_kwh": kpis["heater_kwh"] - stored_kwh,
        "island_peak_kw": (trace["load_kw"] + heater_kw).max(),
        "diesel_starts": diesel_starts.sum(),
    }
    for name in ("forecast", "persistence"):
        if f"{name}_net_kw" in trace:
            kpis[f"{name}_mae_kw"] = (trace[f"{name}_net_kw"] - trace["measured_net_kw"]).abs().mean()
    return {name: float(value) for name, value in kpis.items()}


def against_baseline(
    settings: IslandSettings, reward: RewardSettings, kpis: Mapping[str, float], baseline: Mapping[str, float]
) -> dict[str, float]:
    """The savings in percent, net of stored heat, and under weights the score for each kWh of heating."""
    gains = {}
    for name in ("diesel", "heater_diesel", "heater"):
        net = f"net_{name}_kwh"
        if baseline[f"{name}_kwh"] > 0 and baseline[net] > 0:
            gains[f"{name}_saving_percent"] = 100 * (1 - kpis[net] / baseline[net])
    if isinstance(reward, WeightedReward):
        weights = {
            "curtailed_kwh": reward.alpha,
            "cold_draw_kwh": 2 * reward.beta * settings.comfort.cold_price,
            "virtual_cost": reward.gamma / MIDDLE_LEVEL,
        }
        saved = sum(weight * (baseline[name] - kpis[name]) for name, weight in weights.items())
        # Heat that a run leaves in the tanks, or takes from them, counts at the price that learners give it.
        saved += prices(settings, reward).stored * (kpis["stored_change_kwh"] - baseline["stored_change_kwh"])
        gains["score"] = saved / max(baseline["heater_kwh"], 1e-12)
    return gains


def daily(traces: Mapping[str, pd.DataFrame], step_hours: float) -> pd.DataFrame:
    """The heating and the diesel in kWh, with a row for each controller and local day."""
    step_dates = traces["agent"]["local_time"].to_numpy().astype("datetime64[D]")
    dates, day = np.unique(step_dates, return_inverse=True)
    tables = []
    for name, trace in traces.items():
        flows = {
            "hours": np.ones(len(trace)),
            "heater_kwh": trace["heater_kw"],
            "heater_diesel_kwh": trace["heater_kw"].where(trace["diesel_kw"] > 0, 0.0),
            "diesel_kwh": trace["diesel_kw"],
        }
        sums = {key: np.bincount(day, values) * step_hours for key, values in flows.items()}
        tables.append(pd.DataFrame({"controller": name, "date": dates.astype(str)} | sums))
    return pd.concat(tables, ignore_index=True)
