"""What a site's compiled step works on."""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.envs.site.device_slots import links_of
from energyrl_cli.grid.demand import Demand
from energyrl_cli.jit import inline, numbered
from energyrl_cli.physics.battery import Battery

# The columns of `SiteParams.inputs`, which has a row for each step and one beyond.
INPUT = numbered(
    "net_kw",  # load less own generation, without any device
    "through_kw",  # what a meter saw go both in and out within the step
    "price",  # of an imported kWh
    "export_price",
    "carbon_price",  # what an imported kWh's emissions add to the objective
    "trading_price",  # the one that features and rules go by
    "import_limit_kw",
    "export_limit_kw",  # generation beyond it is curtailed
    "loads_limit_kw",  # the most that the devices ahead of the battery may take together
    "band",  # NIGHT, DAY or PEAK
    "idle_peak_kw",  # the month's highest import so far, under the baseline
    "reference",  # what the step takes off the reward under the baseline
)
# Each array that the devices share begins with the entries of the battery and the meter.
SOC_KWH = 0  # in the state
BATTERY_KW = 0  # in an action. Positive charges
OBSERVED = numbered("soc", "over_peak")
# `shift_kw` is how much more the site delivered than its own flows gave.
POINT = numbered("soc_kwh", "peak_kw", "shift_kw")
# The costs are those that the reward follows. A trace gets the bill's own, which also hold tiers and fixed
# charges.
ROW = numbered(
    "charge_kw",
    "discharge_kw",
    "soc_kwh",
    "import_kw",
    "export_kw",
    "import_cost",
    "export_income",
    "wear_cost",
    "peak_cost",
    "cost",
    "curtailed_kw",
    "loads_kw",  # of the devices ahead of the battery
    "running_cost",  # of the devices besides the battery
    "swing_kw",  # the change in delivery since the last step
    "stored_change_kwh",
)

# A tuple's length is part of its type, so numba leaves out whatever an empty one switches off.
Switch = tuple[bool, ...]
ON: Switch = (True,)
OFF: Switch = ()


class Weights(NamedTuple):
    """The reward is the step's reference less these weights' terms, plus the dairy paper's penalties."""

    bill: float = 1.0
    upkeep: float = 1.0  # wear and running costs
    export_per_kw: float = 0.0
    import_per_kw: float = 0.0
    excess_per_kw2: float = 0.0  # above the peak line
    swing_per_kw: float = 0.0
    penalty: float = 0.0


class Wear(NamedTuple):
    """What using the battery costs. The equations are those of Xiong et al. (2024)."""

    cost_per_kwh: float  # delivered
    soc_per_kwh: float
    depth_cost: float = 0.0  # Eq. 4, of a discharge from full to empty
    exponent: float = 1.0
    # Eq. 5: a step's cost is these times its last and its first state of charge, plus the third.
    linear: tuple[float, float, float] = (0.0, 0.0, 0.0)


class Usage(NamedTuple):
    """How a site may use its battery, and how agents see it."""

    wear: Wear
    charges_from_grid: bool
    discharges_to_grid: bool
    soc_zero_kwh: float  # these two turn the charge into the feature `soc`
    soc_per_kwh: float
    share_per_kw: float  # of its rating
    least_start_share: float = 0.0  # of the usable charge, in a training episode
    # Whether the powers that are tried are spread over the ratings, or else over what the connection allows.
    tries_ratings: bool = False


class SiteParams(NamedTuple):
    """A site at one step length, with its data."""

    inputs: np.ndarray
    loads: Any  # the chain of devices that take their power ahead of the battery
    battery: Battery
    usage: Usage
    stores: Any  # the chain of those that get what the battery leaves of the connection
    demand: Demand
    weights: Weights
    choices: np.ndarray  # for each discrete action: the battery's two codes, and one of each other device
    step_hours: float
    peak_line_kw: float  # under the weighted reward, imports above it count as peaks
    start_peak_reach_kw: float  # a training episode's peak is up to this far from the baseline's
    delivery_place: int  # in the state, of the last step's export less import. -1 if that is not kept
    # OFF if nothing counts but the price of imports, which makes a training's step much shorter.
    meters_everything: Switch = ON


@inline
def room_kw(site: SiteParams, t: int, net_kw: float) -> float:
    """What the connection leaves to a device ahead of the battery, which meets this net load."""
    now = site.inputs[t]
    return max(now[INPUT.loads_limit_kw] - (net_kw - now[INPUT.net_kw]), 0.0)


def in_turns(site: SiteParams) -> list[Any]:
    """Each device's own parameters, in the order in which they take their power."""
    return [*links_of(site.loads), site.usage, *links_of(site.stores)]
