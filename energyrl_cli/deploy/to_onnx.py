"""A network or a prototype policy as an ONNX model."""

import json
from typing import Any

import numpy as np
from onnx import TensorProto, checker, helper, numpy_helper

from energyrl_cli.agents.deep.similarity import EPSILON
from energyrl_cli.agents.deep.situations import WEIGHTS
from energyrl_cli.agents.policy import PolicyKind, kind_of
from energyrl_cli.agents.value.policy import OUTPUT_LIMIT, Slopes, axes_of
from energyrl_cli.core.encoding import INPUT_LIMIT, normalised
from energyrl_cli.core.task import Arrays

OPSET = 17
IR_VERSION = 8


class Graph:
    """The nodes and constants of an ONNX graph that is being built. Values are passed around by name."""

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.constants: list[Any] = []

    def node(self, operator: str, *inputs: Any, name: str | None = None, **attributes: Any) -> str:
        """Add a node, and return the name of its output.

        An input is the name of a value, a list of axes or indices, or numbers.
        """
        input_names = [given if isinstance(given, str) else self._constant(given) for given in inputs]
        output_name = name or f"value_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, input_names, [output_name], **attributes))
        return output_name

    def _constant(self, value: Any) -> str:
        name = f"constant_{len(self.constants)}"
        dtype = np.int64 if isinstance(value, list) else np.float64
        self.constants.append(numpy_helper.from_array(np.array(value, dtype=dtype), name))
        return name

    def dense(self, inputs: str, weight: np.ndarray, bias: np.ndarray) -> str:
        """Add a linear layer. Any axes of `weight` before its last two match `inputs`' before its last."""
        as_rows = self.node("Unsqueeze", inputs, [-2])
        product = self.node("MatMul", as_rows, weight)
        product = self.node("Squeeze", product, [-2])
        return self.node("Add", product, bias)


def _expand_cyclic(graph: Graph, features: str, periods: np.ndarray) -> str:
    """Replace each feature that has a period by its sine, and put its cosine after all the features."""
    cyclic = np.flatnonzero(periods)
    sources = np.r_[np.arange(len(periods)), cyclic]
    is_wave = periods[sources] > 0
    is_cosine = np.arange(len(sources)) >= len(periods)
    radians_per_unit = 2 * np.pi / np.where(is_wave, periods[sources], np.inf)

    values = graph.node("Gather", features, sources.tolist(), axis=-1)
    angles = graph.node("Mul", values, radians_per_unit)
    angles = graph.node("Add", angles, np.where(is_cosine, np.pi / 2, 0.0))  # cos x = sin(x + pi/2)
    waves = graph.node("Sin", angles)
    masked_values = graph.node("Mul", values, ~is_wave)
    masked_waves = graph.node("Mul", waves, is_wave)
    return graph.node("Add", masked_values, masked_waves)


def _network_inputs(graph: Graph, policy: Arrays) -> str:
    """Turn the model's `features` into the network's inputs, as `encoding.normalised` does."""
    values = "features"
    if policy["periods"].any():
        values = _expand_cyclic(graph, values, policy["periods"])
    return _standardised(graph, policy, values)


def _standardised(graph: Graph, policy: Arrays, values: str) -> str:
    """Centre and scale values by the policy's normaliser, and hold them within INPUT_LIMIT."""
    centred = graph.node("Sub", values, policy["mean"])
    scaled = graph.node("Div", centred, policy["scale"])
    return graph.node("Clip", scaled, -INPUT_LIMIT, INPUT_LIMIT)


def _has_several_networks(policy: Arrays) -> bool:
    return len(policy["weight_0"]) > 1


def _layer(graph: Graph, policy: Arrays, inputs: str, index: int) -> str:
    """Add one of the policy's linear layers. With several networks, each agent gets its group's."""
    network = policy["group"] if _has_several_networks(policy) else 0
    return graph.dense(inputs, policy[f"weight_{index}"][network], policy[f"bias_{index}"][network])


def _prototype_outputs(graph: Graph, policy: Arrays, hidden: str) -> str:
    """Add up the prototypes' votes, each weighted by how similar the state is to that prototype."""
    for_each_prototype = graph.node("Unsqueeze", hidden, [-2])
    inner = graph.dense(for_each_prototype, policy["inner_weight"], policy["inner_bias"])
    inner = graph.node("Relu", inner)
    offsets = graph.dense(inner, policy["outer_weight"], -policy["centres"])
    squared_offsets = graph.node("Mul", offsets, offsets)
    squared_distance = graph.node("ReduceSum", squared_offsets, [-1], keepdims=0)
    numerator = graph.node("Add", squared_distance, 1.0)
    denominator = graph.node("Add", squared_distance, EPSILON)
    similarity = graph.node("Log", graph.node("Div", numerator, denominator))
    return graph.node("MatMul", similarity, policy["votes"])


def _situation_outputs(graph: Graph, policy: Arrays, inputs: str) -> str:
    """Add up the situations' votes, each by its push, as `situations.pushes` works it out."""
    centres = normalised(policy, policy["prototype_states"])
    gaps = graph.node("Abs", graph.node("Sub", graph.node("Unsqueeze", inputs, [-2]), centres))
    distances = graph.node("ReduceSum", graph.node("Mul", gaps, policy[WEIGHTS]), [-1], keepdims=0)
    pushes = graph.node("Mul", graph.node("Sub", 1.0, distances), policy["steepness"])
    return graph.node("MatMul", graph.node("Clip", pushes, 0.0, 1.0), policy["votes"])


