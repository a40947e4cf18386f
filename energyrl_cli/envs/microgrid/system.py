"""The microgrid as agents and studies see it."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.optional import StudySection, Tables
from energyrl_cli.core.rollout import Replay, for_each_block, total_reward, trace_rows
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.system import System, Term
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.microgrid import kpis, optimum, rules, step
from energyrl_cli.envs.microgrid.local_rule import LocalRule
from energyrl_cli.envs.microgrid.params import (
    AGENT_STATE,
    BATTERY,
    GRID_STATE,
    KINDS,
    PAST,
    PV,
    REWARD_TERMS,
    ROW,
    Microgrid,
    state_size,
)
from energyrl_cli.envs.microgrid.settings import DispatchReward, GridSettings
from energyrl_cli.envs.microgrid.sizing import Sizing
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split, one_day

TAPER_STEPS = (1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 14.0)  # what fitting `rule` tries


def _grid_variables() -> list[StateVariable]:
    """The entries of the grid's block of the state."""
    variables = []
    for name in GRID_STATE._fields:
        low = -np.inf if name.startswith(("production_", "last_surplus")) else 0.0
        variables.append(StateVariable(name, low, np.inf))
    return variables


def _agent_variables(params: Microgrid, agent_name: str, kind: int) -> list[StateVariable]:
    """The entries of one agent's block of the state."""
    battery = params.battery
    if kind == BATTERY:
        load_kw = target_kw = (-battery.power_kw, battery.power_kw)
        profile = (0.0, 1.0)
    else:
        load_kw = (0.0, params.rating_kw[kind])
        target_kw = (0.0, np.inf)  # what is asked of an agent may pass its rating
        profile = (-np.inf, np.inf)
    lowest_kw, highest_kw = load_kw
    bounds = {"load_kw": load_kw, "target_kw": target_kw, "soc_kwh": (battery.min_kwh, battery.max_kwh)}
    for back in range(1, PAST + 1):
        bounds[f"load_{back}"] = (lowest_kw / params.unit_kw, highest_kw / params.unit_kw)
        bounds[f"profile_{back}"] = profile
    return [StateVariable(f"{agent_name}_{name}", *bounds[name]) for name in AGENT_STATE._fields]


