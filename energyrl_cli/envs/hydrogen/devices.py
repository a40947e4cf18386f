"""The plant's battery and hydrogen store, in each of the paper's four cases."""

from typing import Any

from energyrl_cli.envs.hydrogen.settings import PlantSettings
from energyrl_cli.envs.site.device import Choice
from energyrl_cli.envs.site.devices.battery.device import SiteBattery
from energyrl_cli.envs.site.devices.hydrogen.device import Hydrogen, HydrogenKeys
from energyrl_cli.envs.site.params import Wear
from energyrl_cli.physics.battery import TINY

# Case 1 is the whole plant, and each of the others leaves one thing out.
WITHOUT_COSTS, WITHOUT_GAS, WITHOUT_BATTERY = 2, 3, 4
STACK_COSTS = ("capital_per_kw", "upkeep_per_kw_hour", "start_cost_per_kw", "ramp_cost_per_kw")


def _wear(settings: PlantSettings, step_hours: float) -> Wear:
    battery = settings.battery
    given = settings.wear
    free = Wear(0.0, soc_per_kwh=1 / max(battery.capacity_kwh, TINY))
    if settings.case in (WITHOUT_COSTS, WITHOUT_BATTERY):
        return free
    wear = free._replace(cost_per_kwh=float(battery.wear_cost_per_kwh), exponent=float(given.exponent))
    if given.model == "linear":
        after, before, rate, offset = given.linear_weights
        return wear._replace(linear=(after - rate / step_hours, before + rate / step_hours, float(offset)))
    depth_cost = given.capital_per_kwh * battery.capacity_kwh / (battery.round_trip**2 * given.full_cycles)
    return wear._replace(depth_cost=depth_cost)


class TradingBattery(SiteBattery):
    """A battery that wears as the paper has it, and whose choices are rest and full power."""

    choices = {  # noqa: RUF012
        "idle": Choice("battery idle", (0.0, 0.0)),
        "charge": Choice("charge", (1.0, 1.0)),
        "discharge": Choice("discharge", (-1.0, -1.0)),
    }

    def __init__(self, settings: PlantSettings, system: Any) -> None:
        self.exists = settings.case != WITHOUT_BATTERY
        absent = dict.fromkeys(() if self.exists else ("capacity_kwh", "power_kw", "charge_power_kw"), 0.0)
        super().__init__(settings.battery.model_copy(update=absent), system)
        wear = _wear(settings, self.step_hours)
        self.usage = self.usage._replace(
            wear=wear,
            soc_zero_kwh=0.0,
            soc_per_kwh=wear.soc_per_kwh,
            least_start_share=float(settings.random_start_soc or 0.0),
            tries_ratings=True,
        )
        self.plan_layers = settings.wear.plan_layers
        self.relative_gap = Hydrogen.relative_gap if wear.depth_cost or any(wear.linear) else 0.0
        # What a whole cycle wears, for each kWh that it buys.
        self.wear_per_kwh = wear.depth_cost * settings.battery.charge_efficiency * wear.soc_per_kwh

    def paying_choices(self, is_for_outside: bool) -> list[str]:
        return list(self.choices) if self.exists else ["idle"]


def hydrogen_store(settings: PlantSettings, system: Any) -> Hydrogen:
    """The store. In the case without gas it has no size, but keeps its place in the state and the action."""
    changes = {WITHOUT_COSTS: dict.fromkeys(STACK_COSTS, 0.0), WITHOUT_GAS: {"power_kw": 0.0}}.get(
        settings.case
    )
    keys = HydrogenKeys(
        electrolyser=settings.electrolyser.model_copy(update=changes),
        fuel_cell=settings.fuel_cell.model_copy(update=changes),
        vessel=settings.vessel.model_copy(
            update={"capacity_kwh": 0.0} if settings.case == WITHOUT_GAS else {}
        ),
    )
    store = Hydrogen(keys, system)
    store.starts_low = settings.random_start_soc is None
    return store
