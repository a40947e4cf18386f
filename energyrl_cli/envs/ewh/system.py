"""The island as agents and studies see it."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from cachetools import LRUCache

from energyrl_cli.core.optional import ScoredRun, Search, StudySection, Tables
from energyrl_cli.core.rollout import for_each_block, trace_rows
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import HOUR, WEEKEND, Arrays, Feature, StateVariable, Task, TrainingGroup
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.ewh import fleet, kpis, link, random_draws, rules, step, supply
from energyrl_cli.envs.ewh.households import households
from energyrl_cli.envs.ewh.island import ALL_DAY, DIESEL, SPARE
from energyrl_cli.envs.ewh.optimum import bound_rows
from energyrl_cli.envs.ewh.params import ROW
from energyrl_cli.envs.ewh.schedule import planned_setpoints_c
from energyrl_cli.envs.ewh.settings import IslandSettings
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split, one_day

# With no past to go by, the forecast is this net load, so that the island expects to need diesel.
UNKNOWN_NET_KW = 1e9
# The edges between the bins of temperature, in fifteenths of the comfort band. They are finest near the cold.
TEMPERATURE_EDGES = (0, 1, 2, 3, 4, 6, 9, 12)
COLD_SHARES = ("cold_draw_share", "worst_week_cold_draw_share")

# Forecasts are slow to make, and the jobs of a sweep mostly need the same ones.
_forecasts: LRUCache[Any, list[np.ndarray]] = LRUCache(4)


class IslandSystem(System):
    """Each heater is an agent. It sees its own tank and the tariff that it last heard, and sets its duty."""

    summary = "an island's water heaters, which learn to follow a virtual tariff (Xu et al. 2021)"
    Settings = IslandSettings
    rewards: ClassVar = {"cost": RewardSettings, "paper": PaperReward, "weighted": WeightedReward}
    series = ("load", "pv", "wind", "draws")
    data_keys = series
    features: ClassVar = {
        "hour": HOUR,
        "weekend": WEEKEND,
        "tariff": Feature(
            "the level last heard: 1 with power to spare, 2 on battery, 3 on diesel", (0.5, 3.5)
        ),
        "temperature": Feature("of the heater's tank, in °C", (55, 70)),
    }
    choices = step.CHOICES
    safe_choice = "on"
    rules = rules.RULES
    other_agents = ("qlearn", "dqn", "ppo", "ga", "sa", "pso", "optimal")
    controls = ("duty",)
    # The draws and the link's losses are hashes of the step's number, the home and a salt that is in the
    # state. A step keeps nothing elsewhere.
    step_depends_on_state_alone = True
    policy_keys = ("heaters",)
    baseline = "thermostat"
    objective = "net_diesel_kwh"
    reference_kpis = ("diesel_kwh",)
    is_cost = True
    terms = kpis.TERMS
    kpi_meanings: ClassVar = {
        "net_diesel_kwh": "the island's diesel, corrected for the heat left in the tanks",
        "cold_draw_share": "the share of the heat that is drawn below the comfort limit",
        "worst_week_cold_draw_share": "the same in the week in which it is highest",
        "asked_peak_kw": "the most that the heaters ask for together, before the fleet's limit slows them",
        "fleet_peak_kw": "the highest power of all heaters together",
        "island_peak_kw": "the highest load of the island",
        "diesel_starts": "how often the diesel starts",
    }
    headline = (
        "net_diesel_kwh",
        "optimum_share",
        "cold_draw_share",
        "worst_week_cold_draw_share",
        "asked_peak_kw",
        "fleet_peak_kw",
        "island_peak_kw",
        "diesel_starts",
    )

    baseline_kpis = ("heater_kwh", "heater_diesel_kwh", "net_heater_kwh")

    settings: IslandSettings

    def __init__(self, settings: IslandSettings, data: DataSettings, site: Site, split: Split) -> None:
        if settings.day is not None:
            split = one_day(site, settings.day)
        super().__init__(settings, data, site, split)
        self._generation_kw, self._notes = supply.generation_kw(settings, site, split.score.visible)
        self._supply_kw = np.sum(list(self._generation_kw.values()), axis=0)
        self._hour, self._day = fleet.hours_and_days(site)
        self._thermostats = rules.thermostats(settings.comfort)
        self._homes = {part: households(settings, site, part.visible) for part in self._parts}

    @property
    def _parts(self) -> list[Part]:
        return [self.split.train, self.split.score]

    @cached_property
    def _bare_tasks(self) -> dict[Part, Task]:
        """The heaters alone. The island's load can be added only once the thermostats' use is known."""
        return {
            part: fleet.warm_fleet(self.settings, self.site, part, *self._homes[part]) for part in self._parts
        }

    @cached_property
    def _thermostat_rows(self) -> np.ndarray:
        """The rows of the thermostats' run on the training part."""
        return trace_rows(self._bare_tasks[self.split.train], self._thermostats)

    @cached_property
    def _other_load_kw(self) -> np.ndarray:
        """The island's load without its heaters, which may come out negative.

        The measured load holds water heating already, so the thermostats' mean day is taken out of it.
        """
        heater_kw = self._thermostat_rows[:, ROW.heater_kw]
        hour = self._hour[self.split.train.steps]
        steps_by_hour = np.maximum(np.bincount(hour, minlength=24), 1)
        mean_day_kw = np.bincount(hour, heater_kw, minlength=24) / steps_by_hour
        return self.site.series["load"] - mean_day_kw[self._hour]

    @cached_property
    def _fleet_limit_kw(self) -> float:
        settings = self.settings
        if settings.fleet_limit_kw:
            return settings.fleet_limit_kw
        if not settings.fleet_limit_ratio:
            return np.inf
        # A few heaters that happened never to run together are still allowed to.
        peak_kw = max(self._thermostat_rows[:, ROW.heater_kw].max(), settings.heater.power_kw)
        return float(settings.fleet_limit_ratio * peak_kw)

    @cached_property
    def _heat_worth(self) -> float:
        """The diesel that a kWh of heat takes: the share of the thermostats' heating that ran on it."""
        rows = trace_rows(self.task(self.split.train), self._thermostats)
        heater_kw = rows[:, ROW.heater_kw]
        return float(heater_kw[rows[:, ROW.diesel_kw] > 0].sum() / max(heater_kw.sum(), 1e-12))

    def _hourly_kw(self, part: Part) -> np.ndarray:
        """Hourly means shaped (days, 24, load and generation), with NaN where the part may not look."""
        hour_of_data = (self._day * 24 + self._hour)[part.visible]
        hours = 24 * (self._day.max() + 1)
        counts = np.bincount(hour_of_data, minlength=hours).astype(float)
        counts[counts == 0] = np.nan
        flows_kw = (self.site.series["load"], self._supply_kw)
        means_kw = [np.bincount(hour_of_data, flow_kw[part.visible], hours) / counts for flow_kw in flows_kw]
        return np.stack(means_kw, axis=1).reshape(-1, 24, len(flows_kw))

    @cached_property
    def _forecast_kw(self) -> dict[Part, np.ndarray]:
        """Each part's forecast of the net load, by day and hour. The network learns from training alone."""
        from energyrl_cli.envs.ewh.forecast import forecast_days, net_kw  # torch is slow to import

        settings = self.settings
        train_kw, score_kw = map(self._hourly_kw, self._parts)
        key = (settings.forecast, settings.seed, train_kw.tobytes(), score_kw.tobytes())
        if key not in _forecasts:
            _forecasts[key] = forecast_days(settings.forecast, settings.seed, train_kw, [train_kw, score_kw])
        return {part: net_kw(flows_kw) for part, flows_kw in zip(self._parts, _forecasts[key], strict=True)}

    def build(self, part: Part) -> Task:
        task = self._bare_tasks[part]
        inputs = task.params.inputs.copy()
        net_kw = self._other_load_kw.clip(0) - self._supply_kw
        inputs["net_kw"][:-1] = np.where(part.visible, net_kw, 0)
        params = task.params._replace(inputs=inputs, fleet_limit_kw=self._fleet_limit_kw)
        if self.settings.tariff == "predicted":
            params = params._replace(forecast_kw=np.nan_to_num(self._forecast_kw[part], nan=UNKNOWN_NET_KW))
        states = task.start_states.copy()
        for state, (start, _) in zip(states, part.spans, strict=True):
            step.begin_block(params, state, start)
        return dataclasses.replace(task, params=params, start_states=states)

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        return self.plain_task(part).with_params(prices=kpis.prices(self.settings, reward))

    def state_variables(self) -> list[StateVariable]:
        battery = self.settings.battery.at_step(self.site.step_hours)
        heater = self.settings.heater
        coldest_c = min(heater.inlet_c, heater.room_c)
        message_bounds = (SPARE * ALL_DAY, DIESEL * ALL_DAY)
        variables = [
            StateVariable("soc_kwh", battery.min_kwh, battery.max_kwh),
            StateVariable("message", *message_bounds),
            StateVariable("salt", 0, random_draws.MASK),
        ]
        for number in range(1, self.settings.heaters + 1):
            variables += [
                StateVariable(f"heater_{number}_tank_c", coldest_c, heater.max_c),
                StateVariable(f"heater_{number}_duty", 0, 1),
                StateVariable(f"heater_{number}_heard_message", *message_bounds),
                StateVariable(f"heater_{number}_due_step", 0, link.NEVER),
            ]
        return variables

    def training_groups(self, task: Task, rows: np.ndarray) -> list[TrainingGroup]:
        # The objective holds comfort at the thermostat's. Other rewards price it themselves.
        is_objective = task.params.prices == kpis.prices(self.settings, None)
        shares_to_hold = kpis.cold_shares(self._thermostat_rows, task.step_hours) if is_objective else None
        return fleet.training_groups(task, rows, shares_to_hold)

    def default_state(self, reward: RewardSettings) -> list[str]:
        return ["hour", "tariff", "temperature"]

    def default_choices(self) -> list[str]:
        # These are the Gymnasium env's actions too. `keep` is only for learners that are told to use it.
        return ["off", "on", "low"]

    def default_bins(self) -> dict[str, list[float]]:
        low_c = self.settings.comfort.low_c
        high_c = self.settings.comfort.high_c
        return {"temperature": [low_c + (high_c - low_c) * edge / 15 for edge in TEMPERATURE_EDGES]}

    def guards(self) -> dict[str, tuple[float, str]]:
        comfort = self.settings.comfort
        return {"temperature": (comfort.low_c, "on")} if comfort.guard else {}

    def constants(self) -> dict[str, Any]:
        return {"cut_out_c": self.settings.heater.max_c}

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name == "thermostat":
            return {}
        task = self.task(self.split.train)
        heat_worth = self._heat_worth

        def outcome(bands: np.ndarray) -> tuple[float, np.ndarray]:
            rows = trace_rows(task, rules.Bands(bands))
            stored_kwh = rows[:, ROW.stored_change_kwh].sum()
            diesel_kwh = rows[:, ROW.diesel_kw].sum() * task.step_hours
            return diesel_kwh - heat_worth * stored_kwh, kpis.cold_shares(rows, task.step_hours)

        return {"bands": rules.fit_bands(name, task.params, self.settings.comfort.slack_share, outcome)}

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        return rules.Bands(policy["bands"]) if "bands" in policy else self._thermostats

    def planned_controller(self, reward: RewardSettings, members: int, search: Search) -> Any:
        task = self.task(self.split.score, reward)
        return rules.Setpoints(planned_setpoints_c(task, members, search, self._thermostats))

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        task = self.task(self.split.score)
        return np.vstack(for_each_block(task, partial(bound_rows, task.params, self._heat_worth))), 0.0

    def _forecast_columns(self) -> Arrays:
        """The net load of each scored step's hour: as measured, as forecast, and as on the day before."""
        from energyrl_cli.envs.ewh.forecast import day_before, net_kw

        part = self.split.score
        day = self._day[part.steps]
        hour = self._hour[part.steps]
        measured_kw = net_kw(self._hourly_kw(part))
        return {
            "measured_net_kw": measured_kw[day, hour],
            "forecast_net_kw": self._forecast_kw[part][day, hour],
            "persistence_net_kw": day_before(measured_kw)[day, hour],
        }

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        steps = self.split.score.steps
        columns = self.clock_columns()
        columns["load_kw"] = self._other_load_kw[steps].clip(0)
        for kind, generation_kw in self._generation_kw.items():
            columns[f"{kind}_kw"] = generation_kw[steps]
        columns.update(zip(ROW._fields, rows.T, strict=True))
        del columns["message"]
        if self.settings.tariff == "predicted":
            columns |= self._forecast_columns()
        return pd.DataFrame(columns)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        measured = kpis.measure(trace, self.site.step_hours, self._heat_worth)
        # A forecast's error is NaN if no scored day has a day before it.
        return {name: value for name, value in measured.items() if not np.isnan(value)}

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        return kpis.against_baseline(self.settings, reward, own, baseline)

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        shown = ["heater_kw", "diesel_kw", "first_heater_c", "first_heater_duty"]
        return {
            "daily": kpis.daily(result.traces, self.site.step_hours),
            "trace_thermostat": result.traces["thermostat"][["time", *shown]],
        }

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        worst, usual = (kpis.get(f"worst_week_cold_draw_share{whose}", 0.0) for whose in ("", "_thermostat"))
        if worst > usual + config["env"]["comfort"]["slack_share"]:
            return f"In its worst week {worst:.0%} is drawn cold, and under thermostats {usual:.0%}"
        if kpis.get("asked_peak_kw", 0.0) > 1.01 * kpis["fleet_peak_kw"]:
            asked, given = kpis["asked_peak_kw"], kpis["fleet_peak_kw"]
            return f"This rests on a central throttle, which cuts {asked:,.0f} kW to {given:,.0f} kW"
        return None

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        notes = [
            *self._notes,
            "optimal is a bound for fleets that stay warm: it runs them as one tank, with foresight.",
            "Savings are net of stored heat: "
            f"a kWh that the tanks gained or lost counts as {self._heat_worth:.2f} kWh of diesel.",
        ]
        if np.isfinite(self._fleet_limit_kw):
            notes.append(
                f"The heaters ask for up to {own['asked_peak_kw']:,.0f} kW, and get at most "
                f"{self._fleet_limit_kw:,.0f} kW. That assumes a central throttle, which slows them all at "
                "once, with no delay and outside the link."
            )
        slack_share = self.settings.comfort.slack_share
        if any(own[name] > baseline[name] + slack_share for name in COLD_SHARES):
            notes.append(
                "The tanks are cold more often than the thermostat's, so savings are not like for like."
            )
        if (self._other_load_kw[self.split.score.steps] < 0).any():
            notes.append("At times the heaters alone use more than the island's load. Check env.heaters.")
        if "forecast_mae_kw" in own:
            notes.append(
                f"The forecast of the net load is off by {own['forecast_mae_kw']:,.0f} kW on average, "
                f"and repeating the day before by {own['persistence_mae_kw']:,.0f} kW."
            )
        return notes

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        from energyrl_cli.envs.ewh.study import savings_study

        return savings_study(jobs, keys)

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.ewh import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = IslandSystem
