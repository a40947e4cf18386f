"""The plant as agents meet it: a step runs from one decision to the next, and an episode is a day."""

import math
from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.solar import plant
from energyrl_cli.envs.solar.electricity import Drives
from energyrl_cli.envs.solar.plant import INPUT, PUMP, TANK, Flows, Plant, advance, tank_layers
from energyrl_cli.envs.solar.runs import differential_pumps
from energyrl_cli.jit import inline, kernel, numbered, routine, supplies

CHOICES = {
    "both": "run the solar pump and the chiller's recovery pump",
    "solar": "run the solar pump alone",
    "chiller": "run the recovery pump alone",
}
BOTH, SOLAR, CHILLER = range(3)
# No learner can choose this. It is asked for by an action of minus infinity, and leaves the pumps to their
# thermostats.
DIFFERENTIAL = 3
# The action of each choice: 1 for each `PUMP` that runs.
PUMPS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
OBSERVED = numbered("path", "last_choice", "rests", "solar_tank", "chiller_tank", "collector_lead")
ROW = numbered("choice", "reward")

# The state starts with these entries. The plant's own state follows.
STATE = numbered(
    # The day's choices so far.
    "path",
    "last_choice",
    "rests",
    # Sums over the steps so far of the period that is being scored.
    "solar_sum_kw",
    "chiller_sum_kw",
    "heat_pump_sum_kw",
    "served_steps",
    "drawn_steps",
    "scored_steps",
    # The paper's KPIs, summed over the day's periods that have ended.
    "kpi_1",
    "kpi_2",
    "kpi_3",
    "kpi_4",
    "kpi_5",
)
PLANT_STATE = len(STATE)
KPI_COUNT = 5
SUPPLY_SLACK_K = 1e-9  # so that rounding does not make water at exactly `lowest_c` too cold


class Solar(NamedTuple):
    """The parameters of the task.

    The task's step `t` is decision `t % slots_per_day` of day `t // slots_per_day`. A day's last slot is its
    end, at which nothing is decided. The plant has much shorter steps, which are those of the data.
    """

    plant: Plant
    drives: Drives
    inputs: np.ndarray  # a row for each step of the data
    is_pump_time: np.ndarray  # whether each step of the data is within the pump hours
    period: np.ndarray  # the scored period that each step of the data is in, or -1
    edges: np.ndarray  # see `Days.edges`
    slots_per_day: int
    max_rests: int  # at how many of a day's decisions the solar pump may rest
    installed_kw: float
    lowest_c: float  # water counts as served from this temperature
    weights: tuple[float, ...]  # of KPIs 1 to 5
    first_states: np.ndarray  # at each day's first decision
    # The state at the end of each path of each day, and NaN until it has been simulated. No weight affects
    # it. It has no room for any path if there are too many.
    memo: np.ndarray
    scratch: np.ndarray  # room for one state, as kernels allocate nothing


@inline
def _ratio(part: float, whole: float, if_none: float) -> float:
    return part / whole if whole > 0 else if_none


@inline
def _add_to_period(params: Solar, state: np.ndarray, now: np.ndarray, flows: Flows, chiller_on: bool) -> None:
    """Add one step of the plant to the sums of the period that is being scored."""
    is_drawn = now[INPUT.draw_l_h] > 0
    state[STATE.solar_sum_kw] += flows.solar_kw
    state[STATE.chiller_sum_kw] += now[INPUT.chiller_electric_kw] * chiller_on
    state[STATE.heat_pump_sum_kw] += flows.heat_pump_kw
    state[STATE.served_steps] += is_drawn and params.lowest_c - SUPPLY_SLACK_K <= flows.outlet_c
    state[STATE.drawn_steps] += is_drawn
    state[STATE.scored_steps] += 1


@inline
def _close_period(params: Solar, state: np.ndarray) -> None:
    """Add the period's KPIs (Eqs. 8 to 12) to the day's, and clear its sums."""
    solar = max(state[STATE.solar_sum_kw], 0.0)
    chiller = state[STATE.chiller_sum_kw]
    heat_pump = state[STATE.heat_pump_sum_kw]
    state[STATE.kpi_1] += _ratio(solar, solar + chiller, 0.0)
    state[STATE.kpi_2] += _ratio(solar, solar + chiller + heat_pump, 0.0)
    state[STATE.kpi_3] += _ratio(solar + chiller, solar + chiller + heat_pump, 1.0)
    state[STATE.kpi_4] += _ratio(chiller + heat_pump, params.installed_kw * state[STATE.scored_steps], 0.0)
    state[STATE.kpi_5] += _ratio(state[STATE.served_steps], state[STATE.drawn_steps], 1.0)
    for entry in range(STATE.solar_sum_kw, STATE.scored_steps + 1):
        state[entry] = 0.0