def _outputs(graph: Graph, policy: Arrays, inputs: str) -> str:
    if WEIGHTS in policy:
        return _situation_outputs(graph, policy, inputs)
    hidden = inputs
    for index in (0, 1):
        hidden = graph.node("Relu", _layer(graph, policy, hidden, index))
    if kind_of(policy) == PolicyKind.PROTOTYPES:
        return _prototype_outputs(graph, policy, hidden)
    return _layer(graph, policy, hidden, 2)


def _add_controls(graph: Graph, outputs: str, ranges: np.ndarray, rest_band: float) -> None:
    """Map outputs from -1 to 1 onto each control's range, as `encoding.controls` does."""
    low, rest, high = ranges.T
    above_band = graph.node("Sub", graph.node("Clip", outputs, rest_band, 1.0), rest_band)
    up = graph.node("Mul", above_band, (high - rest) / (1 - rest_band))
    below_band = graph.node("Add", graph.node("Clip", outputs, -1.0, -rest_band), rest_band)
    down = graph.node("Mul", below_band, (rest - low) / (1 - rest_band))
    graph.node("Add", graph.node("Add", up, down), rest, name="controls")


def as_onnx(policy: Arrays, about: dict[str, Any]) -> bytes:
    """Return the policy as a serialised ONNX model, with each entry of `about` as JSON in its metadata.

    The model takes `features`. It gives `action` and `scores`, or `controls` if the actions are continuous.
    """
    graph = Graph()
    has_prototypes = kind_of(policy) == PolicyKind.PROTOTYPES
    outputs = _outputs(graph, policy, _network_inputs(graph, policy))

    batch_shape: list[str | int] = ["rows"]
    if _has_several_networks(policy):
        batch_shape.append(len(policy["group"]))
    declare = helper.make_tensor_value_info
    features = declare("features", TensorProto.DOUBLE, [*batch_shape, len(policy["state"])])
    if action_count := len(policy["actions"]):
        scores = graph.node("Identity", outputs, name="scores")
        graph.node("ArgMax", scores, name="action", axis=-1, keepdims=0)
        results = [
            declare("action", TensorProto.INT64, batch_shape),
            declare("scores", TensorProto.DOUBLE, [*batch_shape, action_count]),
        ]
    else:
        rest_band = 0.0 if has_prototypes else float(policy["rest_band"])
        _add_controls(graph, outputs, policy["ranges"], rest_band)
        results = [declare("controls", TensorProto.DOUBLE, [*batch_shape, len(policy["ranges"])])]

    return _serialised(graph, features, results, about)


def value_as_onnx(policy: Arrays, about: dict[str, Any]) -> bytes:
    """Return a policy of `agent=value` as a serialised ONNX model, which does what `values_for` does.

    It takes `features`, and gives the `values` of the grid's points. The metadata's `axes` has their levels.
    """
    axes = axes_of(policy)
    slopes = Slopes(axes)
    graph = Graph()
    hidden = _standardised(graph, policy, "features")
    for layer in (0, 1):
        hidden = graph.node("Relu", graph.dense(hidden, policy[f"weight_{layer}"], policy[f"bias_{layer}"]))
    outputs = graph.dense(hidden, policy["weight_2"], policy["bias_2"])
    growth = graph.node("Exp", graph.node("Clip", outputs, -OUTPUT_LIMIT, OUTPUT_LIMIT))
    logistic = graph.node("Div", growth, graph.node("Add", growth, 1.0))
    sinh = graph.node("Mul", graph.node("Sub", growth, graph.node("Div", 1.0, growth)), 0.5)
    linked = graph.node(
        "Add", graph.node("Mul", logistic, slopes.is_bounded), graph.node("Mul", sinh, ~slopes.is_bounded)
    )
    if "weight_planned" in policy:
        linked = graph.node("Add", linked, graph.node("MatMul", "features", policy["weight_planned"]))
    # A slope is multiplied by its axis's feature if it has one, and else by 1.
    picks = policy["state"][:, None] == policy["axis_worth_feature"][slopes.axis_numbers]
    factors = graph.dense("features", picks, ~picks.any(axis=0))
    rises = graph.node("Mul", graph.node("Mul", linked, factors), slopes.unit_rises)
    graph.node("MatMul", rises, slopes.sums, name="values")

    declare = helper.make_tensor_value_info
    features = declare("features", TensorProto.DOUBLE, ["rows", len(policy["state"])])
    values = declare("values", TensorProto.DOUBLE, ["rows", slopes.count + 1])
    levels = {axis.name: axis.levels.tolist() for axis in axes}
    return _serialised(graph, features, [values], about | {"axes": levels})


def _serialised(graph: Graph, features: Any, results: list[Any], about: dict[str, Any]) -> bytes:
    model = helper.make_model(
        helper.make_graph(graph.nodes, "policy", [features], results, graph.constants),
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="energyrl",
    )
    helper.set_model_props(model, {key: json.dumps(value) for key, value in about.items()})
    checker.check_model(model)
    return bytes(model.SerializeToString())
