"""A system on a site, with its rules and its optimum worked out once for all the runs on it."""

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from cachetools import LRUCache, cached

from energyrl_cli.agents.base import Agent, AgentSettings, Fit, Training
from energyrl_cli.agents.fixed import FOLLOWS_REWARD, Optimal, Rule
from energyrl_cli.agents.planning.base import Planning
from energyrl_cli.agents.policy import PolicyKind, kind_of
from energyrl_cli.agents.value.policy import axes_of
from energyrl_cli.core.optional import ScoredRun
from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.core.settings import EnvSettings, RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.core.weights import BEST_SCORING, WeightedReward
from energyrl_cli.envs import system_class
from energyrl_cli.envs.site.control import IN_MODES, control_notes, control_of, scored_task
from energyrl_cli.envs.site.kpis import cut_off_notes
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.folds import (
    STAND_IN_KEY,
    fit_folds,
    has_folds,
    main_policy,
    rows_by_folds,
    with_main_policy,
)
from energyrl_cli.experiments.periods import period_table
from energyrl_cli.series.assemble import assemble_site
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import fold_splits, split_for, split_site
from energyrl_cli.series.tariff_file import with_tariff_file

# Below this share of the baseline's objective, a saving is the solver's tolerance and no more.
NO_SAVING = 1e-7
FOLDS_NOTE = (
    "This plant keeps energy, or a need for it, that the end of a scored week would cut off. "
    "So the whole period is scored, in folds."
)

# The KPIs of each rule by its name, of the optimum as "optimal", and of the run itself as "agent".
KpisByController = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Scored:
    """A policy's result on the scored part: its KPIs, its tables by file name, and notes for the reader."""

    kpis: dict[str, float]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


class Scorer:
    """Fits agents and runs their policies on one system, in folds if its split asks for them."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.in_folds = system.split.name == "folds"
        self._fold_systems: dict[int, list[System]] = {}

    def fold_systems(self, start_s: int) -> list[System]:
        """A system for each fold, since a system's scales and features follow its training weeks."""
        system = self.system
        if start_s not in self._fold_systems:
            self._fold_systems[start_s] = [
                type(system)(system.settings, system.data, system.site, split)
                for split in fold_splits(system.site, start_s)
            ]
        return self._fold_systems[start_s]

    def fit(self, agent: Agent, training: Training, only_scores: bool = False) -> Fit:
        """Fit the agent. With `only_scores`, folds go without the unscored policy of all weeks."""
        if self.in_folds and not isinstance(agent, Planning | Optimal):
            fold_systems = self.fold_systems(self.system.site.start_s)
            return fit_folds(agent, self.system, fold_systems, training, only_scores)
        return self.fit_without_folds(agent, training)

    def fit_without_folds(self, agent: Agent, training: Training) -> Fit:
        """Fit one policy on the whole training part."""
        teacher = training.teacher and main_policy(training.teacher)
        return agent.fit(self.system, dataclasses.replace(training, teacher=teacher))

    def uses_folds(self, policy: Arrays) -> bool:
        return self.in_folds and has_folds(policy)

    def trace(
        self,
        agent: Agent,
        policy: Arrays,
        controller: Any,
        reward: RewardSettings,
        control: str | None = None,
    ) -> pd.DataFrame:
        """What happens at each scored step. `controller` is that of the main policy, for a step's mean.

        `control` replaces the system's own `env.control`.
        """
        whole = self.system
        control = control or control_of(whole)
        # A planner has met the true load while it planned, and the baseline decides nothing.
        needs_inverter = (
            control != "mean" and not isinstance(agent, Planning) and agent.settings.name != whole.baseline
        )

        def controller_for(system: System, own_policy: Arrays) -> Any:
            if needs_inverter:
                return agent.inverter(system, own_policy, reward, control)
            return controller if system is whole else agent.controller(system, own_policy, reward)

        task_for = partial(scored_task, reward=reward, control=control)
        if self.uses_folds(policy):
            return whole.trace(rows_by_folds(controller_for, policy, self.fold_systems, task_for))
        return whole.trace(trace_rows(task_for(whole), controller_for(whole, main_policy(policy))))


class References:
    """The rules and the optimum under one goal. Each is worked out when it is first needed."""

    def __init__(self, scorer: Scorer, reward: RewardSettings) -> None:
        self.scorer = scorer
        self.system = scorer.system
        self.reward = reward
        self.rules = {name: Rule(AgentSettings(name=name)) for name in self.system.rules}

    @cached_property
    def fits(self) -> dict[str, Fit]:
        training = Training(self.reward, seed=0)
        return {name: self.scorer.fit(rule, training, only_scores=True) for name, rule in self.rules.items()}

    @cached_property
    def optimum(self) -> tuple[np.ndarray, float]:
        """The rows of the best run, and how much better it could be if the search was cut short."""
        return self.system.optimal_rows(self.reward)

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """The trace of each rule by its name, and the optimum's as "optimal"."""
        system = self.system
        traces = {}
        for name, rule in self.rules.items():
            policy = self.fits[name].policy
            controller = rule.controller(system, main_policy(policy), self.reward)
            traces[name] = self.scorer.trace(rule, policy, controller, self.reward)
        optimal_rows, _ = self.optimum
        traces["optimal"] = system.trace(optimal_rows)
        return traces

    @cached_property
    def kpis(self) -> KpisByController:
        return {name: self.system.measure(trace, self.reward) for name, trace in self.traces.items()}


