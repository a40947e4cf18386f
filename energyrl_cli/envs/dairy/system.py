"""The dairy system as agents and studies see it."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.hindsight import hindsight_rows
from energyrl_cli.core.protocols import (
    HasFigures,
    HasLeanStep,
    HasRunTables,
    HasScoreOptimum,
    PlansOnForecast,
    PlansQuickly,
    ScoredRun,
    Tables,
)
from energyrl_cli.core.rollout import Script, trace_rows
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, StateVariable, Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.dairy import candidates, kpis, optimum, rules, step, weighted
from energyrl_cli.envs.dairy.features import FEATURES, Recorded
from energyrl_cli.envs.dairy.rules import Calendar, Fitting
from energyrl_cli.envs.dairy.settings import DairySettings
from energyrl_cli.envs.dairy.step import INPUT
from energyrl_cli.envs.dairy.tasks import TaskBuilder
from energyrl_cli.errors import UserError
from energyrl_cli.grid import market
from energyrl_cli.grid.bill_program import month_ahead
from energyrl_cli.grid.billed_system import BILL_SERIES, from_training
from energyrl_cli.grid.connection import GridSettings
from energyrl_cli.grid.demand import demand_variables
from energyrl_cli.grid.history import History
from energyrl_cli.grid.planned_worth import LEVELS, Store
from energyrl_cli.grid.reasons import Trade
from energyrl_cli.grid.tariffs import timetable
from energyrl_cli.grid.tariffs.choose import uses_bands
from energyrl_cli.grid.tariffs.model import DemandCharge, Tariff, Tier
from energyrl_cli.grid.value_support import ValuedSystem, fineness_for
from energyrl_cli.series.sense import warnings_about_load
from energyrl_cli.series.settings import BAND_KEYS, DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split

PEAK_AXIS_MARGIN = 1.02  # the axis of the month's peak reaches a little above the highest import


class DairySystem(
    ValuedSystem, PlansOnForecast, PlansQuickly, HasScoreOptimum, HasLeanStep, HasRunTables, HasFigures
):
    """One agent sets the power of a battery behind a farm's meter."""

    summary = "a farm's battery, with PV, wind and a tariff or market prices (Ali et al. 2024)"
    Settings = DairySettings
    rewards: ClassVar = {"cost": RewardSettings, "paper": PaperReward, "weighted": WeightedReward}
    series = ("load", "pv", "wind", *BILL_SERIES)
    data_keys = ("load", "pv", "wind", "price", "tariff")
    features = FEATURES
    choices = step.CHOICES
    safe_choice = "follow"
    rules = rules.RULES
    other_agents = ("value", "qlearn", "dqn", "ppo", "mpc", "optimal")
    controls = ("battery_kw",)
    grid_coordinates = candidates.POINT._fields
    grid_columns: ClassVar = {"import_kw": 1, "export_kw": -1, "curtailed_kw": -1}
    baseline = "idle"
    objective = "cost"
    objective_with_carbon = "cost_with_carbon"
    terms = weighted.TERMS
    headline = ("cost", "saving", "optimum_share", "import_kwh", "export_kwh", "peak_import_kw", "cycles")

    reference_kpis = ("import_kwh",)
    baseline_kpis = ("monthly_peak_kw",)

    settings: DairySettings

    def __init__(self, settings: DairySettings, data: DataSettings, site: Site, split: Split) -> None:
        super().__init__(settings, data, site, split)
        self._builder = TaskBuilder(settings, self)
        if not (settings.export_price or settings.export_price_share):
            return
        if self.tariff.exports is not None:
            key = "export_price" if settings.export_price else "export_price_share"
            raise UserError(
                f"env.{key} would be ignored: an exported kWh earns {self.export_terms}. Leave it out."
            )
        self.rates.exports = self.rates.imports.times(settings.export_price_share, plus=settings.export_price)
        self.export_terms = f"{settings.export_price:g}"
        if settings.export_price_share:
            self.export_terms += f" plus {settings.export_price_share:g} times the import price"

    def with_own_charges(self, tariff: Tariff) -> Tariff:
        if not (price := self.settings.peak_charge_per_kw_month):
            return tariff
        charge = DemandCharge("", timetable.always(), (Tier(price),))
        return dataclasses.replace(tariff, demand=(charge, *tariff.demand))

    def constants(self) -> dict[str, Any]:
        line_kw, highest_kw = self._peak_range_kw
        constants = super().constants() | {"peak_line_kw": line_kw, "highest_import_kw": highest_kw}
        if uses_bands(self.data, self.site):
            assert self.data.tariff is not None
            constants["bands"] = self.data.tariff.model_dump(include=set(BAND_KEYS))
        return constants

    def net_kw_of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        return series["load"] - series["pv"] - series["wind"]

    @from_training
    def _peak_range_kw(self) -> tuple[float, float]:
        """The line above which an import counts as a peak, and the highest import, in training."""
        idle_kw = self.idle_import_kw(self.split.train)
        return float(np.quantile(idle_kw, self.settings.peak_quantile)), float(idle_kw.max())

    # Tasks

    def build(self, part: Part) -> Task:
        return self._builder.build(part, self._peak_range_kw)

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        plain = self.plain_task(part)
        if reward is None:
            return plain
        if isinstance(reward, PaperReward):
            return plain.with_params(
                weights=step.Weights(penalty=reward.penalty_scale * self.site.step_hours)
            )
        task = plain
        if isinstance(reward, WeightedReward):
            task = plain.with_params(
                weights=weighted.step_weights(reward, self._scales, self.site.step_hours)
            )
        # Counted from the idle battery's, the reward holds only what the agent can change.
        idle = plain.named_columns(trace_rows(plain, rules.resting(plain)))
        inputs = task.params.inputs.copy()
        inputs[part.steps, INPUT.reference] = weighted.weighed(task.params, idle)
        return task.with_params(inputs=inputs)

    def lean_task(self, task: Task, features: Sequence[str]) -> Task:
        farm = task.params
        has_extras = (
            bool(self.tariff.demand or farm.wear_cost_per_kwh)
            or "over_peak" in features
            or self.settings.grid != GridSettings()
            or farm.inputs[:, [INPUT.through_kw, INPUT.export_price, INPUT.carbon_price]].any()
        )
        return task if has_extras else task.with_params(extras=())

    @from_training
    def _scales(self) -> dict[str, float]:
        """What each term of the weighted reward is divided by. `weighted` explains them."""
        task = self.task(self.split.train)
        calendar = self._calendar(task)
        controllers = {
            "idle": rules.resting(task),
            "msc": calendar.schedule(rules.MSC_LEVELS),
            "rule": calendar.schedule(self._fitting.levels),
        }
        return weighted.scales_per_hour(task, controllers)

    def state_variables(self) -> list[StateVariable]:
        battery = self._builder.battery
        highest_import_kw = float(np.nanmax(np.abs(self.site.series["load"]) + np.abs(self.net_kw)))
        demand = self.task(self.split.train).params.demand
        return [
            StateVariable("soc_kwh", battery.min_kwh, battery.max_kwh),
            *demand_variables(demand, highest_import_kw + battery.charge_power_kw),
        ]

    # What a learner uses unless it is told otherwise

    def default_state(self, reward: RewardSettings) -> list[str]:
        state = ["hour", "soc", "own_supply"]
        if self.import_prices_differ_by_day:
            state += ["cheaper_ahead", "dearer_ahead"]
        if self.tariff.demand:
            state.append("over_peak")
        elif isinstance(reward, WeightedReward):
            state.append("peak_level")
        return state

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        inputs = ["hour", "weekend", "soc", "load", "net_load", "own_supply", "past_surplus", "price"]
        if self.import_prices_differ_by_day:
            inputs += list(market.OUTLOOK)
        if self.tariff.exports is not None:
            inputs.append("export_price")
        if self.settings.carbon_price_per_tonne:
            inputs.append("carbon")
        return list(dict.fromkeys(inputs + self.default_state(reward)))

    def default_choices(self) -> list[str]:
        exports = self.export_price
        choices = ["follow", "store", "charge"]
        if exports.series or exports.by_clock.max() > 0 or self.settings.battery.wear_cost_per_kwh:
            choices.append("idle")  # storing a surplus has a cost
        if self.settings.discharge_to_grid:
            choices.append("discharge")
        return choices

    # The grid of states

    def state_axes(self, task: Task, levels: int) -> list[Axis]:
        import_kw = self.idle_import_kw(task.part)
        highest_kw = PEAK_AXIS_MARGIN * float(import_kw.max())
        peak = self.peak_axis(highest_kw, max(levels * 3 // 4, 2), task.params.weights.cost)
        count = max(levels * 2 // 5, 2) if peak else levels
        return [candidates.charge_axis(task, import_kw, count), *peak]

    def one_step_model(self, task: Task) -> Any:
        return super().one_step_model(self.lean_task(task, features=[]))

    def action_fineness(self) -> int:
        return fineness_for(self._builder.battery)

    def history_of(self, part: Part) -> History:
        seen = self.plain_task(part).recorded.series  # type: ignore[attr-defined]
        return History(
            self.rates,
            load_kw=seen["load"],
            generation_kw=seen["pv"] + seen["wind"],
            price=seen["price"],
            export_price=seen["export_price"],
            carbon=seen["carbon"],
            known_from_hour=self.known_from_hour,
            power_kw=self._builder.battery.power_kw,
            earlier=self.earlier_days,
        )

    def planned_store(self) -> Store:
        wear_cost_per_kwh = self.settings.battery.wear_cost_per_kwh
        return self.store_with(self.settings.discharge_to_grid, wear_cost_per_kwh, np.zeros(LEVELS))

    def trade_at(self, task: Task, t: int, state: np.ndarray, flows: Mapping[str, float]) -> Trade:
        now = task.params.inputs[t]
        holds_peak = self.holds_peak(task, t, state, flows["import_kw"])
        return Trade(
            flows["import_kw"] - flows["export_kw"], now[INPUT.price], now[INPUT.export_price], holds_peak
        )

    def task_at_net_load(self, task: Task, net_kw: float) -> Task:
        assert isinstance(task.recorded, Recorded)
        variant = task.with_params(inputs=self._builder.inputs_at_net_load(task.params.inputs, net_kw))
        recorded = task.recorded.supposing(self.history_of(task.part), is_deficit=net_kw > 0)
        return dataclasses.replace(variant, recorded=recorded)

    def export_limit_kw(self, task: Task, t: int) -> float:
        return float(task.params.inputs[t, INPUT.export_limit_kw])

    # The rules and the optimum

    def _calendar(self, task: Task) -> Calendar:
        site = self.site
        band = task.params.inputs[:, INPUT.band]
        phase = rules.phases(band, site.local_day, site.step_hours, self._builder.fill_hours)
        return Calendar(phase, month=site.local_time.month.to_numpy() - 1)

    @cached_property
    def _fitting(self) -> Fitting:
        task = self.task(self.split.train)
        return Fitting(task, self._calendar(task))

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name == "idle":
            return {}
        _, highest_kw = self._peak_range_kw
        return self._fitting.policy(name, shaves_up_to_kw=highest_kw if self.tariff.demand else None)

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        if name == "idle":
            return rules.resting(task)
        return self._calendar(task).schedule(policy["levels"], policy.get("peak_line_kw", np.inf))

    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray:
        return hindsight_rows(self, self.task(self.split.score, reward))

    def first_action(self, state: np.ndarray, t: int, forecast: Arrays, supposed: Any = None) -> np.ndarray:
        return self.quick_first_action(state, t, forecast, None, supposed)

    def quick_first_action(
        self, state: np.ndarray, t: int, forecast: Arrays, margin_kw: np.ndarray | None, supposed: Any = None
    ) -> np.ndarray:
        farm = self.task(self.split.score).params
        steps = len(forecast["load"])
        inputs = self._builder.inputs(slice(t, t + steps), forecast)
        if supposed is not None:
            inputs[0] = supposed.inputs[t]
        month = month_ahead(self.rates, farm.demand, state, t, steps, counts_first_step=supposed is None)
        return np.array(optimum.first_power_kw(farm, inputs, month, state, margin_kw))

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        part = self.split.score
        return optimum.optimal_rows(self.task(part), self.billing(part), self.idle_import_kw(part))

    # Scoring

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        task = self.task(self.split.score)
        billing = self.billing(task.part)
        flows = task.named_columns(rows)
        bill = billing.bill(flows["import_kw"], flows["export_kw"])
        import_price, export_price = billing.prices
        columns = {
            **self.clock_columns(),
            **{f"{name}_kw": self.site.series[name][billing.steps] for name in ("load", "pv", "wind")},
            "price": import_price,
            "export_price": export_price,
            "peak_rate": task.params.demand.metering["rate"][billing.steps].sum(axis=1),
            **flows,
            **self.bill_columns(bill, flows["import_kw"]),
            "cost": bill.total + flows["wear_cost"],
        }
        return pd.DataFrame(columns)

    @cached_property
    def _grid_only(self) -> Arrays:
        """The import and the bill of the same farm with no generation and no battery."""
        import_kw = np.maximum(self.site.series["load"][self.split.score.steps], 0)
        bill = self.billing(self.split.score).bill(import_kw, np.zeros(len(import_kw)))
        return {"import_kw": import_kw, "cost": bill.total, **bill._asdict()}

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        peak_line_kw = self._peak_range_kw[0]
        own = kpis.measure(trace, self._grid_only, self.settings.battery, self.site.step_hours, peak_line_kw)
        measured = {"cost": own["cost"]} | self.bill_kpis(trace) | own
        if "carbon_cost" in measured:
            measured["cost_with_carbon"] = measured["cost"] + measured["carbon_cost"]
        return measured

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        gains = {"saving": baseline["cost"] - own["cost"]}
        if isinstance(reward, WeightedReward):
            gains |= weighted.scores(reward, self._scales, own, baseline, self.objective)
        return gains

    def weight_notes(self) -> list[str]:
        steps = self.split.score.steps
        hours = len(steps) * self.site.step_hours
        surplus_kwh = float(np.maximum(-self.net_kw[steps], 0).sum()) * self.site.step_hours
        has_peaks = bool((self.idle_import_kw(self.split.score) > self._peak_range_kw[0]).any())
        return weighted.notes(surplus_kwh, has_peaks, self._builder.usable_kwh * hours / 24)

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        battery = self.settings.battery
        mean_load_kw = float(np.nanmean(np.abs(self.site.series["load"])))
        notes = warnings_about_load(mean_load_kw, battery.capacity_kwh, battery.power_kw)
        notes += super().notes(reward, own, baseline)
        if isinstance(reward, WeightedReward):
            notes += self.weight_notes()
        if self.bills_whole_months and (self.tariff.demand or self.rates.tiered or self.tariff.netting):
            part = self.split.score
            notes += optimum.notes(self.task(part).params, self.billing(part))
        return notes

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        tables = {"monthly": kpis.monthly(result.traces, self._grid_only, self.site.step_hours)}
        if result.controller is not None and not isinstance(result.controller, Script):
            tables["policy_map"] = kpis.policy_map(self.task(self.split.score), result.controller)
        return tables

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.dairy import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = DairySystem
