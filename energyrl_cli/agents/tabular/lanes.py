"""The Q-learning loop for one agent, with a few episodes under way at once.

Each step of an episode has to wait for the one before it, which leaves most of a processor idle. So several
episodes, each in a lane of its own, go through each part of a step in turn, and update the one table.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.tabular.kernel import KEPT, Memory, Rates, explore, scheduled, update
from energyrl_cli.agents.tabular.table import QTable, greedy, row_of
from energyrl_cli.core import slots
from energyrl_cli.jit import inline, kernel

LANE_COUNT = 8
LANE = np.dtype([("t", "u8"), ("row", "u8"), ("worth", "f8")], align=True)


class Lanes(NamedTuple):
    """Working space, with an entry for each lane, but for the last two fields."""

    at: np.ndarray  # of LANE: the next step, the table's row there, and the state's worth
    states: np.ndarray
    actions: np.ndarray
    kept: np.ndarray  # of KEPT, shaped (lanes, steps)
    alike: np.ndarray  # for each episode, the first and the end of those with its length
    # Empty for plain one-step Q-learning. A tuple's length is part of its type, so the rest is compiled out.
    refinements: tuple[bool, ...]


def make_lanes(memory: Memory, rates: Rates, episodes: np.ndarray) -> Lanes:
    """`episodes` must be sorted by their length."""
    lengths = np.diff(episodes).ravel()
    is_plain = not (rates.trace_decay or rates.centering or rates.shaping or rates.slowing)
    return Lanes(
        at=np.zeros(LANE_COUNT, dtype=LANE),
        states=np.tile(memory.state, (LANE_COUNT, 1)),
        actions=np.tile(memory.actions, (LANE_COUNT, 1, 1)),
        alike=np.column_stack([np.searchsorted(lengths, lengths, side) for side in ("left", "right")]),
        kept=np.zeros((LANE_COUNT, memory.kept.shape[1]), dtype=KEPT),
        refinements=() if is_plain else (True,),
    )


@inline
def _next_draw(bits: np.uint64) -> tuple[np.uint64, float]:
    """Marsaglia's (2003) xorshift, which needs no call. Returns its next state and a draw from 0 to 1."""
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    return bits, np.int64(bits >> np.uint64(11)) * 2.0**-53


@inline
def _look(params: Any, table: QTable, rates: Rates, lanes: Lanes, lane: int) -> None:
    """Note the table's row, and the worth, of the state that a lane has reached."""
    at = lanes.at[lane]
    slots.observe(params, lanes.states[lane], at["t"], table.observed)
    at["row"] = row_of(table, at["t"], 0)
    if len(lanes.refinements):
        at["worth"] = rates.shaping * slots.worth(params, lanes.states[lane], at["t"], 0)


@inline
def _choose(params: Any, table: QTable, lanes: Lanes, lane: int, k: np.uint64, exploring_draw: float) -> None:
    """Choose a lane's next action, at random if the draw is below 1, and keep it as step `k`."""
    at = lanes.at[lane]
    state = lanes.states[lane]
    best, value = greedy(table, params, state, at["t"], 0, at["row"])
    explored = explore(table, params, state, at["t"], 0, min(exploring_draw, 1.0))
    action = explored if exploring_draw < 1.0 else best
    slots.decode(params, state, at["t"], 0, table.choices[np.uint64(action)], lanes.actions[lane])
    kept = lanes.kept[lane, k]
    kept["row"] = at["row"]
    kept["action"] = action
    if len(lanes.refinements):
        kept["value"] = value
        kept["is_greedy"] = action == best
        kept["worth"] = at["worth"]


@inline
def _learn(
    params: Any,
    table: QTable,
    memory: Memory,
    rates: Rates,
    lanes: Lanes,
    lane: int,
    count: int,
    learning_rate: float,
) -> float:
    """Update the table from a lane's `count` kept steps, and return the reward that they earned."""
    at = lanes.at[lane]
    _, value = greedy(table, params, lanes.states[lane], at["t"], 0, at["row"])
    if len(lanes.refinements):
        return update(table, memory, rates, learning_rate, 0, lanes.kept[lane], count, value + at["worth"])
    kept = lanes.kept[lane, 0]
    error = kept["reward"] + rates.discount * value - table.q[0, kept["row"], kept["action"]]
    table.q[0, kept["row"], kept["action"]] += learning_rate * error
    memory.visits[0, kept["row"], kept["action"]] += 1
    return kept["reward"]


@inline
def _run_side_by_side(
    params: Any,
    table: QTable,
    memory: Memory,
    rates: Rates,
    lanes: Lanes,
    lane_count: int,
    length: int,
    episode: int,
    bits: np.uint64,
) -> tuple[np.uint64, float]:
    """Run `length` steps in the first `lane_count` lanes. Returns the generator's state and the reward."""
    learning_rate, epsilon = scheduled(rates, episode)
    # A draw below epsilon, divided by it, is uniform again and so picks the action too.
    per_epsilon = 1 / max(epsilon, 1e-300)
    earned = 0.0
    k = 0
    for taken in range(1, length + 1):
        for lane in range(lane_count):
            bits, draw = _next_draw(bits)
            _choose(params, table, lanes, lane, np.uint64(k), draw * per_epsilon)
        for lane in range(lane_count):
            at = lanes.at[lane]
            slots.step(params, lanes.states[lane], at["t"], lanes.actions[lane], memory.rewards, None)
            lanes.kept[lane, np.uint64(k)]["reward"] = memory.rewards[0]
            at["t"] += np.uint64(1)
        for lane in range(lane_count):
            _look(params, table, rates, lanes, lane)
        k += 1
        if k == lanes.kept.shape[1] or taken == length:
            for lane in range(lane_count):
                earned += _learn(params, table, memory, rates, lanes, lane, k, learning_rate)
            k = 0
    return bits, earned


@kernel
def run_in_lanes(
    params: Any,
    table: QTable,
    memory: Memory,
    rates: Rates,
    episodes: np.ndarray,
    lanes: Lanes,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """As `run_episodes`, for a system whose episodes end only by running out of time.

    Episodes that run side by side have the same length, and the learning rate and epsilon of the first.
    `episodes` must be sorted by their length.
    """
    steps = 0
    earned = 0.0
    bits = np.uint64(1 + rng.random() * 2.0**62)
    for episode in range(first, last, LANE_COUNT):
        lane_count = min(LANE_COUNT, last - episode)
        bits, draw = _next_draw(bits)
        alike = lanes.alike[int(draw * len(episodes))]
        for lane in range(lane_count):
            bits, draw = _next_draw(bits)
            start = episodes[alike[0] + int(draw * (alike[1] - alike[0])), 0]
            lanes.at[lane]["t"] = start
            slots.scatter(params, lanes.states[lane], start, rng)
            _look(params, table, rates, lanes, lane)
        length = episodes[alike[0], 1] - episodes[alike[0], 0]
        bits, reward = _run_side_by_side(
            params, table, memory, rates, lanes, lane_count, length, episode, bits
        )
        earned += reward
        steps += length * lane_count
    return steps, earned
