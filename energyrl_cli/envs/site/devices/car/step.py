"""The car's compiled half. Its action is the charger's power while the car is plugged in."""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.device_slots import Places
from energyrl_cli.envs.site.params import SiteParams, room_kw
from energyrl_cli.grid.demand import charged_headroom_kw
from energyrl_cli.jit import inline, kernel, numbered, supplies

# The columns of `Charger.steps`. A session is open in a step if the car stays beyond that step's end.
STEP = numbered(
    "closing_hours",  # of the step, for which an earlier session lasts that ends in it
    "brief_hours",  # of sessions that lie wholly within the step
    "brief_kwh",  # what those need
    "open_hours",
    "arriving_kwh",  # what the open session needs, if it begins in this step
    "hours_left",  # of the open session, after this step
    "sure_kwh",  # what can surely be charged in those hours
    # For the rule: what they are expected to give for less than the grid's price now, for as much, and for
    # less than a surplus is worth now.
    "cheaper_than_grid_kwh",
    "as_cheap_kwh",
    "cheaper_than_surplus_kwh",
    "charged_hours",  # how many of them count for a demand charge
    "charged_load_kwh",  # the usual net load in those
    "peak_kw",  # the import that the month is likely to be charged for anyway
    "usual_missing_kwh",  # before the step, under the rule
)
COLUMN = numbered("car_kw", "car_missing_kwh", "car_shortfall_kwh")
BY_RULE, WAIT, FULL_POWER = -1.0, 0.0, 1.0  # the codes of the discrete choices
SLACK = 1e-6  # a solver's tolerance, in kW or kWh
# A surplus of at least this share of the charger's least power is topped up from the grid. So is any
# smaller one, if the car has to buy at the present price anyway.
TOPPED_UP_SHARE = 0.5


class Charger(NamedTuple):
    """A charger with its sessions. Its state is the energy that the open session still needs."""

    at: Places
    power_kw: float
    min_power_kw: float
    step_hours: float
    steps: np.ndarray  # with one row beyond the data
    knows_step: bool  # whether the net load that it meets is the step's own mean


@inline
def usable_kw(car: Charger, room_kw: float) -> float:
    """The most that the charger can take, with that much room on the connection."""
    return min(car.power_kw, room_kw) if room_kw >= car.min_power_kw - SLACK else 0.0


@inline
def offered_kw(car: Charger, surplus_kw: float, hours: float) -> float:
    """The power that a step's surplus offers a car that is there for some `hours` of the step.

    A step is billed on its mean, so the optimum gives such a car the whole step's surplus. The rule does the
    same where it knows that mean. A real controller does not, and never charges faster than the sun gives.
    """
    return surplus_kw * car.step_hours / hours if car.knows_step else surplus_kw


def plugged_hours(steps: np.ndarray) -> np.ndarray:
    """For how long a car is there, in one step or in each of many."""
    return steps[..., [STEP.closing_hours, STEP.brief_hours, STEP.open_hours]].sum(axis=-1)


@inline
def _needs_kwh(now: np.ndarray, missing_kwh: float) -> tuple[float, float]:
    """What the session that closes in a step needs, and what the open one does."""
    if now[STEP.closing_hours] > 0:
        return missing_kwh, now[STEP.arriving_kwh]
    return 0.0, missing_kwh + now[STEP.arriving_kwh]


