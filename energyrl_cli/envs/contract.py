"""The Python half of the env contract. Agents and studies know a system only through this."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.schema import NonNegative, Section
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split
from energyrl_cli.threads import in_threads

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arrays = dict[str, np.ndarray]
# Given the reward of a day's plan, the plan's length and the number of days, finds a good plan within 0 to 1.
Search = Callable[[Callable[[np.ndarray], float], int, int], np.ndarray]


@dataclass(frozen=True)
class Feature:
    """A named observation."""

    meaning: str
    bounds: tuple[float, float] | None = None  # without them, bins are quantiles of the training data
    is_cyclic: bool = False  # a network then sees its sine and cosine


HOUR = Feature("local time of day", (0, 24), is_cyclic=True)
WEEKEND = Feature("1 on Saturday and Sunday", (0, 1))


@dataclass(frozen=True, eq=False)
class Task:
    """A system on one part of its data under one reward: all that a kernel needs."""

    params: Any  # a NamedTuple whose class supplies the functions in `slots`
    part: Part
    start_states: np.ndarray  # a row for each span, the same for every agent
    step_hours: float
    local_hour: np.ndarray
    action_bounds: np.ndarray  # shaped (agents, action size, low and high)
    observed: tuple[str, ...]  # the features that `observe` fills in
    recorded: Callable[[str], np.ndarray]  # any other feature, which the data alone decides, at every step
    row_columns: tuple[str, ...]
    # Rows of (start, end), if the system has episodes of its own. Each ends truly, and `end` can be observed.
    episodes: np.ndarray | None = None
    # For a fleet. Given the rows of a run, it cuts the agents into groups, each with parameters in which
    # the rest of the system acts as it did in that run. The groups can then train apart.
    crews: "Callable[[Task, np.ndarray], list[tuple[slice, Any]]] | None" = None

    kinds: np.ndarray | None = None  # a number for each agent, equal for those that may share a network
    reward_terms: tuple[str, ...] = ()  # columns of the rows that get a learning curve each

    @property
    def agents(self) -> int:
        return self.action_bounds.shape[0]

    def with_params(self, **fields: Any) -> "Task":
        return replace(self, params=self.params._replace(**fields))

    def possible_episodes(self, hours: float, start_hour: int | None = None) -> np.ndarray:
        """Rows of (start, end). The state at `end` is read, so it is in the span too."""
        if self.episodes is not None:
            return self.episodes
        starts, spans = self.part.steps, self.part.spans
        last = np.repeat(spans[:, 1] - 1, np.diff(spans).ravel())
        length = min(max(round(hours / self.step_hours), 1), len(starts))
        usable = starts < last
        if start_hour is not None:
            usable &= (self.local_hour[starts] - start_hour) % 24 < self.step_hours - 1e-9
        return np.column_stack([starts, np.minimum(starts + length, last)])[usable]

    def action_array(self) -> np.ndarray:
        return np.zeros(self.action_bounds.shape[:2])

    def observation_array(self) -> np.ndarray:
        return np.zeros((self.agents, len(self.observed)))


class EnvSettings(Section):
    name: str
    step_minutes: int | None


class RewardSettings(Section):
    name: str

    def notes(self) -> list[str]:
        return []


class PaperReward(RewardSettings):
    penalty_scale: NonNegative


@dataclass(frozen=True)
class Term:
    """What one weight of `reward=weighted` favours."""

    kpi: str
    meaning: str  # what the KPI measures. Pages say that the weight counts for or against it
    sign: int = 1  # 1 if lower is better, -1 if higher is


@dataclass(frozen=True)
class Result:
    traces: Mapping[str, pd.DataFrame]  # of "agent", "optimal" and each rule
    controller: Any | None
    policy: Arrays
    reward: RewardSettings


@dataclass(frozen=True)
class StudyPart:
    """What a system adds to the page of a sweep."""

    tables: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)  # by file name, with a title
    figures: "dict[str, Figure]" = field(default_factory=dict)


class System(ABC):
    """One kind of plant on one site. It is shared between runs, so it may remember slow results."""

    summary: ClassVar[str]
    Settings: ClassVar[type[EnvSettings]]
    rewards: ClassVar[Mapping[str, type[RewardSettings]]]
    series: ClassVar[tuple[str, ...]]  # the first sets the period
    data_keys: ClassVar[tuple[str, ...]]  # the sections that a site's config must have
    features: ClassVar[Mapping[str, Feature]]
    choices: ClassVar[Mapping[str, str]]  # the discrete actions and their meanings, in `decode`'s order
    controls: ClassVar[tuple[str, ...]]  # the entries of an agent's continuous action, with their units
    is_continuous: ClassVar[bool] = False  # whether an agent that could do either sets those, or chooses
    rules: ClassVar[Mapping[str, str]]  # every run is shown beside each of these
    other_agents: ClassVar[tuple[str, ...]]
    policy_keys: ClassVar[tuple[str, ...]] = ()  # of `env`: a saved policy means nothing if one changes
    baseline: ClassVar[str]  # the rule at which `optimum_share` is 0
    objective: ClassVar[str]  # the KPI that `optimum_share` is measured on
    is_cost: ClassVar[bool] = False  # set it if the optimum's objective must not be above the baseline's
    terms: ClassVar[Mapping[str, Term]] = {}  # by weight
    headline: ClassVar[tuple[str, ...]]  # the KPIs of the table that ends a run

    agent_names: Sequence[str] = ()  # if the agents are not all alike

    def __init__(self, settings: Any, data: DataSettings, site: Site, split: Split) -> None:
        self.settings, self.data, self.site, self.split = settings, data, site, split
        self._built: dict[Part, Task] = {}

    @classmethod
    def agents(cls) -> list[str]:
        return [*cls.rules, *cls.other_agents]

    def build(self, part: Part) -> Task:
        """For `plain_task`."""
        raise NotImplementedError

    def plain_task(self, part: Part) -> Task:
        """Built once, for `task` to put a reward on."""
        if part not in self._built:
            self._built[part] = self.build(part)
        return self._built[part]

    @abstractmethod
    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        """Without a reward, the task's reward is the objective's."""

    def default_state(self, reward: RewardSettings) -> list[str]:
        """The features that suit a tabular agent on this site."""
        return list(self.features)

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        """The features that suit a network on this site."""
        return list(self.features)

    def default_choices(self) -> list[str]:
        """The discrete actions that can pay under these settings. Needless ones only add noise."""
        return list(self.choices)

    def default_bins(self) -> dict[str, list[float]]:
        """The edges between bins, for features whose range depends on the settings."""
        return {}

    def guards(self) -> dict[str, tuple[float, str]]:
        """For a feature: a value below which the system itself makes a choice, whatever the agent says."""
        return {}

    def constants(self) -> dict[str, Any]:
        """What a controller elsewhere needs, besides the policy, for its features and actions."""
        return {}

    def goal(self, reward: RewardSettings) -> Hashable:
        """What of the reward the objective depends on. Runs with one goal share the rules and the optimum."""
        return None

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        """A rule's few numbers, from the training part alone."""
        return {}

    @abstractmethod
    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        """A NamedTuple that supplies `slots.act`."""

    def planned_controller(self, reward: RewardSettings, members: int, search: Search) -> Any:
        """For the planners: a controller for the scored part, from plans scored on that many agents."""
        raise NotImplementedError

    def first_action(self, state: np.ndarray, t: int, forecast: Arrays) -> np.ndarray:
        """For `mpc`: the start of the optimum's plan for these series, which begin at step `t`."""
        raise NotImplementedError

    @abstractmethod
    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        """The rows of the best run of the scored part with perfect foresight.

        Also returns how much better the objective could still be, if the search was cut short.
        """

    def prices_ahead(self, t: int, forecast: Arrays) -> np.ndarray:
        """The forecast's prices, or if it has none the tariff's."""
        if "price" in forecast:
            return forecast["price"]
        assert self.data.tariff is not None
        return self.data.tariff.prices(
            (self.site.local_hour[t] + self.site.step_hours * np.arange(len(forecast["pv"]))) % 24
        )

    def each_block(self, solve: Callable[[np.ndarray, int, int], Any]) -> list[Any]:
        """Call `solve` on all cores, with a copy of each scored block's first state, its start and end."""
        task = self.task(self.split.score)
        return in_threads(
            lambda block: solve(*block), zip(task.start_states.copy(), *task.part.spans.T, strict=True)
        )

    def clock_columns(self, part: Part | None = None) -> dict[str, Any]:
        """The first columns of a trace with a row for each step of the part, by default the scored one."""
        site, part = self.site, part or self.split.score
        return {
            "time": pd.DatetimeIndex(site.utc_s[part.steps].astype("datetime64[s]"), tz="UTC"),
            "local_time": site.local_time[part.steps],
            "block": np.repeat(np.arange(len(part.spans)), np.diff(part.spans).ravel()),
        }

    @abstractmethod
    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        """The rows that `step` wrote on the scored part, with the times and inputs beside them."""

    @abstractmethod
    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        """The KPIs, from the trace alone."""

    def tables(self, result: Result) -> dict[str, pd.DataFrame]:
        """Further tables for the run folder."""
        return {}

    @classmethod
    def figures(cls, table: Callable[[str], pd.DataFrame | None], agent: str) -> "dict[str, Figure]":
        """Plots, drawn from the run folder's tables alone. A built-in system's are in its module `plots`."""
        package = cls.__module__.rpartition(".")[0]
        is_built_in = package.startswith(f"{__package__}.")
        return importlib.import_module(f"{package}.plots").figures(table, agent) if is_built_in else {}

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudyPart:
        """From a row for each finished job, with its KPIs and the swept `keys`."""
        return StudyPart()

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        """Further KPIs from a trace's and the baseline's, such as the `score` under weights."""
        return {}

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        """What a reader of the results should know, such as a term that cannot vary on this site."""
        return []