def _has_other_ratings(system: System, policy: Arrays) -> bool:
    """Return whether the policy was made for stores or controls with other limits than the plant's."""
    if kind_of(policy) == PolicyKind.VALUE:
        tops = {variable.name: variable.high for variable in system.state_variables()}
        stores = [axis for axis in axes_of(policy) if axis.name.endswith("_kwh")]
        return not np.allclose(
            [axis.high for axis in stores], [tops[axis.name] for axis in stores], atol=1e-5
        )
    if kind_of(policy) not in (PolicyKind.NETWORK, PolicyKind.PROTOTYPES):
        return False
    if "ranges" not in policy or len(policy["actions"]):
        return False
    policy_bounds = policy["ranges"][:, ::2]  # of low, rest and high
    plant_bounds = system.task(system.split.score).action_bounds[0]
    return not np.allclose(policy_bounds, plant_bounds)


def _add_optimum_share(system: System, results: KpisByController, references: KpisByController) -> bool:
    """Give each of the results its `optimum_share`, which is 0 for the baseline and 1 for the optimum.

    Returns False, and adds nothing, if the optimum gains nothing on the baseline.
    """
    baseline = references[system.baseline][system.objective]
    saving = baseline - references["optimal"][system.objective]
    gain = saving if system.is_cost else abs(saving)
    has_gain = gain > NO_SAVING * max(abs(baseline), 1.0)
    if has_gain:
        for kpis in results.values():
            # Adding 0.0 turns -0.0 into 0.0.
            kpis["optimum_share"] = (baseline - kpis[system.objective]) / saving + 0.0
    return has_gain


def _reference_kpis(system: System, results: KpisByController) -> dict[str, float]:
    """Pick the figures of the rules and the optimum that a run reports, under names such as `cost_rule`."""
    picked = {}
    for name in (*system.rules, "optimal"):
        # Settings, such as a carbon price, may give a system another objective than its class has.
        for key in (type(system).objective, system.objective, *system.reference_kpis):
            if key in results[name]:
                picked[f"{key}_{name}"] = results[name][key]
    for rule in system.rules:
        if rule == system.baseline:  # whose `optimum_share` is 0 by definition
            keys = [key for key in (*system.headline, *system.baseline_kpis) if key != "optimum_share"]
        else:
            keys = ["optimum_share"]
        for key in keys:
            if key in results[rule]:
                picked[f"{key}_{rule}"] = results[rule][key]
    for term in system.terms.values():
        picked[f"{term.kpi}_{system.baseline}"] = results[system.baseline][term.kpi]
    if IN_MODES in results:
        picked[f"saving_{IN_MODES}"] = results[IN_MODES]["saving"]
    if BEST_SCORING in results:
        picked["score_optimal"] = results[BEST_SCORING]["score"]
        for term in system.terms.values():
            picked[f"{term.kpi}_{BEST_SCORING}"] = results[BEST_SCORING][term.kpi]
    return picked