@routine
def _run_interval(params: Solar, state: np.ndarray, day: int, interval: int, choice: int) -> None:
    """Simulate the plant between two of a day's edges. Interval 0 ends at the first decision."""
    solar_on = chiller_on = False
    for t in range(params.edges[day, interval], params.edges[day, interval + 1]):
        now = params.inputs[t]
        if choice == DIFFERENTIAL:
            solar_on, chiller_on = differential_pumps(
                params.plant, params.drives, state[PLANT_STATE:], solar_on, chiller_on
            )
        else:
            solar_on = params.is_pump_time[t] and choice != CHILLER
            chiller_on = params.is_pump_time[t] and choice != SOLAR
        flows = advance(params.plant, state[PLANT_STATE:], now, solar_on, chiller_on)
        if params.period[t] >= 0:
            _add_to_period(params, state, now, flows, chiller_on)
            ends_day = t + 1 == params.edges[day, -1]
            if ends_day or params.period[t + 1] != params.period[t]:
                _close_period(params, state)


@kernel
def run_mornings(params: Solar) -> None:
    """Take `first_states` from the start of each day to its first decision."""
    for day in range(len(params.edges)):
        _run_interval(params, params.first_states[day], day, 0, BOTH)


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for entry in range(len(source)):
        target[entry] = source[entry]


@routine
def _apply_choice(params: Solar, state: np.ndarray, t: int, choice: int) -> None:
    """Take `state` to the next decision, from the memo if this path of this day has been simulated."""
    day = t // params.slots_per_day
    decision = t % params.slots_per_day
    has_memo = params.memo.shape[1] > 0 and choice != DIFFERENTIAL
    path = 3 * int(state[STATE.path]) + choice + 1 if has_memo else 0  # see `paths.partial_paths`
    if has_memo and not math.isnan(params.memo[day, path, STATE.path]):
        _copy(params.memo[day, path], state)
        return
    _run_interval(params, state, day, decision + 1, choice)
    state[STATE.path] = path
    state[STATE.last_choice] = choice
    if choice == CHILLER:
        state[STATE.rests] += 1
    if has_memo:
        _copy(state, params.memo[day, path])


@inline
def score(params: Solar, state: np.ndarray) -> float:
    """The day's score so far, which is the weighted sum of its KPIs."""
    total = 0.0
    for kpi in range(KPI_COUNT):
        total += params.weights[kpi] * state[STATE.kpi_1 + kpi]
    return total


@inline
def _admissible_choice(params: Solar, state: np.ndarray, actions: np.ndarray) -> int:
    """The choice for a request. The solar pump runs whenever resting it would leave the admissible paths."""
    if actions[0, PUMP.solar_pump] == -np.inf:
        return DIFFERENTIAL
    solar_on = actions[0, PUMP.solar_pump] >= 0.5
    chiller_on = actions[0, PUMP.chiller_pump] >= 0.5
    if not chiller_on:
        return SOLAR
    if solar_on or state[STATE.rests] >= params.max_rests:
        return BOTH
    return CHILLER


@supplies(slots.step, Solar)
def step(
    params: Solar, state: np.ndarray, t: int, actions: np.ndarray, rewards: np.ndarray, row: np.ndarray | None
) -> bool:
    """The reward is what the day's score gains by the next decision. The day's last decision ends it."""
    choice = _admissible_choice(params, state, actions)
    score_before = score(params, state)
    _apply_choice(params, state, t, choice)
    rewards[0] = score(params, state) - score_before
    if row is not None:
        row[ROW.choice] = choice
        row[ROW.reward] = rewards[0]
    last_decision = params.slots_per_day - 2
    return t % params.slots_per_day == last_decision


@supplies(slots.observe, Solar)
def observe(params: Solar, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    plant_state = state[PLANT_STATE:]
    solar_c = plant_state[tank_layers(params.plant, TANK.solar_tank)]
    chiller_c = plant_state[tank_layers(params.plant, TANK.chiller_tank)]
    observed[0, OBSERVED.path] = state[STATE.path]
    observed[0, OBSERVED.last_choice] = state[STATE.last_choice]
    observed[0, OBSERVED.rests] = state[STATE.rests]
    observed[0, OBSERVED.solar_tank] = solar_c[0]
    observed[0, OBSERVED.chiller_tank] = chiller_c[len(chiller_c) // 2]
    observed[0, OBSERVED.collector_lead] = plant_state[plant.STATE.collector_c] - solar_c[-1]


@supplies(slots.decode, Solar)
def decode(params: Solar, state: np.ndarray, t: int, agent: int, choice: int, actions: np.ndarray) -> None:
    actions[0, PUMP.solar_pump] = PUMPS[choice, PUMP.solar_pump]
    actions[0, PUMP.chiller_pump] = PUMPS[choice, PUMP.chiller_pump]


@supplies(slots.allowed, Solar)
def allowed(params: Solar, state: np.ndarray, t: int, agent: int, choice: int) -> bool:
    return choice != CHILLER or state[STATE.rests] < params.max_rests


@supplies(slots.worth, Solar)
def worth(params: Solar, state: np.ndarray, t: int, agent: int) -> float:
    """What `nominal` would still earn today.

    With this taken off, a learned value is the gain of a choice, without the weather's luck.
    """
    day_end = t - t % params.slots_per_day + params.slots_per_day - 1
    _copy(state, params.scratch)
    for later in range(t, day_end):
        _apply_choice(params, params.scratch, later, BOTH)
    return score(params, params.scratch) - score(params, state)


@supplies(slots.scatter, Solar)
def scatter(params: Solar, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    """Nothing is random here: the memo holds only if a day always starts from the same state."""
    _copy(params.first_states[t // params.slots_per_day], state)