@inline
def charged(
    car: Charger, now: np.ndarray, missing_kwh: float, room_kw: float, request_kw: float
) -> tuple[float, float, float]:
    """The energy charged in a step, what is still missing after it, and what a car left without.

    Whatever is asked for, the charger runs as soon as waiting could leave the car short. Only a car that
    becomes full takes less than the least power.
    """
    most_kw = usable_kw(car, room_kw)
    closing_kwh, open_kwh = _needs_kwh(now, missing_kwh)
    last_kwh = min(closing_kwh, most_kw * now[STEP.closing_hours])
    last_kwh += min(now[STEP.brief_kwh], most_kw * now[STEP.brief_hours])
    wanted_kwh = request_kw * now[STEP.open_hours] if request_kw >= car.min_power_kw - SLACK else 0.0
    urgent_kwh = open_kwh - now[STEP.sure_kwh]
    if urgent_kwh > SLACK:
        wanted_kwh = max(wanted_kwh, urgent_kwh, car.min_power_kw * now[STEP.open_hours])
    own_kwh = max(min(wanted_kwh, most_kw * now[STEP.open_hours], open_kwh), 0.0)
    return last_kwh + own_kwh, open_kwh - own_kwh, closing_kwh + now[STEP.brief_kwh] - last_kwh


@inline
def rule_kw(car: Charger, now: np.ndarray, missing_kwh: float, net_kw: float, paid_peak_kw: float) -> float:
    """The rule: charge only what the rest of the session is not expected to give more cheaply.

    What does not fit under the month's peak is spread evenly over the session. `paid_peak_kw` is infinite
    while no demand charge counts.
    """
    hours = now[STEP.open_hours]
    _, open_kwh = _needs_kwh(now, missing_kwh)
    if hours <= 0 or open_kwh <= 0:
        return 0.0
    peak_kw = max(now[STEP.peak_kw], paid_peak_kw)
    under_peak_kw = min(max(peak_kw - net_kw, 0.0), car.power_kw)
    bought_kwh = open_kwh - now[STEP.cheaper_than_grid_kwh]  # at this price or a higher one
    needed_kw = (bought_kwh - now[STEP.as_cheap_kwh]) / hours
    grid_kw = min(max(needed_kw, car.min_power_kw), under_peak_kw) if needed_kw > SLACK else 0.0
    if peak_kw < np.inf:
        room_kwh = max(peak_kw * now[STEP.charged_hours] - now[STEP.charged_load_kwh], 0.0)
        free_hours = now[STEP.hours_left] - now[STEP.charged_hours]
        later_kwh = min(room_kwh + car.power_kw * free_hours, car.power_kw * now[STEP.hours_left])
        over_kwh = open_kwh - later_kwh - under_peak_kw * hours
        if over_kwh > 0:
            grid_kw = max(under_peak_kw + over_kwh / (hours + now[STEP.hours_left]), car.min_power_kw)

    surplus_kw = 0.0
    # The grid tops a small surplus up to the least power. That costs nothing more if at least half a step's
    # worth must be bought at this price anyway.
    buys_anyway = bought_kwh >= car.min_power_kw * hours / 2
    least_kw = 0.0 if buys_anyway else TOPPED_UP_SHARE * car.min_power_kw
    spare_kw = offered_kw(car, -net_kw, hours)
    if spare_kw > least_kw and open_kwh > now[STEP.cheaper_than_surplus_kwh]:
        wanted_kw = (open_kwh - now[STEP.cheaper_than_surplus_kwh]) / hours
        surplus_kw = max(min(spare_kw, wanted_kw), car.min_power_kw)
    return min(max(grid_kw, surplus_kw), car.power_kw)


@kernel
def walk(
    car: Charger,
    net_kw: np.ndarray,
    rooms_kw: np.ndarray,
    paid_kw: np.ndarray,
    by_rule: bool,
    found: np.ndarray,
) -> None:
    """Run the car alone through its steps, by the rule or at full power. `found` gets each step's COLUMN.

    Its first row comes with what is missing before the first step.
    """
    missing_kwh = found[0, COLUMN.car_missing_kwh]
    for t in range(len(found)):
        now = car.steps[t]
        request_kw = rule_kw(car, now, missing_kwh, net_kw[t], paid_kw[t]) if by_rule else car.power_kw
        kwh, missing_kwh, shortfall_kwh = charged(car, now, missing_kwh, rooms_kw[t], request_kw)
        found[t, COLUMN.car_kw] = kwh / car.step_hours
        found[t, COLUMN.car_missing_kwh] = missing_kwh
        found[t, COLUMN.car_shortfall_kwh] = shortfall_kwh


