"""A Q-table: how features become its rows, and how it acts."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.core import slots
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Feature, Task
from energyrl_cli.jit import inline, supplies

# Lets a value that rounding left just under an edge, such as a full battery, reach its bin.
EDGE_SLACK = 1e-9
MAX_UNROLLED = 32
MAX_READABLE_ROWS = 1_000_000  # what a spreadsheet opens
MAIN_FEATURES = ("hour", "soc", "temperature", "chiller_tank", "solar_tank")


class QTable(NamedTuple):
    """A policy's Q-values bound to a task's data. As a controller, it takes the best allowed action.

    Short lists are tuples: their length is then part of the type, and numba unrolls loops over them.
    """

    q: np.ndarray  # shaped (agents, states, actions)
    agents: Any  # the agents' numbers, from 0
    actions: Any  # the actions' numbers, from 0
    choices: np.ndarray  # the system's choice for each action
    recorded_row: np.ndarray  # at each step, the part of the row number that the data alone decides
    # The next three have an entry for each feature that depends on the state.
    columns: Any  # its place in `observed`
    strides: Any  # the rows between two of its bins
    edges: Any  # its edges, padded with infinity
    observed: np.ndarray  # working space


def bin_edges(name: str, feature: Feature, bins: int | list[float], task: Task) -> np.ndarray:
    """The edges between bins: as listed, evenly over the feature's range, or at its training quantiles."""
    if not isinstance(bins, int):
        return np.array(bins, dtype=float)
    if feature.bounds is not None:
        return np.linspace(*feature.bounds, bins + 1)[1:-1]
    values = task.recorded(name)[task.part.steps]
    # A value that fills several bins, such as PV's zero, gets one bin, and the next starts just above it.
    edges = np.unique(np.quantile(values, np.arange(1, bins) / bins))
    above = values[values > values.min()]
    return np.unique(np.maximum(edges, above.min())) if len(above) else edges[:0]


def state_edges(policy: Arrays) -> dict[str, np.ndarray]:
    """Return the edges between each feature's bins, by its name and in the order of the table's axes."""
    return {str(name): policy[f"edges_{name}"] for name in policy["state"]}


def _tuple_if_short(array: np.ndarray) -> Any:
    """Turn a small array into tuples, so that numba unrolls loops over it. Others stay as they are."""
    if not 0 < array.size <= MAX_UNROLLED:
        return array
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(tuple, array.tolist()))


def agent_numbers(count: int) -> Any:
    """Return the numbers from 0 up to `count`. A lone agent gets a tuple, so its loop compiles away."""
    return (0,) if count == 1 else np.arange(count)


def make_table(policy: Arrays, system: System, task: Task) -> QTable:
    """Bind a policy to a task's data. The table shares the policy's values."""
    recorded_row = np.zeros(len(task.local_hour), dtype=np.int64)
    stride = 1
    columns = []
    strides = []
    inner_edges = []
    for name, edges in reversed(state_edges(policy).items()):
        if name in task.observed:
            columns.append(task.observed.index(name))
            strides.append(stride)
            inner_edges.append(edges - EDGE_SLACK)
        else:
            recorded_row += stride * np.searchsorted(edges - EDGE_SLACK, task.recorded(name), side="right")
        stride *= len(edges) + 1
    padded = np.full((len(columns), max(map(len, inner_edges), default=0)), np.inf)
    for row, edges in zip(padded, inner_edges, strict=True):
        row[: len(edges)] = edges
    return QTable(
        q=policy["q"],
        agents=agent_numbers(task.agents),
        actions=_tuple_if_short(np.arange(len(policy["actions"]))),
        choices=np.array([list(system.choices).index(name) for name in policy["actions"]], dtype=np.uint64),
        recorded_row=recorded_row,
        columns=_tuple_if_short(np.array(columns, dtype=np.int64)),
        strides=_tuple_if_short(np.array(strides, dtype=np.int64)),
        edges=_tuple_if_short(padded),
        observed=task.observation_array(),
    )


@inline
def row_of(table: QTable, t: int, agent: int) -> np.uint64:
    """Return the table's row for an agent at step `t`. `slots.observe` must have filled `table.observed`."""
    row = table.recorded_row[t]
    for feature in range(len(table.columns)):
        value = table.observed[agent, table.columns[feature]]
        passed = 0
        edges = table.edges[feature]
        # Measured faster than adding up the comparisons, where each sum waits for the last.
        for edge in range(len(edges)):
            passed = edge + 1 if value >= edges[edge] else passed
        row += passed * table.strides[feature]
    return np.uint64(row)


