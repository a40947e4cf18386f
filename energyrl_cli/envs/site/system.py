"""A site as agents and studies see it."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.hindsight import hindsight_rows
from energyrl_cli.core.optional import ScoredRun, Tables
from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.rollout import Script, trace_rows
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, StateVariable, Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.site import kpis, tasks, value_inputs, weighted
from energyrl_cli.envs.site.device import Device
from energyrl_cli.envs.site.devices.battery.device import CHOICES, SiteBattery
from energyrl_cli.envs.site.features import FEATURES, Cycle, Recorded
from energyrl_cli.envs.site.meter import Meter
from energyrl_cli.envs.site.optimum import best_rows
from energyrl_cli.envs.site.params import INPUT, OFF, POINT, Weights
from energyrl_cli.envs.site.planning import first_action
from energyrl_cli.envs.site.reasons import counted_twice_note
from energyrl_cli.envs.site.rules import RULES, RuleFitting, fixed_policy, rule_controller
from energyrl_cli.envs.site.settings import SiteSettings
from energyrl_cli.envs.site.value_inputs import history_of
from energyrl_cli.grid import market
from energyrl_cli.grid.billed_system import from_training
from energyrl_cli.grid.connection import GridSettings
from energyrl_cli.grid.demand import demand_variables
from energyrl_cli.series.sense import warnings_about_load
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split

PEAK_AXIS_MARGIN = 1.02  # the axis of the month's peak reaches a little above the highest import
FEW_PEAK_LEVELS = 5  # beside the axes of further devices


class SiteSystem(Meter, HasStateGrid):
    """One agent sets every device behind a meter."""

    summary = "a meter with a battery, a car's charger, a water heater or hydrogen (our own)"
    Settings = SiteSettings
    rewards: ClassVar = {"cost": RewardSettings, "paper": PaperReward, "weighted": WeightedReward}
    rules = RULES
    other_agents: ClassVar[tuple[str, ...]] = ("value", "qlearn", "dqn", "ppo", "mpc", "optimal")
    baseline = "idle"
    terms = weighted.TERMS
    reference_kpis: ClassVar[tuple[str, ...]] = ("import_kwh",)
    baseline_kpis: ClassVar[tuple[str, ...]] = ("monthly_peak_kw",)
    # These are of a site with only a battery. Each site adds those of its other devices.
    features = FEATURES
    choices: ClassVar = {name: choice.meaning for name, choice in CHOICES.items()}
    safe_choice = "follow"
    controls: ClassVar[tuple[str, ...]] = ("battery_kw",)
    headline: ClassVar[tuple[str, ...]] = (
        *("cost", "saving", "optimum_share"),
        *("import_kwh", "export_kwh", "peak_import_kw", "cycles"),
    )

    keeps_delivery = False  # whether the state holds the last step's export less import
    least_peaks = 1  # the month's highest import is a feature, even if no charge is on it
    plans_cautiously = True

    def __init__(self, settings: Any, data: DataSettings, site: Site, split: Split) -> None:
        super().__init__(settings, data, site, split)
        self.battery, self.others = self.make_devices()
        self.devices = [self.battery, *self.others]  # in the order of the state and of an action
        self.loads = [device for device in self.others if not device.follows_battery]
        self.stores = [device for device in self.others if device.follows_battery]
        self.turns = [*self.loads, self.battery, *self.stores]
        # With nothing else to control, a battery of no size still stands for the site's one device.
        self.has_battery = bool(self.battery.model.usable_kwh) or not self.others
        if not self.has_battery:
            self.battery.choices = {"follow": CHOICES["follow"]._replace(meaning="")}
        self.free_places = tasks.assign_places(self.devices)
        self.joint_choices = tasks.joint_choices([device.choices for device in self.devices])
        self.timed = [device.noun for device in self.loads]
        meanings = {name: meaning for device in self.others for name, meaning in device.headline.items()}
        # On most systems these are fixed for the class. A site's depend on its devices.
        vars(self).update(
            features={
                **self.features,
                **{k: v for device in self.others for k, v in device.features.items()},
            },
            choices={name: choice.meaning for name, choice in self.joint_choices.items()},
            controls=tuple(device.control for device in self.devices),
            grid_coordinates=(
                *POINT._fields,
                *(name for device in self.others for name in device.coordinates),
            ),
            headline=tuple(dict.fromkeys([*self.headline, *meanings])),
            kpi_meanings=meanings,
        )
        self._optimum_notes: list[str] = []

    def make_devices(self) -> tuple[SiteBattery, list[Device]]:
        """The battery, and the other devices that the site has."""
        others = [kind(keys, self) for kind, keys in self.settings.present_devices().items()]
        return SiteBattery(self.settings.battery, self), others

    def unused_keys(self) -> dict[str, str]:
        unused = super().unused_keys()
        present = self.settings.present_devices()
        for kind, keys in self.settings.device_keys().items():
            unused |= kind.unused_keys(keys, self.data, is_present=kind in present)
        return unused

    @cached_property
    def idle_net_kw(self) -> np.ndarray:
        return self.net_kw + sum(device.idle_kw() for device in self.loads)

    def unmanaged_use_kw(self) -> np.ndarray:
        if not self.loads:
            return super().unmanaged_use_kw()
        # A thermostat's true peaks are known only from a run, since `idle_net_kw` has its usual power.
        task = self.task(self.split.score)
        idle = self.trace(trace_rows(task, rule_controller(self, "idle", {}, task)))
        return idle.eval("import_kw - export_kw + pv_kw + wind_kw - curtailed_kw").to_numpy()

    @property
    def needs_whole_period(self) -> bool:
        return any(device.needs_whole_period for device in self.others)

    @property
    def cycle(self) -> Cycle:
        return Cycle(self.settings.battery.round_trip, self.battery.power_kw / self.battery.usable_kwh)

    # Tasks

    def build(self, part: Part) -> Task:
        return tasks.build_task(self, part)

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        plain = self.plain_task(part)
        if reward is None:
            return plain
        if isinstance(reward, PaperReward):
            return plain.with_params(weights=Weights(penalty=reward.penalty_scale * self.site.step_hours))
        task = plain
        if isinstance(reward, WeightedReward):
            task = plain.with_params(
                weights=weighted.step_weights(reward, self._scales, self.site.step_hours)
            )
        # Counted from the baseline's, the reward holds only what the agent can change.
        idle = plain.named_columns(trace_rows(plain, self.rule_controller("idle", {}, plain)))
        inputs = task.params.inputs.copy()
        inputs[part.steps, INPUT.reference] = weighted.weighed(task.params, idle)
        return task.with_params(inputs=inputs)

    def lean_task(self, task: Task, features: Sequence[str]) -> Task:
        needs_everything = (
            self.others
            or self.tariff.demand
            or self.settings.battery.wear_cost_per_kwh
            or "over_peak" in features
            or self.settings.grid != GridSettings()
            or task.params.inputs[:, [INPUT.through_kw, INPUT.export_price, INPUT.carbon_price]].any()
        )
        return task if needs_everything else task.with_params(meters_everything=OFF)

    def task_at_net_load(self, task: Task, net_kw: float) -> Task:
        """A variant of the task in which the battery meets this net load at every step."""
        variant = task.with_params(inputs=tasks.inputs_at_net_load(task.params.inputs, net_kw))
        if "load" not in self.series:
            return variant
        assert isinstance(task.recorded, Recorded)
        recorded = task.recorded.supposing(history_of(self, task.part), is_deficit=net_kw > 0)
        return dataclasses.replace(variant, recorded=recorded)

    @from_training
    def _scales(self) -> dict[str, float]:
        """What each term of the weighted reward is divided by. `weighted` explains them."""
        task = self.task(self.split.train)
        policies = {"idle": {}, "msc": fixed_policy("msc"), "rule": self._fitting.without_shaving}
        controllers = {name: self.rule_controller(name, policy, task) for name, policy in policies.items()}
        return weighted.scales_per_hour(task, controllers)

    def state_variables(self) -> list[StateVariable]:
        highest_kw = float(np.nanmax(np.abs(self.site.series.get("load", 0.0)) + np.abs(self.net_kw)))
        highest_kw += sum(device.most_kw for device in self.devices)
        return [
            *(variable for device in self.devices for variable in device.variables()),
            *([StateVariable("sold_kw")] if self.keeps_delivery else []),
            *demand_variables(self.task(self.split.train).params.demand, highest_kw),
        ]

    # What a learner uses unless it is told otherwise

    def default_bins(self) -> dict[str, list[float]]:
        return {name: edges for device in self.others for name, edges in device.state_bins().items()}

    def default_state(self, reward: RewardSettings) -> list[str]:
        state = ["hour", "soc", "own_supply"]
        if self.import_prices_differ_by_day:
            state += ["cheaper_ahead", "dearer_ahead"]
        if self.tariff.demand:
            state.append("over_peak")
        elif isinstance(reward, WeightedReward):
            state.append("peak_level")
        return [*state, *self.default_bins()]

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        inputs = ["hour", "weekend", "soc", "load", "net_load", "own_supply", "past_surplus", "price"]
        if self.import_prices_differ_by_day:
            inputs += list(market.OUTLOOK)
        if self.tariff.exports is not None:
            inputs.append("export_price")
        if self.settings.carbon_price_per_tonne:
            inputs.append("carbon")
        inputs += [name for device in self.others for name in device.features]
        return list(dict.fromkeys(inputs + self.default_state(reward)))

    def _paying_choices(self, is_for_outside: bool) -> list[str]:
        by_device = [
            {word: device.choices[word] for word in device.paying_choices(is_for_outside)}
            for device in self.devices
        ]
        return list(tasks.joint_choices(by_device))

    def default_choices(self) -> list[str]:
        return self._paying_choices(is_for_outside=True)

    def useful_choices(self) -> list[str]:
        return self._paying_choices(is_for_outside=False)

    # The grid of states

    def state_axes(self, task: Task, levels: int) -> list[Axis]:
        weights = task.params.weights
        worth = weighted.kwh_worth(task, self.idle_import_kw(task.part))
        highest_kw = PEAK_AXIS_MARGIN * float(self.idle_import_kw(task.part).max())
        if any(device.axes(2, worth, weights) for device in self.others):
            return self.axes_of_all(
                levels, worth, weights, self.peak_axis(highest_kw, FEW_PEAK_LEVELS, weights)
            )
        peak = self.peak_axis(highest_kw, max(levels * 3 // 4, 2), weights)
        return [*self.battery.axes(max(levels * 2 // 5, 2) if peak else levels, worth, weights), *peak]

    def peak_axis(self, highest_kw: float, count: int, weights: Weights) -> list[Axis]:
        """The month's peak as an axis, if there is a charge on it."""
        if not (self.tariff.demand and weights.bill and highest_kw):
            return []
        return [
            Axis("peak_kw", 0.0, highest_kw, count, weights.bill, worth_feature="peak_rate", is_bounded=True)
        ]

    def axes_of_all(self, levels: int, worth: float, weights: Weights, meter_axes: list[Axis]) -> list[Axis]:
        """The stores' axes, which share the `levels`, then the meter's, and then the devices' others."""
        has_battery = self.battery.model.usable_kwh > 0
        count = max(levels // 3 if has_battery else levels * 2 // 3, 2)
        axes = [axis for device in self.others for axis in device.axes(count, worth, weights)]
        stores = [axis for axis in axes if axis.name.endswith("_kwh")]
        if has_battery or not stores:
            stores[:0] = self.battery.axes(
                max(levels // 3, 2) if axes or meter_axes else levels, worth, weights
            )
        return [*stores, *meter_axes, *(axis for axis in axes if axis not in stores)]

    def action_fineness(self) -> int:
        return 1 if any(device.axes(2, 1.0, Weights()) for device in self.others) else self.battery.fineness

    def one_step_model(self, task: Task) -> Any:
        site = self.lean_task(task, features=[]).params
        return site._replace(demand=site.demand._replace(settles_early=True))

    value_input_meanings = value_inputs.meanings
    value_input_noise = value_inputs.noise
    practice_task = value_inputs.practice_task
    value_inputs = value_inputs.by_name

    @property
    def plans_whole_bill(self) -> bool:
        """Whether a plan of the battery through scenarios leaves out nothing that matters here."""
        return not (self.tariff.demand or any(device.needs_planning for device in self.devices))

    # The rules and the optimum

    @cached_property
    def _fitting(self) -> RuleFitting:
        return RuleFitting(self)

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        return self._fitting.policy if name == "rule" else fixed_policy(name)

    rule_controller = rule_controller
    first_action = first_action

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        rows, gap, self._optimum_notes = best_rows(self, self.task(self.split.score))
        return rows, gap

    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray:
        return hindsight_rows(self, self.task(self.split.score, reward))

    # Scoring

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        return kpis.trace_of(self, rows)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        return kpis.measure(self, trace)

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
        has_peaks = bool((self.idle_import_kw(self.split.score) > self.peak_range_kw[0]).any())
        return weighted.notes(surplus_kwh, has_peaks, self.battery.usable_kwh * hours / 24)

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        notes = []
        if "load" in self.series:
            mean_load_kw = float(np.nanmean(np.abs(self.site.series["load"])))
            notes += warnings_about_load(
                mean_load_kw, self.battery.keys.capacity_kwh, self.battery.keys.power_kw
            )
        notes += super().notes(reward, own, baseline)
        notes += [note for device in self.devices for note in device.notes(own, baseline)]
        if isinstance(reward, WeightedReward):
            notes += self.weight_notes()
        if self.loads:
            notes.append(counted_twice_note(self.timed))
        return notes + self._optimum_notes

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        tables = {"monthly": kpis.monthly(result.traces, self.grid_only, self.site.step_hours)}
        if self.has_battery and result.controller is not None and not isinstance(result.controller, Script):
            tables["policy_map"] = kpis.policy_map(self.task(self.split.score), result.controller)
        if panels := [device.panel for device in self.others if device.panel]:
            tables["panels"] = pd.DataFrame(panels)
        return tables

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.site import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = SiteSystem