class MicrogridSystem(System):
    """Agents of five kinds each move their own load, and together keep production and consumption equal."""

    summary = "a microgrid whose PV, loads, battery and generator are each an agent (Haemmerle et al. 2022)"
    Settings = GridSettings
    rewards: ClassVar = {
        "cost": RewardSettings,
        "paper": PaperReward,
        "dispatch": DispatchReward,
        "weighted": WeightedReward,
    }
    series = ("load", "pv")
    data_keys = series
    features: ClassVar = {
        f"{name}_{back}": Feature(meaning if not back else f"the same, {back} back")
        for name, meaning in step.SERIES.items()
        for back in range(PAST + 1)
    } | {name: Feature(meaning) for name, meaning in step.FURTHER_FEATURES.items()}
    choices = step.CHOICES
    safe_choice = "hold"
    controls = ("share_of_limit",)
    # Nothing in a step is random, and the agents' targets and past steps are all kept in the state.
    step_depends_on_state_alone = True
    rules = rules.RULES
    other_agents = ("mappo", "optimal")
    policy_keys = ("agents", "observe")
    baseline = "idle"
    objective = "burden_kwh"
    reference_kpis = ("balance_share",)
    terms: ClassVar = {
        "alpha": Term("pv_wasted_kwh", "PV that is curtailed or left to the free consumer"),
        "beta": Term("balance_share", "balance, and the rest of the paper's reward", sign=-1),
        "gamma": Term("generator_kwh", "generator energy"),
    }
    kpi_meanings: ClassVar = {
        "balance_share": "the share of steps in which supply and demand meet within the tolerance",
        "profile_mae": "how far PV and consumers are from their profiles on average, in kW",
        "generator_kwh": "the generator's energy",
        "unserved_kwh": "the demand that was not met",
        "burden_kwh": "the objective: the generator's energy, plus env.unserved_weight times the unserved",
    }
    headline = (
        "burden_kwh",
        "optimum_share",
        "balance_share",
        "profile_mae",
        "generator_kwh",
        "unserved_kwh",
    )

    settings: GridSettings

    def __init__(self, settings: GridSettings, data: DataSettings, site: Site, split: Split) -> None:
        if settings.day is not None:
            split = one_day(site, settings.day)
        super().__init__(settings, data, site, split)
        self.sizing = Sizing(settings, site, split.train)
        self.agent_names = [
            f"{kind}_{number}"
            for kind, count in zip(KINDS, self.sizing.counts, strict=True)
            for number in range(1, count + 1)
        ]

    def build(self, part: Part) -> Task:
        params = self.sizing.params(part)
        agents = len(params.kinds)
        states = np.zeros((len(part.spans), state_size(agents)))
        for state, (start, _) in zip(states, part.spans, strict=True):
            step.settle(params, state, start, soc_share=0.0)
        return Task(
            params=params,
            part=part,
            start_states=states,
            step_hours=self.site.step_hours,
            local_hour=self.site.local_hour,
            action_bounds=np.tile([-1.0, 1.0], (agents, 1, 1)),
            observed=step.OBSERVED._fields,
            recorded=lambda name: np.zeros(0),  # every feature depends on the state
            row_columns=(*ROW._fields, *(f"{name}_kw" for name in self.agent_names)),
            kinds=params.kinds,
            reward_terms=REWARD_TERMS,
        )

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        weights = kpis.reward_weights(self.settings, reward, self.sizing.unit_kw)
        return self.plain_task(part).with_params(weights=weights)

    def state_variables(self) -> list[StateVariable]:
        params = self.plain_task(self.split.train).params
        variables = _grid_variables()
        for name, kind in zip(self.agent_names, params.kinds, strict=True):
            variables += _agent_variables(params, name, kind)
        return variables

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        if self.settings.observe == "targets" and self.settings.battery_target == "exact":
            # These two then tell an agent all that it has to do, and the others only make it less precise.
            return ["profile_0", "production_0"]
        if self.settings.observe == "targets":
            return list(step.PAPER_FEATURES)
        inputs = ["load_0", "profile_0", "production_0", "surplus_0", "deficit_0", "low_charge_0"]
        if self.settings.observe == "shared":
            return [*inputs, "charge_0"]
        return [*inputs, "deficit_1", "imbalance_1", "production_1"]

    def default_observations(self, reward: RewardSettings) -> list[str]:
        if self.settings.observe == "targets":
            return self.default_inputs(reward)
        return [*step.PAPER_FEATURES, *(["charge_0"] if self.settings.observe == "shared" else [])]

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        if not isinstance(reward, WeightedReward):
            return {}
        return {"score": kpis.score(reward, own, baseline)}

    def constants(self) -> dict[str, Any]:
        params = self.plain_task(self.split.train).params
        actions_kw = {}
        for name, kind in zip(self.agent_names, params.kinds, strict=True):
            limit_kw = params.battery.power_kw if kind == BATTERY else params.ramp_kw[kind]
            actions_kw[name] = (limit_kw * params.shares[kind]).tolist()
        return {
            "unit_kw": params.unit_kw,
            "tolerance_kw": params.tolerance_kw,
            "kw_by_agent_and_action": actions_kw,
        }

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name != "rule":
            return {}
        task = self.task(self.split.train)
        policies = [{"taper_steps": np.array(steps)} for steps in TAPER_STEPS]
        return max(policies, key=lambda policy: total_reward(task, self.rule_controller(name, policy, task)))

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        if name.startswith("copier"):
            return rules.Copier(takes_steps=name == "copier_steps")
        if "taper_steps" not in policy:  # as for `idle`, and for a `rule` that was saved by release 0.1
            return rules.Dispatch(uses_battery=name == "rule")
        if self.settings.observe == "targets":
            return rules.Dispatch(uses_battery=True, taper_steps=float(policy["taper_steps"]))
        return LocalRule(float(policy["taper_steps"]), task.observation_array())

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        task = self.task(self.split.score)
        actions = np.zeros((len(self.site), task.agents, 1))

        def solve(state: np.ndarray, start: int, end: int) -> None:
            actions[start:end] = optimum.best_actions(
                task.params, state, start, end, self.settings.unserved_weight
            )

        for_each_block(task, solve)
        return trace_rows(task, Replay(actions)), 0.0

    @cached_property
    def _least_error_kw(self) -> float:
        """The followers' least possible distance from their profiles, summed over the scored part."""
        task = self.task(self.split.score)
        return sum(for_each_block(task, partial(optimum.least_profile_error_kw, task.params)))

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        task = self.task(self.split.score)
        pv_count = self.sizing.counts[PV]
        profiles_kw = task.params.profiles_kw[task.part.steps]
        columns = self.clock_columns()
        columns["pv_profile_kw"] = profiles_kw[:, :pv_count].sum(axis=1)
        columns["demand_kw"] = profiles_kw[:, pv_count:].sum(axis=1)
        for name, values in task.named_columns(rows).items():
            if name not in REWARD_TERMS:
                columns[name] = values
        # The followers come first among the agents, and only they have profiles.
        for name, profile_kw in zip(self.agent_names, profiles_kw.T, strict=False):
            columns[f"{name}_profile_kw"] = profile_kw
        return pd.DataFrame(columns)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        return kpis.measure(
            trace, self.settings, self.site.step_hours, self.sizing.tolerance_kw, self._least_error_kw
        )

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        shows_targets = config["env"].get("observe", "targets") == "targets"
        is_learner = config["agent"]["name"] not in (*cls.rules, "optimal")
        if not (shows_targets and is_learner):
            return None
        return "This is imitation, since the agents are shown a dispatcher's targets"

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        sizes = f"The tolerance is {own['tolerance_kw']:.3g} kW"
        if self.sizing.counts[BATTERY]:
            battery = self.sizing.battery
            sizes += f", and a battery has {battery.capacity_kwh:.4g} kWh and {battery.power_kw:.3g} kW"
        notes = [f"{sizes}. The best possible follower's profile_mae is {own['profile_mae_best']:.3g} kW."]
        if self.settings.observe == "targets":
            notes.append(
                "Every agent but a battery is shown a dispatcher's target, "
                "which copier follows without learning. "
                "env.observe=local or shared gives the real task, without it."
            )
        if self.settings.peaks.pv or self.settings.peaks.load:
            notes.append("env.peaks rescales the profiles, so figures in kW are in those units.")
        return notes

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        shown = [
            "balance_share",
            "balance_mae",
            "profile_mae",
            "profile_mae_best",
            "unserved_share",
            "train_seconds",
        ]
        return StudySection({"balance": ("Balance and training time", jobs[[*keys, *shown]])})

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.microgrid import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = MicrogridSystem
