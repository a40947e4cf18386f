"""A site's weighted reward.

Each term is the gain on the idle battery, divided by what a simple policy for that term alone gains
on the training weeks. So each is near 1 when its weight has its way, on any site.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.core.system import Term
from energyrl_cli.core.task import Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.site.params import INPUT, SiteParams, Weights
from energyrl_cli.envs.site.step import weigh

TERMS = {
    "alpha": Term("export_kwh", "own generation exported"),
    "beta": Term("peak_excess_kw2h", "import peaks"),
    "gamma": Term("cost", "the bill"),
}
# A gain below this many battery cycles a day is not blown up into a whole term.
LEAST_CYCLES_PER_DAY = 0.05


def _excess_kw(site: SiteParams, import_kw: np.ndarray) -> np.ndarray:
    return np.maximum(import_kw - site.peak_line_kw, 0)


def scales_per_hour(task: Task, controllers: Mapping[str, Any]) -> dict[str, float]:
    """What the simple policy for each weight gains in an hour, from runs of `idle`, `msc` and `rule`."""
    site = task.params
    idle = task.named_columns(trace_rows(task, controllers["idle"]))
    msc = task.named_columns(trace_rows(task, controllers["msc"]))
    rule = task.named_columns(trace_rows(task, controllers["rule"]))
    least_kw = LEAST_CYCLES_PER_DAY * site.battery.usable_kwh / 24
    usual_price = np.abs(site.inputs[task.part.steps, INPUT.price]).mean()
    # For the peaks, the simple policy is a battery that never runs empty.
    shaved_kw = idle["import_kw"] - site.battery.power_kw
    gains = {
        "alpha": max((idle["export_kw"] - msc["export_kw"]).mean(), least_kw),
        "beta": (_excess_kw(site, idle["import_kw"]) ** 2 - _excess_kw(site, shaved_kw) ** 2).mean(),
        "gamma": max((idle["cost"] - rule["cost"]).mean() / site.step_hours, least_kw * usual_price),
    }
    return {weight: float(gain) if gain > 0 else np.inf for weight, gain in gains.items()}


def step_weights(reward: WeightedReward, scales: Mapping[str, float], step_hours: float) -> Weights:
    """Weights under which a day's rewards add up to its score."""
    money_weight = reward.gamma / scales["gamma"] / 24
    return Weights(
        bill=money_weight,
        upkeep=money_weight,
        export_per_kw=reward.alpha / scales["alpha"] / 24 * step_hours,
        excess_per_kw2=reward.beta / scales["beta"] / 24 * step_hours,
    )


def weighed(site: SiteParams, flows: Mapping[str, np.ndarray]) -> np.ndarray:
    """What the step takes off the reward, for whole columns of a trace."""
    return weigh(site.weights, flows["cost"], flows["export_kw"], _excess_kw(site, flows["import_kw"]))


def kwh_worth(task: Task, idle_import_kw: np.ndarray) -> float:
    """Roughly what a stored kWh adds to a task's reward, by each of its terms."""
    site = task.params
    weights = site.weights
    inputs = site.inputs[task.part.steps]
    worth = (
        weights.bill * np.abs(inputs[:, INPUT.price] + inputs[:, INPUT.carbon_price]).mean()
        + weights.export_per_kw / task.step_hours
        + weights.excess_per_kw2 * 2 * _excess_kw(site, idle_import_kw).mean() / task.step_hours
        + weights.penalty / task.step_hours
    )
    return float(worth) or 1.0


def scores(
    reward: WeightedReward,
    scales: Mapping[str, float],
    kpis: Mapping[str, float],
    idle: Mapping[str, float],
    objective: str,
) -> dict[str, float]:
    """A run's `score` and its three terms. Gamma's is on the `objective`, which may hold a carbon price."""
    measures = {weight: term.kpi for weight, term in TERMS.items()} | {"gamma": objective}
    terms = {
        weight: (idle[name] - kpis[name]) / kpis["hours"] / scales[weight]
        for weight, name in measures.items()
    }
    score = sum(getattr(reward, weight) * term for weight, term in terms.items())
    return {"score": score} | {f"score_{weight}": term for weight, term in terms.items()}


def notes(surplus_kwh: float, has_peaks: bool, daily_cycles_kwh: float) -> list[str]:
    """Sentences about terms that cannot vary.

    `daily_cycles_kwh` is what a cycle on every scored day stores.
    """
    found = []
    elsewhere = "It matters on a site with more, such as data=ireland."
    if not surplus_kwh:
        found.append(f"The scored data has no surplus, so alpha's term cannot vary. {elsewhere}")
    elif surplus_kwh < LEAST_CYCLES_PER_DAY * daily_cycles_kwh:
        found.append(
            f"The scored data has only {surplus_kwh:.3g} kWh of surplus, so alpha's term can hardly vary. "
            f"{elsewhere}"
        )
    if not has_peaks:
        found.append("The scored data has no import above the peak line, so beta's term cannot improve.")
    return found
