"""A learned value function as plain arrays, and how it gives values without torch.

A network maps a step's inputs to slopes: what one more unit along an axis is worth between two of its levels.
Those along the first axis are given at every level of the later axes. Those along a later axis are given only
at the lowest level of the earlier ones. Adding them up gives the value of each point, less the first point's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.encoding import INPUT_LIMIT
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays

OUTPUT_LIMIT = 10.0  # sinh(10) is 11,000 times the usual worth
ROWS_AT_ONCE = 4096


def axes_as_arrays(axes: Sequence[Axis]) -> Arrays:
    """An array such as `axis_low` for each field, with an entry for each axis."""
    return {
        f"axis_{field.name}": np.array([getattr(axis, field.name) for axis in axes]) for field in fields(Axis)
    }


def axes_of(policy: Arrays) -> list[Axis]:
    """Read back the axes that `axes_as_arrays` put into a policy."""
    columns = [policy[f"axis_{field.name}"].tolist() for field in fields(Axis)]
    return [Axis(*values) for values in zip(*columns, strict=True)]


class _Layout(NamedTuple):
    """Where the slopes lie on a grid. Slope k ends at point k + 1."""

    starts: np.ndarray  # the point at which each starts
    axis_numbers: np.ndarray  # the axis that it runs along
    lengths: np.ndarray  # in that axis's unit


@dataclass(frozen=True)
class Slopes:
    """Turns the values on a grid into slopes, each in units of its axis's worth, and back."""

    axes: Sequence[Axis]

    @cached_property
    def _layout(self) -> _Layout:
        counts = [axis.count for axis in self.axes]
        levels = np.array(np.unravel_index(np.arange(1, math.prod(counts)), counts))
        axis_numbers = (levels > 0).argmax(axis=0)
        strides = np.array([math.prod(counts[number + 1 :]) for number in range(len(counts))])
        lengths = [np.diff(axis.levels)[level - 1] for axis, level in zip(self.axes, levels, strict=True)]
        starts = np.arange(1, math.prod(counts)) - strides[axis_numbers]
        return _Layout(starts, axis_numbers, np.choose(axis_numbers, lengths))

    @property
    def axis_numbers(self) -> np.ndarray:
        return self._layout.axis_numbers

    @property
    def count(self) -> int:
        return len(self.axis_numbers)

    @cached_property
    def is_bounded(self) -> np.ndarray:
        return np.array([axis.is_bounded for axis in self.axes])[self.axis_numbers]

    @cached_property
    def sums(self) -> np.ndarray:
        """Multiplies rises along the slopes into the value of each point."""
        by_point = np.zeros((self.count + 1, self.count), dtype=np.float32)
        for slope, start in enumerate(self._layout.starts.tolist()):
            by_point[slope + 1] = by_point[start]
            by_point[slope + 1, slope] = 1
        return by_point.T.copy()

    @property
    def unit_rises(self) -> np.ndarray:
        """The rise along each slope if it is 1, before any `worth_feature`."""
        worths = np.array([axis.worth for axis in self.axes])[self.axis_numbers]
        return (worths * self._layout.lengths).astype(np.float32)

    def _rises(self, inputs: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Return the rise along each slope if it is 1, with a row for each row of inputs."""
        factors = np.ones((len(inputs), len(self.axes)), dtype=np.float32)
        for number, axis in enumerate(self.axes):
            if axis.worth_feature:
                factors[:, number] = inputs[:, list(names).index(axis.worth_feature)]
        return factors[:, self.axis_numbers] * self.unit_rises

    def of_values(self, values: np.ndarray, inputs: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """From a row of values for each row of inputs to a row of slopes."""
        differences = values[:, 1:] - values[:, self._layout.starts]
        slopes = differences / np.maximum(self._rises(inputs, names), 1e-12)
        slopes[:, self.is_bounded] = slopes[:, self.is_bounded].clip(0, 1)
        return slopes

    def to_values(self, slopes: np.ndarray, inputs: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """From a row of slopes for each row of inputs to a row of values, with the first point at 0."""
        return (slopes * self._rises(inputs, names)) @ self.sums


def planned_weights(slopes: Slopes, names: Sequence[str], planned_names: Sequence[str]) -> np.ndarray:
    """A matrix from inputs to the slopes of a plan, whose worths are for even parts of the first axis."""
    store = slopes.axes[0]
    plan_edges = np.linspace(store.low, store.high, len(planned_names) + 1)
    overlaps = np.minimum.outer(plan_edges[1:], store.levels[1:]) - np.maximum.outer(
        plan_edges[:-1], store.levels[:-1]
    )
    by_level = overlaps.clip(0) / np.diff(store.levels) / store.worth
    is_along_store = slopes.axis_numbers == 0
    weights = np.zeros((len(names), slopes.count), dtype=np.float32)
    rows = [list(names).index(name) for name in planned_names]
    weights[np.ix_(rows, is_along_store)] = by_level.repeat(is_along_store.sum() // (store.count - 1), axis=1)
    return weights


def normalised_inputs(policy: Arrays, inputs: np.ndarray) -> np.ndarray:
    return ((inputs - policy["mean"]) / policy["scale"]).clip(-INPUT_LIMIT, INPUT_LIMIT).astype(np.float32)


def values_for(
    policy: Arrays, inputs: np.ndarray, slopes: Slopes | None = None, precision: type = np.float32
) -> np.ndarray:
    """From rows of inputs in their own units to the value of each point of the grid after those steps.

    A bounded slope is the logistic function of its output. Any other is its hyperbolic sine, which is precise
    near the usual worth and still reaches the rare steps at which a kWh saves a month's peak. A policy
    that starts from a plan adds that plan's slopes, which `weight_planned` picks from the inputs.
    """
    slopes = slopes or Slopes(axes_of(policy))
    values = np.zeros((len(inputs), slopes.count + 1), dtype=np.float32)
    for first in range(0, len(inputs), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        hidden: np.ndarray = normalised_inputs(policy, inputs[rows]).astype(precision, copy=False)
        for layer in (0, 1):
            hidden = np.maximum(hidden @ policy[f"weight_{layer}"] + policy[f"bias_{layer}"], 0)
        outputs = (hidden @ policy["weight_2"] + policy["bias_2"]).clip(-OUTPUT_LIMIT, OUTPUT_LIMIT)
        linked = np.sinh(outputs)
        linked[:, slopes.is_bounded] = 1 / (1 + np.exp(-outputs[:, slopes.is_bounded]))
        if "weight_planned" in policy:
            linked += inputs[rows] @ policy["weight_planned"]
        values[rows] = slopes.to_values(linked, inputs[rows], policy["state"].tolist())
    return values
