"""The PV, battery and hydrogen plant: a site without a load, in the terms of its paper."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core import slots
from energyrl_cli.core.optional import ScoredRun, StudySection, Tables
from energyrl_cli.core.rollout import total_reward
from energyrl_cli.core.settings import PaperReward, RewardSettings
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.system import Term
from energyrl_cli.core.task import HOUR, Arrays, Feature, Task
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.envs.hydrogen import kpis, rules
from energyrl_cli.envs.hydrogen.devices import WITHOUT_GAS, TradingBattery, hydrogen_store
from energyrl_cli.envs.hydrogen.settings import PlantSettings
from energyrl_cli.envs.hydrogen.trials import with_trials
from energyrl_cli.envs.site.device import Device
from energyrl_cli.envs.site.devices.hydrogen.device import Hydrogen
from energyrl_cli.envs.site.features import Cycle
from energyrl_cli.envs.site.meter import Meter
from energyrl_cli.envs.site.optimum import best_rows
from energyrl_cli.envs.site.params import INPUT, Weights
from energyrl_cli.envs.site.system import FEW_PEAK_LEVELS, SiteSystem
from energyrl_cli.envs.site.tasks import joint_choices
from energyrl_cli.grid import market
from energyrl_cli.grid.billed_system import BILL_SERIES, from_training
from energyrl_cli.grid.rates import Price
from energyrl_cli.physics.battery import TINY
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split


class HydrogenSystem(SiteSystem):
    """One agent sets the power of the battery, and that of the electrolyser or the fuel cell."""

    summary = "a PV plant that trades with a battery and a hydrogen store (Xiong et al. 2024)"
    Settings = PlantSettings  # type: ignore[assignment]
    series = ("pv", *BILL_SERIES)
    data_keys = ("pv", "price", "tariff")
    features: ClassVar = {
        "price": Feature("price per kWh"),
        "pv": Feature("PV output in kW"),
        "soc": Feature("the battery's charge, from 0 to 1", (0, 1)),
        **Hydrogen.features,
        "hour": HOUR,
        **market.OUTLOOK,
    }
    choices: ClassVar = {
        name: choice.meaning
        for name, choice in joint_choices([TradingBattery.choices, Hydrogen.choices]).items()
    }
    safe_choice = "idle"
    is_continuous = True
    rules = rules.RULES
    other_agents = (
        *("value", "qlearn", "dqn", "ppo"),
        *("prototype", "prototype_learned", "kmeans", "mpc", "optimal"),
    )
    objective = "profit"
    objective_with_carbon = "profit_with_carbon"
    reference_kpis = ("electrolyser_kwh",)
    baseline_kpis = ()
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

    keeps_delivery = True
    least_peaks = 0
    plans_cautiously = False

    settings: PlantSettings  # type: ignore[assignment]
    battery: TradingBattery

    def __init__(self, settings: PlantSettings, data: DataSettings, site: Site, split: Split) -> None:
        if settings.trials.count:
            split = with_trials(split, site, settings.trials)
        super().__init__(settings, data, site, split)
        self._quoted_price = self.rates.imports
        if self.tariff.exports is not None:
            self._quoted_price = self.rates.exports
        elif site.tariff_text is None:
            self.sell_share = 1.0 if self.tariff.netting else settings.sell_share
            self.rates.exports = self.rates.imports.times(settings.sell_share)
            self.export_terms = f"{settings.sell_share:g} times that price"
        if site.tariff_text is None and settings.buy_share != 1:
            self.rates.imports = self.rates.imports.times(settings.buy_share)
            self.import_terms = f"{settings.buy_share:g} times this price: {self.import_terms}"

    def make_devices(self) -> tuple[TradingBattery, list[Device]]:
        return TradingBattery(self.settings, self), [hydrogen_store(self.settings, self)]

    def settings_in_use(self) -> PlantSettings:
        no_trials = self.settings.trials.model_copy(update={"count": 0})
        return super().settings_in_use().model_copy(update={"trials": no_trials, "random_start_soc": None})

    def constants(self) -> dict[str, Any]:
        return super().constants() | {"wear_per_kwh": self.battery.wear_per_kwh}

    def unused_keys(self) -> dict[str, str]:
        unused = Meter.unused_keys(self)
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

    @property
    def needs_whole_period(self) -> bool:
        """The paper's trials and random starts are of single days and weeks by design."""
        is_staged = self.settings.trials.count or self.settings.random_start_soc is not None
        return not is_staged and super().needs_whole_period

    @property
    def trading_price(self) -> Price:
        """Under net metering, a kWh has one price in both directions."""
        return self.export_price if self.tariff.netting else self._quoted_price

    @property
    def cycle(self) -> Cycle:
        battery = self.settings.battery
        fills_per_hour = battery.power_kw / max(battery.capacity_kwh, TINY)
        return Cycle(battery.round_trip * self.sell_share, fills_per_hour, self.battery.wear_per_kwh)

    # Tasks

    @property
    def _most_taken_kw(self) -> float:
        return sum(device.most_kw for device in self.devices)

    def build(self, part: Part) -> Task:
        """Its plain reward is counted from the income of the PV alone."""
        task = super().build(part).with_params(start_peak_reach_kw=self._most_taken_kw)
        plant = task.params
        inputs = plant.inputs
        sold_kw = np.minimum(-inputs[:, INPUT.net_kw], inputs[:, INPUT.export_limit_kw])
        buy_price = inputs[:, INPUT.price] + inputs[:, INPUT.carbon_price]
        idle_bill = buy_price * np.maximum(-sold_kw, 0) - inputs[:, INPUT.export_price] * np.maximum(
            sold_kw, 0
        )
        inputs[:, INPUT.reference] = idle_bill * plant.step_hours
        inputs[:, INPUT.idle_peak_kw] = 0.0
        task.start_states[:, plant.delivery_place] = sold_kw[part.spans[:, 0]]
        if self.settings.random_start_soc is not None:
            rng = np.random.default_rng(self.settings.trials.seed)
            for state, start in zip(task.start_states, part.spans[:, 0], strict=True):
                slots.scatter(plant, state, start, rng)
            task.start_states[:, plant.demand.first_peak :] = 0.0
        return task

    @from_training
    def _usual_price(self) -> float:
        """Under weights, a kWh bought and a kW of swing each count as this much money."""
        part = self.split.train
        return float(np.abs(self.task(part).params.inputs[part.steps, INPUT.trading_price]).mean())

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        plain = self.plain_task(part)
        if isinstance(reward, PaperReward):
            weights, idle_share = Weights(upkeep=reward.penalty_scale), 0.0
        elif isinstance(reward, WeightedReward):
            per_kw = self._usual_price * self.site.step_hours
            weights = Weights(
                bill=reward.gamma,
                upkeep=reward.gamma,
                import_per_kw=reward.alpha * per_kw,
                swing_per_kw=reward.beta * per_kw,
            )
            idle_share = reward.gamma
        else:
            return plain
        inputs = plain.params.inputs.copy()
        inputs[:, INPUT.reference] *= idle_share
        return plain.with_params(weights=weights, inputs=inputs)

    # What a learner uses unless it is told otherwise

    def default_state(self, reward: RewardSettings) -> list[str]:
        state = ["cheaper_ahead", "dearer_ahead", "rise_ahead", "price", "soc"]
        return state if self.settings.case == WITHOUT_GAS else [*state, "hydrogen_kwh"]

    def default_inputs(self, reward: RewardSettings) -> list[str]:
        return list(self.features)

    def delivered_controls(self, flows: Mapping[str, np.ndarray]) -> np.ndarray:
        """From the columns of some steps' rows to the controls as the stores carried them out."""
        battery_kw = flows["charge_kw"] - flows["discharge_kw"]
        return np.column_stack([battery_kw, flows["electrolyser_kw"] - flows["fuel_cell_kw"]])

    def state_axes(self, task: Task, levels: int) -> list[Axis]:
        weights = task.params.weights
        per_kw = weights.import_per_kw + weights.swing_per_kw
        worth = (weights.bill * self._usual_price + per_kw / task.step_hours) or 1.0
        highest_kw = float(self.idle_import_kw(task.part).max()) + self._most_taken_kw
        meter_axes = self.peak_axis(highest_kw, FEW_PEAK_LEVELS, weights)
        if weights.swing_per_kw:
            given_kw = -task.action_bounds[0, :, 0].sum()
            meter_axes.append(
                Axis("shift_kw", -self._most_taken_kw - TINY, given_kw, 5, weights.swing_per_kw)
            )
        return self.axes_of_all(levels, worth, weights, meter_axes)

    def action_fineness(self) -> int:
        return self.battery.fineness if self.settings.case == WITHOUT_GAS else 1

    # The rules and the optimum

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name == "idle":
            return {}
        task = self.task(self.split.train)
        signals = rules.signals_of(task.recorded)  # type: ignore[arg-type]
        levels = rules.fit_levels(
            signals[task.part.steps],
            lambda levels: total_reward(task, rules.Thresholds(signals, levels)),
            stores=np.flatnonzero([self.battery.exists, self.settings.case != WITHOUT_GAS]).tolist(),
        )
        return {"signals": np.array(rules.SIGNALS), "levels": levels}

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        signals = rules.signals_of(task.recorded)  # type: ignore[arg-type]
        return rules.Thresholds(signals, policy.get("levels", rules.NEVER))

    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray:
        # A grid over both stores and the last delivery would be too coarse to bound a learner.
        rows, _, _ = best_rows(self, self.task(self.split.score, reward))
        return rows

    # Scoring

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        task = self.task(self.split.score)
        inputs = task.params.inputs[task.part.steps]
        flows = task.named_columns(rows)
        bill = self.billing(task.part).bill(flows["import_kw"], flows["export_kw"])
        columns = {
            **self.clock_columns(),
            "pv_kw": -inputs[:, INPUT.net_kw],
            "price": inputs[:, INPUT.trading_price],
            **{name: flows[name] for name in kpis.STORE_COLUMNS},
            "sold_kw": flows["export_kw"] - flows["import_kw"],
            "swing_kw": flows["swing_kw"],
            "income": -bill.total,
            "battery_cost": flows["wear_cost"],
            "hydrogen_cost": flows["hydrogen_cost"],
            "profit": -bill.total - flows["wear_cost"] - flows["hydrogen_cost"],
            "stored_change_kwh": flows["stored_change_kwh"],
            "curtailed_kw": flows["curtailed_kw"],
            **self.bill_columns(bill, flows["import_kw"]),
            "import_kw": flows["import_kw"],
            "export_kw": flows["export_kw"],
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
            config["env"]["case"] == WITHOUT_GAS
            or kpis["electrolyser_kwh"]
            or kpis.get("electrolyser_kwh_optimal", 1.0)
        ):
            return None
        return "Hydrogen does not pay at these prices, so even the optimum makes none"

    def weight_notes(self) -> list[str]:
        return []

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        notes = super().notes(reward, own, baseline)
        if self.settings.random_start_soc is not None:
            notes.append(
                "Stores start partly full, which is free energy. They changed by "
                f"{own['stored_change_kwh']:,.0f} kWh."
            )
        if any(self.battery.usage.wear.linear):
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
