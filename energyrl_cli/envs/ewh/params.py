"""What the island's kernels work on: their parameters, and the layout of the state and of the trace."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.envs.ewh.link import Link
from energyrl_cli.jit import inline, numbered
from energyrl_cli.physics.battery import Battery
from energyrl_cli.physics.heater import Heater

# What is known of each step.
INPUT = np.dtype(
    [
        ("net_kw", "f8"),  # the load without the heaters, less the generation
        ("hour", "i4"),  # the whole local hour
        ("day", "i4"),  # the local day, from 0
        ("sends", "?"),  # whether the island sends a message at the step's start
    ],
    align=True,
)
# What sets a home apart from the others.
HOME = np.dtype(
    [
        ("size", "f8"),  # of its heater, where the usual one has 1
        ("rate", "f8"),  # how often it draws, where the usual household has 1
        ("draw_k", "f8"),  # the heat of one draw, in kelvin of its tank
        ("habit", "u4"),  # by how many steps it reads ahead in `Island.rates`
        ("key", "u4"),  # picks its random numbers
    ],
    align=True,
)

# The state starts with the island's entries, and goes on with those of each heater in turn.
ISLAND_STATE = numbered(
    "soc_kwh",
    "message",  # the last one that was sent
    "salt",  # picks the episode's random numbers. It is 0 when scoring
)
HEATER_STATE = numbered(
    "tank_c",
    "duty",  # the share of the last step for which the element would have run without the fleet's limit
    "heard_message",
    "due_step",  # when the last message that was sent reaches this heater, or `link.NEVER`
)
ISLAND_ENTRIES = len(ISLAND_STATE)
HEATER_ENTRIES = len(HEATER_STATE)

ROW = numbered(
    "heater_kw",
    "charge_kw",
    "discharge_kw",
    "soc_kwh",
    "diesel_kw",
    "curtailed_kw",
    "level",  # that the island is really at
    "tariff",  # the level that it last announced for this hour
    "demand_kw",
    "cold_draw_kw",
    "delivered_kw",
    "stored_change_kwh",
    "mean_c",
    "first_heater_c",
    "first_heater_duty",
    "first_heater_tariff",
    "granted_share",  # of the power that the heaters asked for
    "message",  # for training in groups. It is left out of the trace
)
# The columns of `Island.given`.
GIVEN = numbered("level", "message", "granted_share")


class Prices(NamedTuple):
    """What a heater pays for. Its reward in a step is minus the sum of what it pays."""

    by_level: tuple[float, ...] = (0.0,) * 4  # of a kWh, indexed by the level that the island is really at
    tariff: float = 0.0  # of a kWh, times the level that the heater has heard
    cold: float = 0.0  # of a kWh drawn from a cold tank
    curve: float = 0.0  # times minus the paper's comfort curve
    stored: float = 0.0  # roughly what a kWh in the tank is worth


class ComfortBand(NamedTuple):
    """The tank temperatures that a household accepts, and the one that it likes best."""

    low_c: float
    preferred_c: float
    high_c: float


class Island(NamedTuple):
    """The parameters of the task."""

    inputs: np.ndarray  # of INPUT, with one step beyond the data
    rates: np.ndarray  # the usual household's mean number of draws in each step
    homes: np.ndarray  # of HOME
    heater: Heater
    battery: Battery
    link: Link
    prices: Prices
    comfort: ComfortBand
    guard_c: float  # below it the element runs, whatever the agent says
    steps_per_hour: float
    fleet_scale: float  # the real heaters that each of `homes` stands for
    fleet_limit_kw: float
    level_from_charge: bool  # whether the level follows the battery's charge, or else the flows
    forecast_kw: np.ndarray  # of load less generation, by day and hour. Empty if the tariff is measured
    # If not empty, the island is not simulated: these are its level, its message and its limit at each step.
    given: np.ndarray
    draws_vary: bool  # whether training episodes meet other draws than the scored ones


@inline
def heater_index(agent: int, entry: int) -> np.uint64:
    """Where the state holds that entry of `HEATER_STATE` for one heater.

    It is unsigned, which spares the compiled code a check for negative indices.
    """
    return np.uint64(ISLAND_ENTRIES + HEATER_ENTRIES * agent + entry)


def state_size(heaters: int) -> int:
    """The length of the state of an island with that many heaters."""
    return ISLAND_ENTRIES + HEATER_ENTRIES * heaters


def tanks_c(state: np.ndarray) -> np.ndarray:
    """A view of the state that holds every tank's temperature."""
    return state[ISLAND_ENTRIES + HEATER_STATE.tank_c :: HEATER_ENTRIES]
