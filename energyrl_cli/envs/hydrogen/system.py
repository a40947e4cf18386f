"""The PV, battery and hydrogen plant as agents and studies see it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.hindsight import hindsight_rows
from energyrl_cli.core.protocols import (
    DeliversControls,
    HasFigures,
    HasRunTables,
    HasScoreOptimum,
    HasStudySection,
    PlansOnForecast,
    ScoredRun,
    StudySection,
    Tables,
)
from energyrl_cli.core.rollout import total_reward
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.system import Term
from energyrl_cli.core.task import HOUR, Arrays, Feature, StateVariable, Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.hydrogen import candidates, foresight, kpis, rules, step
from energyrl_cli.envs.hydrogen.optimum import best_actions
from energyrl_cli.envs.hydrogen.settings import PlantSettings
from energyrl_cli.envs.hydrogen.step import INPUT
from energyrl_cli.envs.hydrogen.tasks import TaskBuilder
from energyrl_cli.envs.hydrogen.trials import with_trials
from energyrl_cli.grid import market
from energyrl_cli.grid.bill_program import month_ahead
from energyrl_cli.grid.billed_system import BILL_SERIES, from_training
from energyrl_cli.grid.demand import demand_variables
from energyrl_cli.grid.history import History
from energyrl_cli.grid.planned_worth import LEVELS, Store
from energyrl_cli.grid.reasons import Trade
from energyrl_cli.grid.value_support import ValuedSystem, fineness_for
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split

PEAK_LEVELS = 5  # on the grid of states
# A plan is redone in the next step, so wear in two layers is fine enough, and several times quicker.
MPC_LAYERS = 2
GAS_LEVELS = 600  # asked of the grid on which the optimum of a plant without a battery is found


class HydrogenSystem(
    ValuedSystem,
    PlansOnForecast,
    HasScoreOptimum,
    DeliversControls,
    HasRunTables,
    HasFigures,
    HasStudySection,
):
    """One agent sets the power of the battery, and that of the electrolyser or the fuel cell."""

    summary = "a PV plant that trades with a battery and a hydrogen store (Xiong et al. 2024)"
    Settings = PlantSettings
    rewards: ClassVar = {"cost": RewardSettings, "paper": PaperReward, "weighted": WeightedReward}
    series = ("pv", *BILL_SERIES)
    data_keys = ("pv", "price", "tariff")
    features: ClassVar = {
        "price": Feature("price per kWh"),
        "pv": Feature("PV output in kW"),
        "soc": Feature("the battery's charge, from 0 to 1", (0, 1)),
        "hydrogen_kwh": Feature("usable gas in the vessel", (0, 100)),
        "stack_kw": Feature("the electrolyser's power in the last step, or minus the fuel cell's", (-2, 2)),
        "hour": HOUR,
        **market.OUTLOOK,
    }
    choices = step.CHOICES
    safe_choice = "idle"
    controls = step.CONTROLS._fields
    is_continuous = True
    rules = rules.RULES
    other_agents = (
        "value",
        "qlearn",
        "dqn",
        "ppo",
        "prototype",
        "prototype_learned",
        "kmeans",
        "mpc",
        "optimal",
    )
    grid_coordinates = candidates.POINT._fields
    grid_columns: ClassVar = {"sold_kw": -1, "curtailed_kw": -1}
    baseline = "idle"
    objective = "profit"
    objective_with_carbon = "profit_with_carbon"
    reference_kpis = ("electrolyser_kwh",)
    terms: ClassVar = {
        "alpha": Term("bought_kwh", "energy bought from the grid"),
        "beta": Term("swing_kw", "the change in delivery from step to step"),
        "gamma": Term("profit", "profit", sign=-1),
    }
    headline = (
        "profit",
        "optimum_share",
        "bought_kwh",
        "discharge_kwh",
        "fuel_cell_kwh",
        "stored_change_kwh",
    )

    settings: PlantSettings

    def __init__(self, settings: PlantSettings, data: DataSettings, site: Site, split: Split) -> None:
        if settings.trials.count:
            split = with_trials(split, site, settings.trials)
        super().__init__(settings, data, site, split)
        trading_price = self.rates.imports
        sell_share = 1.0
        if self.tariff.exports is not None:
            trading_price = self.rates.exports
        elif site.tariff_text is None:
            sell_share = settings.sell_share
            self.rates.exports = self.rates.imports.times(settings.sell_share)
            self.export_terms = f"{settings.sell_share:g} times that price"
        self._builder = TaskBuilder(settings, self, trading_price, sell_share)
        if site.tariff_text is None and settings.buy_share != 1:
            self.rates.imports = self.rates.imports.times(settings.buy_share)
            self.import_terms = f"{settings.buy_share:g} times this price: {self.import_terms}"

    def settings_in_use(self) -> PlantSettings:
        no_trials = self.settings.trials.model_copy(update={"count": 0})
        return super().settings_in_use().model_copy(update={"trials": no_trials, "random_start_soc": None})

    def constants(self) -> dict[str, Any]:
        return super().constants() | {"wear_per_kwh": self._builder.wear_per_kwh}

    def unused_keys(self) -> dict[str, str]:
        unused = super().unused_keys()
        if self.site.tariff_text is not None or self.tariff.exports is not None:
            unused["env.sell_share"] = f"an exported kWh earns {self.export_terms}"
        if self.site.tariff_text is not None:
            unused["env.buy_share"] = f"the tariff is {self.tariff.name}"
        return unused

    def net_kw_of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        return -series["pv"]

    @property
    def bills_whole_months(self) -> bool:
        return super().bills_whole_months and not self.settings.trials.count

    # Tasks

    def build(self, part: Part) -> Task:
        return self._builder.build(part)

    @from_training
    def _usual_price(self) -> float:
        """Under weights, a kWh bought and a kW of swing each count as this much money."""
        return float(np.abs(self._builder.price(self.split.train)[self.split.train.steps]).mean())

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        weights = step.Weights()
        if isinstance(reward, PaperReward):
            weights = step.Weights(costs=reward.penalty_scale, idle_income=0.0)
        elif isinstance(reward, WeightedReward):
            per_kw = self._usual_price * self.site.step_hours
            weights = step.Weights(
                income=reward.gamma,
                costs=reward.gamma,
                idle_income=reward.gamma,
                bought_per_kw=reward.alpha * per_kw,
                swing_per_kw=reward.beta * per_kw,
            )
        return self.plain_task(part).with_params(weights=weights)

    def state_variables(self) -> list[StateVariable]:
        plant = self.task(self.split.train).params
        highest_import_kw = max(float(np.nanmax(self.net_kw)), 0.0) + step.most_taken_kw(plant)
        return [
            StateVariable("soc_kwh", plant.battery.min_kwh, plant.battery.max_kwh),
            StateVariable("hydrogen_kwh", 0.0, plant.vessel_kwh),
            StateVariable("electrolyser_kw", 0.0, plant.electrolyser.power_kw),
            StateVariable("fuel_cell_kw", 0.0, plant.fuel_cell.power_kw),
            StateVariable("sold_kw"),
            *demand_variables(plant.demand, highest_import_kw),
        ]

    # What a learner uses unless it is told otherwise

    def default_state(self, reward: RewardSettings) -> list[str]:
        state = ["cheaper_ahead", "dearer_ahead", "rise_ahead", "price", "soc"]
        if self._builder.has_gas:
            state.append("hydrogen_kwh")
        return state

    def default_choices(self) -> list[str]:
        """The choices that use no store that the plant lacks."""
        is_missing = np.array([not self._builder.has_battery, not self._builder.has_gas])
        choices = zip(self.choices, step.CHOICE_SHARES, strict=True)
        return [name for name, shares in choices if not shares[is_missing].any()]

    def delivered_controls(self, flows: Mapping[str, np.ndarray]) -> np.ndarray:
        battery_kw = flows["charge_kw"] - flows["discharge_kw"]
        return np.column_stack([battery_kw, flows["electrolyser_kw"] - flows["fuel_cell_kw"]])

    # The grid of states

    def state_axes(self, task: Task, levels: int) -> list[Axis]:
        plant = task.params
        import_kw = float(self.idle_import_kw(task.part).max()) + step.most_taken_kw(plant)
        peak = self.peak_axis(import_kw, PEAK_LEVELS, plant.weights.income)
        return candidates.axes(plant, levels, self._usual_price, peak)

    def action_fineness(self) -> int:
        return 1 if self._builder.has_gas else fineness_for(self._builder.battery)

    def history_of(self, part: Part) -> History:
        seen = self.series_seen_by(part)
        steps = slice(len(self.site))
        return History(
            self.rates,
            load_kw=0 * seen["pv"],  # there is no load, but it must be NaN where the PV is
            generation_kw=seen["pv"],
            price=self.import_price.at(steps, seen),
            export_price=self.export_price.at(steps, seen),
            carbon=seen.get("carbon", np.zeros(len(self.site))),
            known_from_hour=self.known_from_hour,
            power_kw=self._builder.battery.power_kw,
            earlier=self.earlier_days,
        )

    def planned_store(self) -> Store:
        battery = self._builder.battery
        wear = self._builder.wear
        depths = 1 - np.linspace(battery.min_kwh, battery.max_kwh, LEVELS) * wear.soc_per_kwh
        return self.store_with(True, wear.cost_per_kwh, wear.depth_cost * depths.clip(0) ** wear.exponent)

    @from_training
    def _gas_can_pay(self) -> bool:
        """Whether gas could pay, if it were made at training's lowest price and used at its highest."""
        task = self.task(self.split.train)
        plant = task.params
        stacks = (plant.electrolyser, plant.fuel_cell)
        if not (plant.vessel_kwh and all(stack.power_kw for stack in stacks)):
            return False
        inputs = plant.inputs[task.part.steps]
        is_curtailed = inputs[:, INPUT.pv_kw] > inputs[:, INPUT.export_limit_kw]
        prices = inputs[:, [INPUT.buy_price, INPUT.sell_price]]
        lowest = min(prices.min(), 0.0) if is_curtailed.any() else prices.min()
        running_cost = sum(stack.running_cost / (stack.power_kw * stack.gas_kwh_per_kw) for stack in stacks)
        income = prices.max() * self.settings.fuel_cell.efficiency
        return bool(income > lowest / self.settings.electrolyser.efficiency + running_cost)

    @property
    def needs_whole_period(self) -> bool:
        """The paper's trials and random starts are of single days and weeks by design."""
        return self._gas_can_pay and not self.settings.trials.count and self.settings.random_start_soc is None

    @property
    def plans_whole_bill(self) -> bool:
        has_other_costs = self._gas_can_pay or any(self._builder.wear.linear)
        return super().plans_whole_bill and not has_other_costs

    def trade_at(self, task: Task, t: int, state: np.ndarray, flows: Mapping[str, float]) -> Trade:
        now = task.params.inputs[t]
        holds_peak = self.holds_peak(task, t, state, -flows["sold_kw"])
        return Trade(-flows["sold_kw"], now[INPUT.buy_price], now[INPUT.sell_price], holds_peak)

    def task_at_net_load(self, task: Task, net_kw: float) -> Task:
        return task.with_params(inputs=self._builder.inputs_at_net_load(task.params.inputs, net_kw))

    def export_limit_kw(self, task: Task, t: int) -> float:
        return float(task.params.inputs[t, INPUT.export_limit_kw])

    # The rules and the optimum

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name == "idle":
            return {}
        task = self.task(self.split.train)
        signals = self._builder.signals(self.split.train)
        stores = np.flatnonzero([self._builder.has_battery, self._builder.has_gas]).tolist()
        levels = rules.fit_levels(
            signals[task.part.steps],
            lambda levels: total_reward(task, rules.Thresholds(signals, levels)),
            stores,
        )
        return {"signals": np.array(rules.SIGNALS), "levels": levels}

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        return rules.Thresholds(self._builder.signals(task.part), policy.get("levels", rules.NEVER))

    def first_action(self, state: np.ndarray, t: int, forecast: Arrays, supposed: Any = None) -> np.ndarray:
        plant = self.task(self.split.score).params
        steps = len(forecast["pv"])
        inputs = self._builder.inputs(slice(t, t + steps), forecast)
        if supposed is not None:
            inputs[0] = supposed.inputs[t]
        month = month_ahead(self.rates, plant.demand, state, t, steps, counts_first_step=supposed is None)
        layers = min(self.settings.wear.plan_layers, MPC_LAYERS)
        actions, _ = best_actions(plant, inputs, [month], state, layers)
        return actions[0]

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        return self._best_rows(self.task(self.split.score))

    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray:
        # A grid over both stores and the last delivery would be too coarse to bound a learner.
        return self._best_rows(self.task(self.split.score, reward))[0]

    @property
    def _is_long(self) -> bool:
        """Whether a scored block is too long for one program."""
        longest_hours = np.diff(self.split.score.spans).max() * self.site.step_hours
        return bool(longest_hours > foresight.PIECE_HOURS + foresight.LOOK_BEYOND_HOURS)

    @property
    def _ties_months(self) -> bool:
        return bool(self.tariff.demand or self.rates.tiered or self.tariff.netting)

    @property
    def _is_planned_backward(self) -> bool:
        """Gas alone fits a fine grid, on which a backward pass takes seconds where programs take minutes."""
        return self._is_long and not (self._builder.has_battery or self._ties_months)

    def _best_rows(self, task: Task) -> tuple[np.ndarray, float]:
        if self._is_planned_backward and not task.params.weights.swing_per_kw:
            return hindsight_rows(self, task, GAS_LEVELS), 0.0
        idle_import_kw = self.idle_import_kw(task.part)
        return foresight.optimal_rows(
            task, self.billing(task.part), idle_import_kw, self.settings.wear.plan_layers
        )

    # Scoring

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        task = self.task(self.split.score)
        inputs = task.params.inputs[task.part.steps]
        flows = task.named_columns(rows)
        bought_kw = np.maximum(-flows["sold_kw"], 0)
        bill = self.billing(task.part).bill(bought_kw, np.maximum(flows["sold_kw"], 0))
        columns = {
            **self.clock_columns(),
            "pv_kw": inputs[:, INPUT.pv_kw],
            "price": inputs[:, INPUT.price],
            **flows,
            "income": -bill.total,
            "profit": -bill.total - flows["battery_cost"] - flows["hydrogen_cost"],
            **self.bill_columns(bill, bought_kw),
        }
        return pd.DataFrame(columns)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        measured = kpis.measure(trace, self.site.step_hours, self.settings.trials) | self.bill_kpis(trace)
        if "carbon_cost" in measured:
            measured["profit_with_carbon"] = measured["profit"] - measured["carbon_cost"]
        return measured

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        gains = {"saving": own["profit"] - baseline["profit"]}
        if isinstance(reward, WeightedReward):
            gains["score"] = kpis.score(reward, own, baseline, self.objective, self._usual_price)
        return gains

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        if (
            config["env"]["case"] == 3
            or kpis["electrolyser_kwh"]
            or kpis.get("electrolyser_kwh_optimal", 1.0)
        ):
            return None
        return "Hydrogen does not pay at these prices, so even the optimum makes none"

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        notes = super().notes(reward, own, baseline)
        if self._is_planned_backward:
            notes.append("optimal comes from a backward pass over levels of gas, so it may miss a little.")
        elif self._is_long:
            piece = "a month" if self._ties_months else "a week"
            notes.append(
                f"optimal plans {piece} at a time and sees half a week beyond, "
                "so it stores nothing for longer."
            )
        if self.settings.random_start_soc is not None:
            notes.append(
                "Stores start partly full, which is free energy. They changed by "
                f"{own['stored_change_kwh']:,.0f} kWh."
            )
        if any(self._builder.wear.linear):
            notes.append(
                f"Eq. 5 as printed makes the battery's wear {own['battery_cost']:,.0f}. It is no real cost."
            )
        return notes

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        return {"monthly": kpis.monthly(result.traces, self.site.step_hours)}

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        if "env.case" not in keys:
            return StudySection()
        wanted = [
            "profit_per_day",
            "profit_per_day_error",
            "action_mse",
            "teacher_gain_share",
            "optimum_share",
        ]
        table = jobs[[*keys, *(name for name in wanted if name in jobs)]]
        return StudySection({"cases": ("The cases, as in the paper's Tables III and IV", table)})

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.hydrogen import plots  # matplotlib is slow to import

        return plots.figures(table, agent)


SYSTEM = HydrogenSystem