class Problem:
    """A system on one site, on which agents are fitted and scored. Runs with equal settings share it."""

    def __init__(self, env: EnvSettings, data: DataSettings, site: Site) -> None:
        kind = system_class(env.name, env.for_reward)
        if data.split == "folds" and not kind.scores_in_folds:
            raise UserError(f"data.split=folds does not suit env={env.name}. Use weeks, validation or none.")
        site = with_tariff_file(site, data)
        self.system = kind(env, data, site, split_for(site, data))
        if data.split == "auto" and self.system.split.name == "weeks" and self.system.needs_whole_period:
            self.system = kind(
                env, data, site, dataclasses.replace(split_site(site, "folds"), note=FOLDS_NOTE)
            )
        self.scorer = Scorer(self.system)
        self._references: LRUCache[Hashable, References] = LRUCache(2)

    def references(self, reward: RewardSettings) -> References:
        """Return the rules and the optimum for this reward. Rewards with the same goal share them."""
        return self._references.setdefault(self.system.goal(reward), References(self.scorer, reward))

    def fit(self, agent: Agent, training: Training, only_scores: bool = False) -> Fit:
        """Fit the agent on the training part. A rule is fitted only once, since it is also a reference.

        With `only_scores`, a learner in folds is not trained on all weeks as well.
        """
        if not isinstance(agent, Rule):
            return self.scorer.fit(agent, training, only_scores)
        fit = self.references(training.reward).fits[agent.settings.name]
        return self.with_all_weeks(agent, training, fit) if STAND_IN_KEY in fit.policy else fit

    def with_all_weeks(self, agent: Agent, training: Training, folds: Fit) -> Fit:
        """Complete a fit of the folds alone with the policy of all weeks."""
        main = self.scorer.fit_without_folds(agent, training)
        policy = with_main_policy(folds.policy, main.policy)
        return Fit(policy, folds.steps + main.steps, folds.seconds + main.seconds, main.curve)

    def _best_scoring_trace(self, reward: RewardSettings) -> pd.DataFrame | None:
        """The trace of the best run under a weighted reward, if that may differ from the optimum's."""
        system = self.system
        if not isinstance(reward, WeightedReward) or (rows := system.best_scoring_rows(reward)) is None:
            return None
        references = self.references(reward)

        def score(trace: pd.DataFrame) -> float:
            kpis = system.measure(trace, reward)
            return system.against_baseline(reward, kpis, references.kpis[system.baseline])["score"]

        # A grid's rounding can leave its plan just behind the exact one, when nearly all weight is on money.
        return max(references.traces["optimal"], system.trace(rows), key=score)

    def score(self, agent: Agent, policy: Arrays, reward: RewardSettings, by_period: bool = False) -> Scored:
        """Run the policy through the scored part, and measure it beside the rules and the optimum.

        With `by_period`, the tables include the objective of each week.
        """
        system = self.system
        references = self.references(reward)
        baseline_kpis = references.kpis[system.baseline]
        is_in_folds = self.scorer.uses_folds(policy)
        controller = agent.controller(system, main_policy(policy), reward)
        best_scoring = self._best_scoring_trace(reward)
        if controller is not None:
            trace = self.scorer.trace(agent, policy, controller, reward)
        elif best_scoring is not None and FOLLOWS_REWARD in policy:
            trace = best_scoring
        else:
            trace = references.traces["optimal"]

        # These are copies, because other runs share the references.
        results = {name: dict(kpis) for name, kpis in references.kpis.items()}
        if control_of(system) == "band" and controller is not None and not isinstance(agent, Planning):
            in_modes = self.scorer.trace(agent, policy, controller, reward, control="modes")
            results[IN_MODES] = system.measure(in_modes, reward)
        policy = main_policy(policy)
        if best_scoring is not None:
            results[BEST_SCORING] = system.measure(best_scoring, reward)
        results["agent"] = system.measure(trace, reward)
        for result in results.values():
            result.update(system.against_baseline(reward, result, baseline_kpis))

        notes = [
            *reward.notes(),
            *control_notes(system),
            *system.notes(reward, results["agent"], baseline_kpis),
        ]
        _, gap = references.optimum
        if gap:
            notes.append(
                f"The optimum's search hit its limit, within {gap:.2g} of the best {system.objective}."
            )
        if _has_other_ratings(system, policy):
            notes.append("The policy was trained for other ratings than this plant's, and keeps to those.")
        has_optimum_share = _add_optimum_share(system, results, references.kpis)
        if not has_optimum_share:
            notes.append(
                f"The optimum gains nothing on {system.baseline} here, so optimum_share is left out."
            )
        elif isinstance(system, SiteSystem):
            possible_gain = baseline_kpis[system.objective] - references.kpis["optimal"][system.objective]
            notes += cut_off_notes(system, trace, possible_gain)

        kpis = dict(results["agent"])
        kpis.update(_reference_kpis(system, results))
        # Where folds were not asked for, the agent's own KPIs must not vanish because of them.
        if not is_in_folds or system.data.split == "auto":
            own_kpis = agent.own_kpis(system, policy, reward)
            kpis.update(own_kpis)
            if own_kpis and is_in_folds:
                notes.append(f"These are in-sample, from the policy for all weeks: {', '.join(own_kpis)}.")

        baselines = pd.DataFrame.from_dict(results, orient="index").rename_axis("controller").reset_index()
        tables = {"trace": trace, "baselines": baselines}
        traces = {**references.traces, "agent": trace}
        if by_period:
            tables["periods"] = period_table(system, traces, reward)
        tables.update(system.tables(ScoredRun(traces, controller, policy, reward)))
        return Scored(kpis, tables, notes)


@cached(LRUCache(8), key=lambda data, kinds, step_minutes: (data.reading_key(), kinds, step_minutes))
def _site(data: DataSettings, kinds: tuple[str, ...], step_minutes: int | None) -> Site:
    return assemble_site(data, kinds, step_minutes)


@cached(LRUCache(4), key=lambda env, data, site: (env.model_dump_json(), data.model_dump_json(), site))
def problem_on(env: EnvSettings, data: DataSettings, site: Site) -> Problem:
    """Return the problem on a site that has been read already. The last few are remembered."""
    return Problem(env, data, site)


def load_problem(env: EnvSettings, data: DataSettings) -> Problem:
    """Read the series that the system needs, unless they were read lately, and return the problem."""
    kinds = (*system_class(env.name, env.for_reward).series, *env.own_series)
    site = _site(data, kinds, env.data_step_minutes)
    return problem_on(env, data, site)