@inline
def greedy(
    table: QTable, params: Any, state: np.ndarray, t: int, agent: int, row: np.uint64
) -> tuple[int, float]:
    """Return the best allowed action in a row, and its value. A tie goes to the first listed."""
    value = -np.inf
    for action in range(len(table.actions)):
        is_allowed = slots.allowed(params, state, t, agent, table.choices[action])
        value = max(value, table.q[agent, row, action] if is_allowed else -np.inf)
    # Counting the actions before the best one needs no branch, which the processor could not predict.
    best = 0
    is_before_best = True
    for action in range(len(table.actions) - 1):
        is_allowed = slots.allowed(params, state, t, agent, table.choices[action])
        is_before_best &= (table.q[agent, row, action] < value) | (not is_allowed)
        best += is_before_best
    return best, value


@supplies(slots.act, QTable)
def _act(table: QTable, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    slots.observe(params, state, t, table.observed)
    for agent in table.agents:
        action, _ = greedy(table, params, state, t, agent, row_of(table, t, agent))
        slots.decode(params, state, t, agent, table.choices[action], actions)


def _by_feature(policy: Arrays, name: str) -> np.ndarray:
    """A view of the policy's `q` or `visits`, with an axis for each feature between agents and actions."""
    sizes = [len(edges) + 1 for edges in state_edges(policy).values()]
    return policy[name].reshape(len(policy[name]), *sizes, -1)


def fill_unseen(policy: Arrays) -> None:
    """Give each untried entry the mean of the tried ones that differ from it only in the last feature.

    Failing that, in the last two, and so on. The first feature always has to match.
    """
    q = _by_feature(policy, "q")
    visits = _by_feature(policy, "visits")
    feature_count = len(policy["state"])
    is_unfilled = visits == 0
    for first in range(feature_count, 1, -1):
        axes = tuple(range(first, feature_count + 1))
        count = visits.sum(axis=axes, keepdims=True)
        mean = (q * visits).sum(axis=axes, keepdims=True) / np.maximum(count, 1)
        np.copyto(q, mean, where=is_unfilled & (count > 0))
        is_unfilled &= count == 0


def apply_guards(policy: Arrays, guards: dict[str, tuple[float, str]]) -> None:
    """Make the table say what is really done where the system overrules the agent.

    `guards` gives a feature a limit, and the action that is forced below it. The learned values there are
    noise, so that action is made the best, in place.
    """
    edges = state_edges(policy)
    actions = list(policy["actions"])
    q = _by_feature(policy, "q")
    for name, (limit, choice) in guards.items():
        if name in edges and choice in actions:
            axis = 1 + list(edges).index(name)
            bins_below_limit = np.count_nonzero(edges[name] <= limit)
            guarded = np.moveaxis(q, axis, 0)[:bins_below_limit]
            guarded[..., actions.index(choice)] = guarded.max(axis=-1) + EDGE_SLACK


def bin_labels(edges: np.ndarray) -> list[str]:
    """Name the bins around these edges, such as "below 2", "2 to 5" and "from 5"."""
    if not len(edges):
        return ["any"]
    shown = [f"{edge:.4g}" for edge in edges]
    between = [f"{low} to {high}" for low, high in itertools.pairwise(shown)]
    return [f"below {shown[0]}", *between, f"from {shown[-1]}"]


def main_features(policy: Arrays) -> list[str]:
    """The one or two features to read a table by: the hour and the store's level, if it has them."""
    names = list(state_edges(policy))
    preferred = [name for name in MAIN_FEATURES if name in names]
    chosen = [*preferred, *(name for name in names if name not in preferred)][:2]
    return chosen if "hour" in chosen else chosen[::-1]  # so that a level runs up a picture


def readable(policy: Arrays) -> pd.DataFrame:
    """Return the policy with a row for each state: its main bins, best action, values, visits and other bins.

    Each bin holds its lower edge and not its upper one. Of a large fleet, only the first agents are shown.
    """
    shown = slice(max(MAX_READABLE_ROWS // policy["q"].shape[1], 1))
    q = policy["q"][shown]
    actions = policy["actions"]
    labels: dict[str, Any] = {name: bin_labels(edges) for name, edges in state_edges(policy).items()}
    if len(q) > 1:
        labels = {"agent": range(len(q))} | labels
    table = pd.MultiIndex.from_product(list(labels.values()), names=list(labels)).to_frame(index=False)
    values = q.reshape(-1, len(actions))
    value_columns = [f"q_{action}" for action in actions]
    table[value_columns] = values
    table["best_action"] = actions[values.argmax(axis=1)]
    table["visits"] = policy["visits"][shown].sum(axis=2).ravel()
    first = [name for name in labels if name in ("agent", *main_features(policy))]
    return table[
        [*first, "best_action", *value_columns, "visits", *(name for name in labels if name not in first)]
    ]
