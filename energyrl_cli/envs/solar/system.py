"""The solar plant as agents and studies see it."""

import copy
from collections import Counter
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from energyrl_cli.core.optional import ScoredRun, StudySection, Tables
from energyrl_cli.core.rollout import Replay, trace_rows
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System, Term
from energyrl_cli.core.task import Arrays, StateVariable, Task
from energyrl_cli.envs.solar import kpis, paper_table, paths, plant, step
from energyrl_cli.envs.solar.days import Days, day_edges, make_days, nominal_pumps, within
from energyrl_cli.envs.solar.electricity import cop, make_drives
from energyrl_cli.envs.solar.features import FEATURES, recorded
from energyrl_cli.envs.solar.inputs import input_columns, mains_notes, plant_inputs
from energyrl_cli.envs.solar.plant import INPUT, PUMP
from energyrl_cli.envs.solar.runs import run_days
from energyrl_cli.envs.solar.scored_days import ScoredDays
from energyrl_cli.envs.solar.settings import REWARDS, SolarReward, SolarSettings
from energyrl_cli.errors import UserError
from energyrl_cli.series.settings import WEATHER_KINDS, DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split, split_site

EVEN_WEIGHTS = SolarReward(name="weighted", alpha=1 / 3, beta=1 / 3, gamma=1 / 3)