def on_arrival(car: Charger, rooms_kw: np.ndarray, missing_kwh: float = 0.0) -> np.ndarray:
    """The COLUMN of each of the car's first steps, if it always charges as fast as that room allows."""
    found = np.zeros((len(rooms_kw), len(COLUMN)))
    found[0, COLUMN.car_missing_kwh] = missing_kwh
    rooms_kw = np.ascontiguousarray(rooms_kw)
    unused = np.zeros(len(rooms_kw))  # only the rule reads the net load and the peak
    walk(car, unused, rooms_kw, unused, False, found)
    return found


@supplies(device_slots.run, Charger)
def run(
    car: Charger, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray, row: Any
) -> tuple[float, float, float]:
    request_kw = actions[0, car.at.control]
    kwh, missing_kwh, shortfall_kwh = charged(
        car, car.steps[t], state[car.at.state], room_kw(site, t, net_kw), request_kw
    )
    state[car.at.state] = missing_kwh
    if row is not None:
        row[car.at.row + COLUMN.car_kw] = kwh / car.step_hours
        row[car.at.row + COLUMN.car_missing_kwh] = missing_kwh
        row[car.at.row + COLUMN.car_shortfall_kwh] = shortfall_kwh if shortfall_kwh > SLACK else 0.0
    return kwh / car.step_hours, 0.0, 0.0


@supplies(device_slots.taken_kw, Charger)
def taken_kw(
    car: Charger, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> float:
    request_kw = actions[0, car.at.control]
    kwh, _, _ = charged(car, car.steps[t], state[car.at.state], room_kw(site, t, net_kw), request_kw)
    return kwh / car.step_hours


@inline
def _chosen_kw(
    car: Charger, site: SiteParams, state: np.ndarray, t: int, net_kw: float, code: float
) -> float:
    if code != BY_RULE:
        return code * car.power_kw
    return rule_kw(car, car.steps[t], state[car.at.state], net_kw, charged_headroom_kw(site.demand, state, t))


@supplies(device_slots.decode, Charger)
def decode(
    car: Charger,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    codes: np.ndarray,
    actions: np.ndarray,
) -> None:
    actions[0, car.at.control] = _chosen_kw(car, site, state, t, net_kw, codes[car.at.code])


@supplies(device_slots.propose, Charger)
def propose(
    car: Charger, site: SiteParams, state: np.ndarray, t: int, net_kw: float, number: int, actions: np.ndarray
) -> bool:
    actions[0, car.at.control] = _chosen_kw(car, site, state, t, net_kw, BY_RULE)
    return True


class ChargerRule(NamedTuple):
    """One of the discrete choices, at every step."""

    code: float


@supplies(device_slots.follow_rule, ChargerRule)
def _follow_rule(
    rule: ChargerRule,
    car: Charger,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    actions: np.ndarray,
) -> None:
    actions[0, car.at.control] = _chosen_kw(car, site, state, t, net_kw, rule.code)


@supplies(device_slots.observe, Charger)
def observe(car: Charger, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    now = car.steps[t]
    _, open_kwh = _needs_kwh(now, state[car.at.state])
    observed[0, car.at.observed] = open_kwh
    observed[0, car.at.observed + 1] = now[STEP.open_hours] + now[STEP.hours_left]


@supplies(device_slots.place, Charger)
def place(car: Charger, point: np.ndarray, t: int, state: np.ndarray) -> None:
    state[car.at.state] = car.steps[t, STEP.usual_missing_kwh]


@supplies(device_slots.scatter, Charger)
def scatter(car: Charger, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    state[car.at.state] = car.steps[t, STEP.usual_missing_kwh]
