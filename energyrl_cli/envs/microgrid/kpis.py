"""How the microgrid is judged: the weights of its rewards, and its figures from traces."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.microgrid.params import TermWeights
from energyrl_cli.envs.microgrid.settings import DispatchReward, GridSettings

FLOWS = ("generator", "demand", "unserved", "pv", "free_consumer")


def reward_weights(settings: GridSettings, reward: RewardSettings | None, unit_kw: float) -> TermWeights:
    """The weights of a reward. Without one, the agents pay for generator energy and unserved energy."""
    scheme = settings.scheme.model_dump(exclude={"corridor", "useful", "penalties"})
    units_per_kw = 1 / unit_kw
    on_waste, on_scheme, on_objective = 0.0, 0.0, 1.0
    if isinstance(reward, PaperReward):
        scheme["profile"] *= reward.penalty_scale
        scheme["misuse"] *= reward.penalty_scale
        on_scheme = reward.paper_share if isinstance(reward, DispatchReward) else 1.0
        on_objective = 1 - on_scheme
    elif isinstance(reward, WeightedReward):
        on_waste, on_scheme, on_objective = reward.alpha, reward.beta, reward.gamma
    if settings.observe != "targets":  # nobody is paid for being near a target that they cannot see
        scheme |= {"charging": 0.0, "distance": 0.0, "remainder": 0.0, "imbalance": scheme["distance"]}
        scheme["useful"] = settings.scheme.useful * units_per_kw
    return TermWeights(
        **{name: on_scheme * weight for name, weight in scheme.items()},
        generator=on_objective * units_per_kw,
        unserved=on_objective * settings.unserved_weight * units_per_kw,
        wasted=on_waste * units_per_kw,
    )


def measure(
    trace: pd.DataFrame, settings: GridSettings, step_hours: float, tolerance_kw: float, least_error_kw: float
) -> dict[str, float]:
    """The KPIs of a trace. `least_error_kw` is the lowest sum that its `profile_error_kw` could have."""
    followers = settings.agents.pv + settings.agents.consumer
    imbalance_kw = trace["imbalance_kw"].abs()
    charge_kw = trace["battery_kw"].clip(lower=0)
    surplus_kw = trace["pv_kw"] - trace["consumer_kw"]
    used_pv_kw = np.minimum(trace["pv_kw"], trace["consumer_kw"] + charge_kw)
    kpis = {f"{flow}_kwh": trace[f"{flow}_kw"].sum() * step_hours for flow in FLOWS}
    kpis |= {
        "burden_kwh": kpis["generator_kwh"] + settings.unserved_weight * kpis["unserved_kwh"],
        "balance_share": (imbalance_kw < tolerance_kw).mean(),
        "balance_mae": imbalance_kw.mean(),
        "balance_rmse": (imbalance_kw**2).mean() ** 0.5,
        "profile_mae": trace["profile_error_kw"].mean() / followers,
        "profile_mae_best": least_error_kw / len(trace) / followers,
        "unserved_share": kpis["unserved_kwh"] / max(kpis["demand_kwh"], 1e-9),
        "pv_wasted_kwh": (trace["pv_profile_kw"] - used_pv_kw).sum() * step_hours,
        "charge_kwh": charge_kw.sum() * step_hours,
        "charge_in_surplus_kwh": charge_kw[surplus_kw > 0].sum() * step_hours,
        "generator_in_surplus_kwh": trace["generator_kw"][surplus_kw > tolerance_kw].sum() * step_hours,
        "mean_load_kw": trace["demand_kw"].mean(),
        "tolerance_kw": tolerance_kw,
        "hours": len(trace) * step_hours,
    }
    return {name: float(value) for name, value in kpis.items()}


def score(reward: WeightedReward, kpis: Mapping[str, float], baseline: Mapping[str, float]) -> float:
    """A run's weighted gain on the baseline, with its energies taken as shares of the demand."""
    less_wasted_kwh = baseline["pv_wasted_kwh"] - kpis["pv_wasted_kwh"]
    less_burden_kwh = baseline["burden_kwh"] - kpis["burden_kwh"]
    saved_kwh = reward.alpha * less_wasted_kwh + reward.gamma * less_burden_kwh
    more_balance = kpis["balance_share"] - baseline["balance_share"]
    return saved_kwh / max(kpis["demand_kwh"], 1e-9) + reward.beta * more_balance
