"""The Python half of the env contract: what every system offers. `optional` and `protocols` have the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from energyrl_cli.core.optional import OptionalMethods
from energyrl_cli.core.settings import EnvSettings, RewardSettings
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split


@dataclass(frozen=True)
class Term:
    """What one weight of `reward=weighted` favours."""

    kpi: str
    meaning: str  # what the KPI measures. Pages say that the weight counts for or against it
    sign: int = 1  # 1 if lower is better, -1 if higher is


class System(OptionalMethods, ABC):
    """One kind of plant on one site. It is shared between runs, so it may remember slow results."""

    # Its config and its data.
    summary: ClassVar[str]
    Settings: ClassVar[type[EnvSettings]]
    rewards: ClassVar[Mapping[str, type[RewardSettings]]]
    series: ClassVar[tuple[str, ...]]  # the first sets the period
    data_keys: ClassVar[tuple[str, ...]]  # the sections that a site's config must have
    policy_keys: ClassVar[tuple[str, ...]] = ()  # of `env`: a saved policy means nothing if one changes
    scores_in_folds: ClassVar[bool] = False  # whether `data.split=folds` suits it

    # What its agents see and do.
    features: ClassVar[Mapping[str, Feature]]
    choices: ClassVar[Mapping[str, str]]  # the discrete actions and their meanings, in `decode`'s order
    safe_choice: ClassVar[str | None] = None  # what to do in a state that training never met
    controls: ClassVar[tuple[str, ...]]  # the entries of an agent's continuous action, with their units
    is_continuous: ClassVar[bool] = False  # whether an agent that could do either sets those, or chooses
    agent_names: Sequence[str] = ()  # if the agents are not all alike
    # Whether a step's outcome follows from the state, the step's number and the actions alone. Only then may
    # a learner try actions from states that it makes up.
    step_depends_on_state_alone: ClassVar[bool] = False

    # How a run is judged.
    rules: ClassVar[Mapping[str, str]]  # every run is shown beside each of these
    other_agents: ClassVar[tuple[str, ...]]
    baseline: ClassVar[str]  # the rule at which `optimum_share` is 0
    objective: ClassVar[str]  # the KPI that `optimum_share` is measured on
    # These are reported for each rule and for the optimum, beside the objective.
    reference_kpis: ClassVar[tuple[str, ...]] = ()
    optimal_label: ClassVar[str] = "optimal"  # in tables. Change it if the optimum is no bound
    baseline_kpis: ClassVar[tuple[str, ...]] = ()  # reported for the baseline, beside the headline
    is_cost: ClassVar[bool] = False  # set it if the optimum's objective must not be above the baseline's
    terms: ClassVar[Mapping[str, Term]] = {}  # by weight
    headline: ClassVar[tuple[str, ...]]  # the KPIs of the table that ends a run
    kpi_meanings: ClassVar[Mapping[str, str]] = {}  # for pages, of headline KPIs that only this system has
    money_words: ClassVar[tuple[str, ...]] = ()  # a KPI with one of these words is shown with the currency

    def __init__(self, settings: Any, data: DataSettings, site: Site, split: Split) -> None:
        self.settings = settings
        self.data = data
        self.site = site
        self.split = split
        self._built: dict[Part, Task] = {}

    @classmethod
    def agents(cls) -> list[str]:
        """The names of all the agents that suit this system."""
        return [*cls.rules, *cls.other_agents]

    @classmethod
    def under_reward(cls, reward: str | None) -> "type[System]":
        """The class that runs the plant under the reward of that name. Most systems have just one."""
        return cls

    @property
    def needs_whole_period(self) -> bool:
        """Whether a store is so slow that a single scored week would end with its content unused."""
        return False

    def unused_keys(self) -> dict[str, str]:
        """The config keys, or groups of them, that would change nothing here, each with the reason."""
        unused = {}
        for kind in ("load", "pv", "wind", "price", "draws"):
            if kind not in (*self.series, *self.settings.own_series):
                unused[f"data.{kind}"] = f"env={self.settings.name} reads no {kind}"
        if "grid_import" in self.site.sources:
            unused["data.load"] = "the site is known by data.grid_import and data.grid_export"
        return unused

    # Tasks

    @abstractmethod
    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        """The task on one part of the data under a reward. Without one, the reward is the objective's."""

    def build(self, part: Part) -> Task:
        """Build the task for one part of the data, with no reward applied. It is called once for each part.

        Only a system that uses `plain_task` needs it.
        """
        raise NotImplementedError

    def plain_task(self, part: Part) -> Task:
        """The task that `build` made for this part. `task` can then put a reward on it cheaply."""
        if part not in self._built:
            self._built[part] = self.build(part)
        return self._built[part]

    def state_variables(self) -> list[StateVariable]:
        """The name and the bounds of each entry of the state. By default they are numbered and unbounded."""
        size = self.task(self.split.train).start_states.shape[1]
        return [StateVariable(f"state_{place}") for place in range(size)]

    def scoring_only(self, part: Part) -> Self:
        """The same system, if only this piece of its scored task were scored."""
        if np.array_equal(part.spans, self.split.score.spans):
            return self
        return type(self)(self.settings_in_use(), self.data, self.site, replace(self.split, score=part))

    def settings_in_use(self) -> Any:
        """The settings without any that only stage an experiment."""
        return self.settings

    # What a learner uses unless it is told otherwise

    def default_state(self, reward: RewardSettings) -> list[str]:
        """The features that suit a tabular agent on this site."""
        return list(self.features)

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        """The features that suit a network on this site."""
        return list(self.features)

    def default_observations(self, reward: RewardSettings) -> list[str]:
        """The features of the Gymnasium env. Outside policies rely on them, so released ones never change."""
        return self.default_inputs(reward)

    def default_choices(self) -> list[str]:
        """The discrete actions that can pay under these settings. Needless ones only add noise."""
        return list(self.choices)

    def useful_choices(self) -> list[str]:
        """The same for our own learners, which unlike the Gymnasium env may follow newer settings."""
        return self.default_choices()

    def default_bins(self) -> dict[str, list[float]]:
        """The edges between bins, for features whose range depends on the settings."""
        return {}

    # The rules and the optimum

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        """Fit one of `rules` on the training part alone, and return its few numbers."""
        return {}

    @abstractmethod
    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        """One of `rules` with the numbers from `fit_rule`, as a NamedTuple that supplies `slots.act`."""

    @abstractmethod
    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        """The rows of the best run of the scored part with perfect foresight.

        Also returns how much better the objective could still be, if the search was cut short.
        """

    # Scoring

    @abstractmethod
    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        """The rows that `step` wrote on the scored part, with the times and inputs beside them."""

    def clock_columns(self, part: Part | None = None) -> dict[str, Any]:
        """The first columns of a trace with a row for each step of the part, by default the scored one."""
        part = part or self.split.score
        return {
            "time": pd.DatetimeIndex(self.site.utc_s[part.steps].astype("datetime64[s]"), tz="UTC"),
            "local_time": self.site.local_time[part.steps],
            "block": np.repeat(np.arange(len(part.spans)), np.diff(part.spans).ravel()),
        }

    @abstractmethod
    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        """The KPIs, from the trace alone."""

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        """Further KPIs from a run's `own` and the baseline's, such as the `score` under weights."""
        return {}

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        """A clause for a run's first sentence, if its result would mislead without it."""
        return None

    def weight_notes(self) -> list[str]:
        """A sentence for each weight of `reward=weighted` that cannot matter on the scored data."""
        return []

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        """What a reader of these KPIs should know, such as a term that cannot vary on this site."""
        return []
