"""A system on a site, with its rules and its optimum worked out once for all the runs on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from cachetools import LRUCache, cached

from energyrl_cli.agents.base import Agent, AgentSettings, Fit, Training
from energyrl_cli.agents.fixed import Rule
from energyrl_cli.envs import system_class
from energyrl_cli.envs.contract import Arrays, EnvSettings, RewardSettings
from energyrl_cli.envs.rollout import Replay, trace_rows
from energyrl_cli.series.assemble import assemble_site
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import split_site

# Below this share of the baseline's objective, a saving is the solver's tolerance and no more.
NO_SAVING = 1e-7


@dataclass(frozen=True)
class Scored:
    kpis: dict[str, float]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


class Problem:
    def __init__(self, env: EnvSettings, data: DataSettings, site: Site) -> None:
        self.system = system_class(env.name)(env, data, site, split_site(site, data.split))

    @cached_property
    def _rule_fits(self) -> dict[str, Fit]:
        training = Training(RewardSettings(name="cost"), seed=0)
        return {name: Rule(AgentSettings(name=name)).fit(self.system, training) for name in self.system.rules}

    def fit(self, agent: Agent, training: Training) -> Fit:
        return (
            self._rule_fits[agent.settings.name]
            if isinstance(agent, Rule)
            else agent.fit(self.system, training)
        )

    def _trace(self, controller: Any) -> pd.DataFrame:
        return self.system.trace(trace_rows(self.system.task(self.system.split.score), controller))

    @cached_property
    def _optimum(self) -> tuple[np.ndarray, float]:
        return self.system.optimal_actions()

    @cached_property
    def reference_traces(self) -> dict[str, pd.DataFrame]:
        system, task = self.system, self.system.task(self.system.split.score)
        controllers = {
            name: system.rule_controller(name, fit.policy, task) for name, fit in self._rule_fits.items()
        }
        controllers["optimal"] = Replay(self._optimum[0])
        return {name: self._trace(controller) for name, controller in controllers.items()}

    @cached_property
    def _reference_kpis(self) -> dict[str, dict[str, float]]:
        return {name: self.system.measure(trace) for name, trace in self.reference_traces.items()}

    def score(self, agent: Agent, policy: Arrays, reward: RewardSettings) -> Scored:
        system, references = self.system, self._reference_kpis
        controller = agent.controller(system, policy)
        trace = self.reference_traces["optimal"] if controller is None else self._trace(controller)
        rows = {name: dict(kpis) for name, kpis in references.items()} | {"agent": system.measure(trace)}
        for row in rows.values():
            row |= system.weighted_kpis(reward, row, references[system.baseline])
        notes = [*reward.notes(), *system.notes(reward, references[system.baseline])]
        if gap := self._optimum[1]:
            notes.append(
                f"The optimum's search hit its limit, within {gap:.2g} of the best {system.objective}."
            )

        baseline = references[system.baseline][system.objective]
        saving = baseline - references["optimal"][system.objective]
        if abs(saving) > NO_SAVING * max(abs(baseline), 1.0):
            for row in rows.values():
                row["optimum_share"] = (baseline - row[system.objective]) / saving + 0.0
        else:
            notes.append(
                f"The optimum gains nothing on {system.baseline} here, so optimum_share is left out."
            )

        kpis = rows["agent"] | {
            f"{system.objective}_{name}": rows[name][system.objective] for name in references
        }
        for name in system.rules:
            shown = system.headline if name == system.baseline else ("optimum_share",)
            kpis |= {f"{key}_{name}": rows[name][key] for key in shown if key in rows[name]}
        kpis.pop(f"optimum_share_{system.baseline}", None)
        kpis |= {
            f"{term.kpi}_{system.baseline}": rows[system.baseline][term.kpi] for term in system.terms.values()
        }
        tables = {
            "trace": trace,
            "baselines": pd.DataFrame.from_dict(rows, orient="index").rename_axis("controller").reset_index(),
            **system.tables(self.reference_traces | {"agent": trace}, controller),
        }
        return Scored(kpis, tables, notes)


@cached(LRUCache(8), key=lambda data, kinds, step_minutes: (data.reading_key(), kinds, step_minutes))
def _site(data: DataSettings, kinds: tuple[str, ...], step_minutes: int | None) -> Site:
    return assemble_site(data, kinds, step_minutes)


@cached(LRUCache(4), key=lambda env, data, site: (env.model_dump_json(), data.model_dump_json(), site))
def problem_on(env: EnvSettings, data: DataSettings, site: Site) -> Problem:
    return Problem(env, data, site)


def load_problem(env: EnvSettings, data: DataSettings) -> Problem:
    return problem_on(env, data, _site(data, system_class(env.name).series, env.step_minutes))