class SolarSystem(System):
    """One agent chooses, a few times a day, which of the solar pump and the recovery pump run."""

    summary = "a hot-water plant with collectors, heat recovery and heat pumps (Correa-Jullian et al. 2020)"
    Settings = SolarSettings
    rewards: ClassVar = REWARDS
    series = (*WEATHER_KINDS, "draws")
    data_keys = ("weather", "draws")
    features = FEATURES
    choices = step.CHOICES
    safe_choice = "both"
    rules: ClassVar = {
        "nominal": "both pumps run all day",
        "differential": "each pump runs under a differential thermostat, as in real plants",
        "rule": "the one path that scores best over the training days",
    }
    other_agents = ("qlearn", "dqn", "ppo", "optimal")
    controls = PUMP._fields
    # A step's outcome is remembered by its day and its path, which presumes that the day began from its own
    # first state. From any other state, a remembered path would give the wrong outcome.
    step_depends_on_state_alone = False
    policy_keys = ("decision_hours",)
    baseline = "nominal"
    objective = "score"
    terms: ClassVar = {
        "alpha": Term("renewable_term", "the solar share, KPI 1 or 2", sign=-1),
        "beta": Term(
            "supply_term", "water at the right temperature, KPI 5, less KPI 4 in cases 3 and 4", sign=-1
        ),
        "gamma": Term("cost_term", "the share of low-cost energy, KPI 3", sign=-1),
    }
    kpi_meanings: ClassVar = {
        "electricity_kwh": "the plant's electricity",
        "solar_kwh": "the heat from the collectors",
        "heat_pump_kwh": "the heat from the heat pumps",
        "warm_water_share": "KPI 5, the share of the time with a draw at which the water is warm enough",
    }
    headline = ("score", "optimum_share", "electricity_kwh", "solar_kwh", "heat_pump_kwh", "warm_water_share")
    reference_kpis = ("electricity_kwh", "path")
    baseline_kpis = ("chiller_kwh", "kpi_5")
    optimal_label = "optimal (best path)"

    settings: SolarSettings

    def __init__(self, settings: SolarSettings, data: DataSettings, site: Site, split: Split) -> None:
        if settings.day is not None:
            split = split_site(site, "none")
        super().__init__(settings, data, site, split)
        self._decisions = len(settings.decision_hours)
        self._is_exhaustive = self._decisions <= paths.MAX_EXHAUSTIVE
        self._tasks: dict[tuple[Days, kpis.Periods], Task] = {}
        # A month's two dozen days are too few to learn from, so a learner gets the other months' too.
        training_month = settings.month if settings.day else None
        self._edges = {
            split.train: day_edges(settings, site, split.train, training_month),
            split.score: day_edges(settings, site, split.score, settings.month),
        }
        self._require_a_day(split.score, "score")
        self._require_a_day(split.train, "train")
        self._plant = plant.make_plant(settings, site.step_s)
        self._drives = make_drives(settings)
        self._inputs = plant_inputs(settings, site)

    @classmethod
    def under_reward(cls, reward: str | None) -> type[System]:
        if reward != "cost":
            return cls
        from energyrl_cli.envs.solar.operator.system import OperatedSolarSystem

        return OperatedSolarSystem

    def unused_keys(self) -> dict[str, str]:
        keys = (
            "env.hygiene",
            "env.comfort",
            "env.day_ahead_hour",
            "env.heat_pump.max_setpoint_c",
            "data.price",
        )
        return super().unused_keys() | dict.fromkeys(keys, "it is for reward=cost")

    def _require_a_day(self, part: Part, purpose: str) -> None:
        if len(self._edges[part]):
            return
        choices = []
        if self.settings.month:
            choices.append(f"env.month={self.settings.month}")
        if self.settings.day:
            choices.append(f"env.day={self.settings.day}")
        choices.append(f"data.split={self.split.name}")
        raise UserError(
            f"The data has no whole day to {purpose} on with {' '.join(choices)}. "
            "Check the period that it covers, or try data.split=none."
        )

    @cached_property
    def _days(self) -> dict[Part, Days]:
        return {
            part: make_days(self.settings, self.site, part, edges, self._plant, self._inputs)
            for part, edges in self._edges.items()
        }

    @cached_property
    def _scored(self) -> ScoredDays:
        """The days that tasks and traces of the scored part are on. `scoring_only` narrows them."""
        return ScoredDays(self._days[self.split.score], self.split.score.visible, self.data, self.site)

    def goal(self, reward: RewardSettings | None) -> kpis.Goal:
        return kpis.goal_of(self.settings, reward if isinstance(reward, SolarReward) else EVEN_WEIGHTS)

    def _build(self, days: Days, periods: kpis.Periods) -> Task:
        """Build the task on some days, scored over those periods and with all weights at 0."""
        settings = self.settings
        day_count = len(days.edges)
        slots_per_day = self._decisions + 1
        states = np.hstack([np.zeros((day_count, step.PLANT_STATE)), days.start_states])
        state_size = states.shape[1]
        remembered_paths = paths.partial_paths(self._decisions) if self._is_exhaustive else 0
        params = step.Solar(
            plant=self._plant,
            drives=self._drives,
            inputs=self._inputs,
            is_pump_time=within(self.site.local_hour, settings.pump_hours),
            period=kpis.period_of(self.site.local_hour, periods),
            edges=days.edges,
            slots_per_day=slots_per_day,
            max_rests=settings.rests,
            installed_kw=kpis.installed_kw(settings),
            lowest_c=settings.demand.lowest_c,
            weights=(0.0,) * step.KPI_COUNT,
            first_states=states,
            memo=np.full((day_count, remembered_paths, state_size), np.nan),
            scratch=np.zeros(state_size),
        )
        step.run_mornings(params)
        first_slots = np.arange(day_count) * slots_per_day
        spans = np.column_stack([first_slots, first_slots + self._decisions])
        return Task(
            params=params,
            part=Part(spans, np.full(day_count * slots_per_day, True)),
            start_states=states,
            step_hours=24 / self._decisions,
            local_hour=np.tile([*settings.decision_hours, 24.0], day_count),
            action_bounds=np.array([[[0.0, 1.0], [0.0, 1.0]]]),
            observed=step.OBSERVED._fields,
            recorded=partial(recorded, params=params, site=self.site),
            row_columns=step.ROW._fields,
            episodes=spans,
        )

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        goal = self.goal(reward)
        days = self._scored.days if part is self.split.score else self._days[part]
        # Rewards that differ only in their weights share one task, and so its memo.
        key = (days, goal.periods)
        if key not in self._tasks:
            self._tasks[key] = self._build(days, goal.periods)
        return self._tasks[key].with_params(weights=tuple(goal.kpi_weights.tolist()))

    def state_variables(self) -> list[StateVariable]:
        last_path = paths.partial_paths(self._decisions) - 1 if self._is_exhaustive else 0
        bounds = {
            "path": (0, last_path),
            "last_choice": (0, len(step.CHOICES) - 1),
            "rests": (0, min(self.settings.rests, self._decisions)),
            "solar_sum_kw": (-np.inf, np.inf),  # a pump that runs in the dark loses heat
        }
        # The other sums, and the KPIs, only ever have something added to them.
        variables = [StateVariable(name, *bounds.get(name, (0, np.inf))) for name in step.STATE._fields]
        return variables + plant.state_variables(self.settings)

    def scoring_only(self, part: Part) -> Self:
        """The task's steps are decisions, so the piece is one day."""
        day = int(part.spans[0, 0]) // (self._decisions + 1)
        one_day = copy.copy(self)
        one_day._scored = self._scored.only(day)
        return one_day

    def default_bins(self) -> dict[str, list[float]]:
        # These features are whole numbers from 0, and each value gets a bin.
        counts = {
            "decision": self._decisions,
            "path": paths.partial_paths(self._decisions - 1) if self._is_exhaustive else 1,
            "last_choice": len(step.CHOICES),
            "rests": min(self.settings.rests, self._decisions) + 1,
        }
        return {name: np.arange(1.0, count).tolist() for name, count in counts.items()}

    def default_state(self, reward: RewardSettings) -> list[str]:
        return ["path" if self._is_exhaustive else "decision", "solar_tank", "sunshine", "air"]

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name != "rule":
            return {}
        first_decisions = self._edges[self.split.train][:, 1]
        judged_on = self.site.local_time[first_decisions].month == self.settings.month
        if not judged_on.any():  # no month is set, or none of its days is for training
            judged_on = np.full(len(first_decisions), True)
        best = paths.best_paths(self.task(self.split.train, reward), judged_on)
        return {"path": best[0]}

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        if name == "differential":
            return Replay(np.full_like(paths.as_actions(task, np.array(step.BOTH)), -np.inf))
        return Replay(paths.as_actions(task, policy.get("path", np.array(step.BOTH))))

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        task = self.task(self.split.score, reward)
        best = Replay(paths.as_actions(task, paths.best_paths(task)))
        return trace_rows(task, best), 0.0

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        """The task's rows hold only the choices, so the plant is run again for a row at each of its steps."""
        choices = rows[:, step.ROW.choice]
        traces = self._scored.traces
        if (key := choices.tobytes()) not in traces:
            traces[key] = self._trace_under(choices)
        return traces[key]

    def _trace_under(self, choices: np.ndarray) -> pd.DataFrame:
        """The tanks carry on through all the scored days, so no reset hands out heat.

        Only the columns for the score come from days that each start from nominal's tanks, as agents meet
        them.
        """
        days = self._scored.days
        steps = self._scored.steps
        inputs = self._inputs[steps]
        pumps = None
        if (choices != step.DIFFERENTIAL).any():
            pumps = self._scored.chosen_pumps(choices) & nominal_pumps(self.settings, self.site)[steps]

        def run_from_states(states: np.ndarray) -> Arrays:
            flows = run_days(self._plant, self._drives, self._inputs, days.spans, states, pumps)
            flows["chiller_electric_kw"] = inputs[:, INPUT.chiller_electric_kw] * flows["chiller_pump"]
            return flows

        flows = run_from_states(days.start_states[:1])
        scored = run_from_states(days.start_states)
        water_c = flows["heat_pump_tank_bottom_c"]
        electric_kw = flows["heat_pump_kw"] / cop(self._drives, inputs[:, INPUT.air_c], water_c)
        pumps_kw = self._drives.pump_kw * (flows["solar_pump"] + flows["chiller_pump"])
        columns = {
            **self.clock_columns(self._scored.part),
            **input_columns(self.settings, inputs),
            **flows,
            "heat_pump_electric_kw": electric_kw,
            "electricity_kw": electric_kw + pumps_kw,
            **{kpis.SCORED + name: scored[name] for name in kpis.SCORED_COLUMNS},
        }
        return pd.DataFrame(columns, copy=False)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        goal = self.goal(reward)
        measured = kpis.measure(trace, self.settings, goal, self.site.step_hours)
        if self.data.tariff is not None:
            electricity_kw = trace["electricity_kw"].to_numpy()
            bill = self._scored.billing.bill(electricity_kw, 0 * electricity_kw)
            measured["cost"] = float(bill.total.sum())
        if self._is_exhaustive:
            [(usual_path, _)] = Counter(self._scored.paths(trace)).most_common(1)
            # The thermostats may rest the solar pump more often than a path can.
            if usual_path in (admissible := paths.admissible(self._decisions, self.settings.rests)):
                measured["path"] = admissible.index(usual_path) + 1
        return measured

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        goal = self.goal(result.reward)
        first_decisions = self._scored.days.edges[:, 1]
        columns: dict[str, Any] = {"date": self.site.local_time[first_decisions].strftime("%Y-%m-%d")}
        for name, trace in result.traces.items():
            columns[f"score_{name}"] = kpis.daily_kpis(trace, self.settings, goal.periods) @ goal.kpi_weights
        for name in ("agent", "optimal"):
            daily_paths = self._scored.paths(result.traces[name])
            columns[f"path_{name}"] = [paths.path_text(path) for path in daily_paths]
        tables = {"days": pd.DataFrame(columns)}
        if paper_table.has_paper_form(result.policy, self.settings):
            tables["q_table_paper"] = paper_table.paper_q_table(result.policy)
        return tables

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        more = kpis["electricity_kwh"] / max(kpis["electricity_kwh_nominal"], 1e-9) - 1
        if more < 0.01:
            return None
        return f"This run uses {more:.0%} more electricity than nominal, whatever its score says"

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        settings = self.settings
        notes = []
        if settings.day is not None:
            notes.append("Only the day that env.month and env.day name is trained on and scored.")
        elif settings.month is not None:
            notes.append("Only env.month is scored. The rule is fitted on that month, and a learner on all.")
        if not self._is_exhaustive:
            notes.append("There are too many paths to try, so optimal is the best that a local search found.")
        else:
            count = len(paths.admissible(self._decisions, settings.rests))
            notes.append(
                f"optimal is each day's best of the {count} paths. It is no bound on other controllers."
            )
        notes.append(
            "The score's days each start from nominal's tanks. The energies come from tanks that carry on. "
            "electricity_kwh is for the heat pumps and the pumps: the chiller cools regardless."
        )
        if own["electricity_kwh"] > 1.01 * baseline["electricity_kwh"]:
            more = own["electricity_kwh"] / baseline["electricity_kwh"] - 1
            notes.append(
                f"This run uses {more:.0%} more electricity than nominal. To cut the bill, use reward=cost."
            )
        return notes + mains_notes(settings, self.site)

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        from energyrl_cli.envs.solar.study import weight_study

        return weight_study(jobs, keys)

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.solar import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = SolarSystem
