"""The solar plant as its operator sees it: a set point for each hour, and an electricity bill."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.optional import Tables
from energyrl_cli.core.rollout import Replay, record_states, run_from, total_reward, trace_rows
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.task import HOUR, Arrays, Feature, StateVariable, Task, block_ends
from energyrl_cli.envs.solar import kpis, plant
from energyrl_cli.envs.solar.days import within
from energyrl_cli.envs.solar.electricity import make_drives
from energyrl_cli.envs.solar.features import FEATURES, weather_column
from energyrl_cli.envs.solar.inputs import input_columns, mains_notes, plant_inputs
from energyrl_cli.envs.solar.operator import rules, step
from energyrl_cli.envs.solar.settings import REWARDS, OperatorSettings
from energyrl_cli.grid import market
from energyrl_cli.grid.bands import price_bands
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.grid.demand import Demand, demand_variables, make_demand, state_size
from energyrl_cli.series.settings import WEATHER_KINDS
from energyrl_cli.series.split import Part

COAST_BELOW_K = 15.0  # the lowest set point is this far below the supply temperature
BAND_HOURS = 4  # without a night and a peak, the day's cheapest and dearest hours stand in
USUAL_COP = 3.0
STORING_PRICE_SHARE = 0.4  # of the median price. Storing heat may pay if a tenth of all hours are cheaper
USEFUL_SHARE = 0.5  # of heat that is stored. The rest is lost, or displaces the sun's
FITTED_ABOVE_K = (-np.inf, -3, 0, 2, 3, 5, 7, 10, np.inf)  # the set points to try, above the supply
DISINFECTION_HOURS = 6  # one that starts in time may take this long
PATH_KEYS = ("month", "day", "decision_hours", "solar_rests", "score_hours")


class OperatedSolarSystem(BilledSystem):
    """One agent chooses the heat pumps' set point for each hour. The pumps follow their thermostats."""

    summary = "the solar plant's heat pumps, set hour by hour for the lowest bill"
    Settings = OperatorSettings
    rewards: ClassVar = REWARDS
    series = (*WEATHER_KINDS, "draws", "price")
    data_keys = ("weather", "draws", "tariff")
    features: ClassVar = {
        "hour": HOUR,
        "price": Feature("price per kWh"),
        "period": Feature("of the tariff: 0 night, 1 day, 2 peak, 3 evening", (-0.5, 3.5)),
        "heat_pump_tank": Feature("the mean of the heat pumps' tank, °C", (35.0, 65.0)),
        "hygiene_days": Feature("since the last disinfection", (0, 7)),
        "chiller_tank": Feature("the mean of the chiller's tank, °C", (15.0, 65.0)),
        **{name: FEATURES[name] for name in ("solar_tank", "collector_lead", "sunshine", "air", "mains")},
        "sun_24h": Feature("irradiation on the field over the last 24 h, kWh/m2"),
        "rise_ahead": market.OUTLOOK["rise_ahead"],
        "fall_ahead": market.OUTLOOK["fall_ahead"],
    }
    choices = step.CHOICES
    safe_choice = "supply"
    controls = step.CONTROLS._fields
    rules = rules.RULES
    other_agents = ("qlearn", "dqn", "ppo", "optimal")
    baseline = "differential"
    objective = "cost"
    reference_kpis = ("electricity_kwh", "shortfall_kwh", "legionella_growth_share")
    optimal_label = "optimal (no bound)"
    kpi_meanings: ClassVar = {
        "electricity_kwh": "the plant's electricity",
        "shortfall_kwh": "the heat that was missing at the taps",
        "legionella_growth_share": "the share of the hours in which legionella can grow at the tank's top",
        "hygiene_misses": "how often the tank missed its regular heating against legionella",
    }
    headline = (
        "cost",
        "saving",
        "optimum_share",
        "electricity_kwh",
        "shortfall_kwh",
        "legionella_growth_share",
        "hygiene_misses",
    )

    settings: OperatorSettings  # type: ignore[assignment]

    def unused_keys(self) -> dict[str, str]:
        reason = "under reward=cost the pumps follow their thermostats, in one run of the whole period"
        return super().unused_keys() | {f"env.{key}": reason for key in PATH_KEYS}

    # Tasks

    def _params(self, price: np.ndarray, demand: Demand) -> step.Operated:
        settings = self.settings
        hour = self.site.local_hour
        hours = np.zeros((len(hour) + 1, len(step.HOUR)))
        hours[:-1, step.HOUR.price] = price
        hours[:-1, step.HOUR.is_pump_time] = within(hour, settings.pump_hours)
        hours[:-1, step.HOUR.is_hygiene_hour] = (hour - settings.hygiene.hour) % 24 < 1
        plant_steps = round(60 / settings.step_minutes)
        training_price = price[self.split.train.steps]
        usual_price = float(np.abs(training_price).mean())
        cheap_price = max(float(np.quantile(training_price, 0.1)), 0.0)
        return step.Operated(
            plant=plant.make_plant(settings, 3600 / plant_steps),
            drives=make_drives(settings),
            inputs=plant_inputs(settings, self.site),
            hours=hours,
            demand=demand,
            plant_steps=plant_steps,
            lowest_c=settings.demand.supply_c - COAST_BELOW_K,
            highest_c=settings.heat_pump.max_setpoint_c,
            guard_layer=round(settings.comfort.sensor_depth * (settings.tanks.layers - 1)),
            least_storage_c=float(
                min(settings.hygiene.least_storage_c or 0.0, settings.heat_pump.max_setpoint_c)
            ),
            hygiene_c=settings.hygiene.temperature_c,
            hygiene_hours=24.0 * (settings.hygiene.every_days or np.inf),
            shortfall_price=settings.comfort.shortfall_weight * usual_price,
            heat_price=cheap_price * USEFUL_SHARE / USUAL_COP,
            visited=np.zeros((0, 0)),
        )

    def _task_with(self, part: Part, params: step.Operated) -> Task:
        """Each block starts with the least heat that a controller could have left, so none is handed any."""
        task = Task(
            params=params,
            part=part,
            start_states=np.zeros((len(part.spans), state_size(params.demand))),
            step_hours=1.0,
            local_hour=self.site.local_hour,
            action_bounds=np.array([[[params.lowest_c, params.highest_c], [0.0, 0.0]]]),
            observed=step.OBSERVED._fields,
            recorded=partial(self._recorded, part),
            row_columns=step.ROW._fields,
        )
        coasting = self._schedule(params.lowest_c)
        for state, (start, end) in zip(task.start_states, part.spans, strict=True):
            state[step.PLANT_STATE : self._first_peak] = plant.cold_start(params.plant, params.inputs[start])
            for _ in range(self.settings.warm_up_days):
                run_from(task, coasting, state, start, min(start + 24, end))
                # Only the plant's own state is kept from warming up.
                state[: step.PLANT_STATE] = 0.0
                state[self._first_peak :] = 0.0
        return task

    @property
    def _first_peak(self) -> int:
        return step.PLANT_STATE + plant.FIRST_LAYER + plant.TANK_COUNT * self.settings.tanks.layers

    def net_kw_of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        """The electricity under `differential`, from which a tariff's usual tier and peak are taken."""
        part = self.split.train
        demand = make_demand(self.billing(part), self._first_peak, usual_peak_kw=0.0)
        task = self._task_with(part, self._params(np.zeros(len(self.site)), demand))
        net_kw = np.zeros(len(self.site))
        net_kw[part.steps] = trace_rows(task, self._schedule())[:, step.ROW.electricity_kw]
        return net_kw

    def _price(self, part: Part) -> np.ndarray:
        return self.import_price.at(slice(len(self.site)), self.series_seen_by(part))

    def _periods(self, part: Part) -> np.ndarray:
        return rules.periods(
            price_bands(self.data, self.site, self._price(part), BAND_HOURS), self.site.local_day
        )

    def _recorded(self, part: Part, name: str) -> np.ndarray:
        if name == "hour":
            return self.site.local_hour
        if name == "period":
            return self._periods(part).astype(float)
        if name == "price":
            return np.nan_to_num(self._price(part))
        if name in market.OUTLOOK:
            return market.outlook(name, self.site, self._price(part), self.known_from_hour, 1.0, 1.0)
        weather = pd.Series(plant_inputs(self.settings, self.site)[:, weather_column(name)])
        # The hour at hand has not been measured yet.
        past = weather.where(part.visible).shift(1).ffill()
        if name == "sun_24h":
            past = past.rolling(24, min_periods=1).sum() / 1000
        return past.fillna(0.0).to_numpy()

    def _visited_states(self, task: Task) -> np.ndarray:
        """The state before each hour of a run with random set points, most of them low."""
        rng = np.random.default_rng(0)
        low_c, high_c = task.action_bounds[0, step.CONTROLS.setpoint_c]
        wandering = self._schedule(low_c + (high_c - low_c) * rng.random(len(self.site)) ** 2)
        visited = np.zeros((len(self.site), task.start_states.shape[1]))
        for state, (start, end) in zip(task.start_states.copy(), task.part.spans, strict=True):
            record_states(task, wandering, state, start, visited[start:end])
        return visited

    def build(self, part: Part) -> Task:
        demand = make_demand(self.billing(part), self._first_peak, self.usual_peak_kw)
        task = self._task_with(part, self._params(np.nan_to_num(self._price(part)), demand))
        # Counted from the baseline's cost, a reward holds less of the weather's luck.
        baseline_kw = trace_rows(task, self._schedule())[:, step.ROW.electricity_kw]
        hours = task.params.hours
        hours[part.steps, step.HOUR.reference] = baseline_kw * hours[part.steps, step.HOUR.price]
        return task.with_params(visited=self._visited_states(task))

    def task(self, part: Part, reward: RewardSettings | None = None) -> Task:
        return self.plain_task(part)

    def state_variables(self) -> list[StateVariable]:
        flags = [StateVariable(name, 0, 1) for name in step.STATE._fields[:-1]]
        highest_kw = self.settings.heat_pump.heat_kw + 2 * self.settings.pumps.pump_kw
        return [
            *flags,
            StateVariable("hours_since_hygiene", 0),
            *plant.state_variables(self.settings),
            *demand_variables(self.task(self.split.train).params.demand, highest_kw),
        ]

    def default_state(self, reward: RewardSettings) -> list[str]:
        state = ["hour", "chiller_tank"]
        if self.is_market or self.site.tariff_text is not None:
            state.append("period")  # the hour alone does not tell the price
        return state

    def default_choices(self) -> list[str]:
        """Storing heat pays only if electricity is at times so cheap that it makes up for the lower COP."""
        cheap, usual = np.quantile(self._price(self.split.train)[self.split.train.steps], [0.1, 0.5])
        return list(self.choices) if cheap < STORING_PRICE_SHARE * usual else ["minus_3", "coast", "supply"]

    def useful_choices(self) -> list[str]:
        """Set points that the least storage temperature overrules are all alike, so one of them will do."""
        least_c = self.settings.hygiene.least_storage_c
        if least_c is None:
            return self.default_choices()
        is_above = self.settings.demand.supply_c + step.CHOICE_ABOVE_K > least_c
        return ["coast", *(name for name, above in zip(self.choices, is_above, strict=True) if above)]

    # The rules and the plan with foresight

    def _schedule(self, setpoint_c: float | np.ndarray | None = None, timed_pumps: bool = False) -> Replay:
        """A controller with a set point for each hour, or one for all. By default it is the plant's own."""
        actions = np.full((len(self.site), 1, len(step.CONTROLS)), float(timed_pumps))
        if setpoint_c is None:
            setpoint_c = self.settings.heat_pump.setpoint_c
        actions[:, 0, step.CONTROLS.setpoint_c] = setpoint_c
        return Replay(actions)

    @cached_property
    def _fitted_c(self) -> dict[str, np.ndarray]:
        task = self.task(self.split.train)
        period = self._periods(task.part)

        def saving(setpoints_c: np.ndarray) -> float:
            return total_reward(task, self._schedule(setpoints_c[period]))

        low_c, high_c = task.action_bounds[0, step.CONTROLS.setpoint_c]
        supply_c = self.settings.demand.supply_c
        low_c = max(low_c, task.params.least_storage_c)
        tried_c = np.unique(np.clip(supply_c + np.array(FITTED_ABOVE_K), low_c, high_c))
        band_c = rules.fit_constant(saving, tried_c)
        return {"band": band_c, "rule": rules.fit_periods(saving, band_c, tried_c)}

    def fit_rule(self, name: str, reward: RewardSettings | None = None) -> Arrays:
        if name in ("nominal", "differential"):
            return {}
        return {"periods": np.array(rules.PERIODS), "setpoints_c": self._fitted_c[name]}

    def rule_controller(self, name: str, policy: Arrays, task: Task) -> Any:
        if "setpoints_c" in policy:
            return self._schedule(policy["setpoints_c"][self._periods(task.part)])
        return self._schedule(timed_pumps=name == "nominal")

    def optimal_rows(self, reward: RewardSettings | None = None) -> tuple[np.ndarray, float]:
        task = self.task(self.split.score)
        block_end = np.zeros(len(self.site), dtype=np.int64)
        block_end[task.part.steps] = block_ends(task.part)
        schedule_c = self._fitted_c["rule"][self._periods(task.part)]
        return trace_rows(task, rules.Foresight(schedule_c, block_end, task.start_states[0].copy())), 0.0

    # Scoring

    def trace(self, rows: np.ndarray) -> pd.DataFrame:
        task = self.task(self.split.score)
        billing = self.billing(task.part)
        flows = task.named_columns(rows)
        bill = billing.bill(flows["electricity_kw"], np.zeros(len(rows)))
        inputs = input_columns(self.settings, task.params.inputs[billing.steps])
        money = {"price": billing.prices[0], **bill._asdict(), "cost": bill.total}
        return pd.DataFrame(self.clock_columns() | inputs | flows | money)

    def measure(self, trace: pd.DataFrame, reward: RewardSettings | None = None) -> dict[str, float]:
        summed = ("cost", "import_cost", "peak_cost", "fixed_cost")
        allowed_hours = self.task(self.split.score).params.hygiene_hours + DISINFECTION_HOURS
        is_overdue = (trace["hours_since_hygiene"] > allowed_hours).astype(int)
        return {
            **{name: float(trace[name].sum()) for name in summed},
            **kpis.energies(trace, 1.0),
            "shortfall_kwh": float(trace["shortfall_kw"].sum()),
            "legionella_growth_share": float(
                (trace["heat_pump_tank_top_c"] < self.settings.hygiene.growth_below_c).mean()
            ),
            "hygiene_misses": float((is_overdue.diff() == 1).sum()),
            "hygiene_longest_days": float(trace["hours_since_hygiene"].max() / 24),
        }

    def against_baseline(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> dict[str, float]:
        return {"saving": baseline["cost"] - own["cost"]}

    @classmethod
    def caveat(cls, config: Mapping[str, Any], kpis: Mapping[str, float]) -> str | None:
        share = kpis.get("legionella_growth_share", 0.0)
        if share < kpis.get("legionella_growth_share_differential", 0.0) + 0.01:
            return None
        return f"The saving comes with water in which legionella can grow in {share:.0%} of the hours"

    def notes(
        self, reward: RewardSettings, own: Mapping[str, float], baseline: Mapping[str, float]
    ) -> list[str]:
        notes = [
            *self.tariff_notes(),
            *mains_notes(self.settings, self.site),
            f"optimal knows the next {rules.LOOK_AHEAD_HOURS} hours and improves on rule hour by hour. "
            "It is no bound, so optimum_share may pass 1.",
            "The bill is for the heat pumps and the two pump loops. The chiller cools regardless, "
            "and is left out.",
        ]
        if own["shortfall_kwh"] > baseline["shortfall_kwh"] + 1e-4 * own["demand_kwh"]:
            notes.append("The water is colder than under differential, so the saving is not like for like.")
        if own["hygiene_misses"]:
            notes.append("The heat pumps could not reach env.hygiene.temperature_c in time.")
        highest_c = self.settings.heat_pump.max_setpoint_c
        if (self.settings.hygiene.least_storage_c or 0.0) > highest_c:
            notes.append(
                f"The heat pumps reach only {highest_c:g} °C, which is below env.hygiene.least_storage_c."
            )
        return notes

    @classmethod
    def figures(cls, table: Tables, agent: str) -> dict[str, Any]:
        from energyrl_cli.envs.solar.operator import plots  # matplotlib is slow to import

        trace = table("trace")
        return {} if trace is None else {"days": plots.three_days(trace, agent)}
