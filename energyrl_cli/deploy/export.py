"""A saved policy as a file that works without this package."""

import json
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.agents.policy import LEARNED_KINDS, PolicyKind, kind_of, labelled, without_label
from energyrl_cli.agents.tabular.table import EDGE_SLACK, state_edges
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.optional import guard_sentences
from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.task import Arrays
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.folds import main_policy
from energyrl_cli.experiments.saved import saved_training_problem
from energyrl_cli.phrases import joined
from energyrl_cli.runs.files import csv_bytes
from energyrl_cli.runs.folder import RunFolder

HUGE = 1e300


def _edges(policy: Arrays) -> dict[str, np.ndarray]:
    """Return each feature's bin edges as the agent applies them, so that a reader needs no slack."""
    return {name: edges - EDGE_SLACK for name, edges in state_edges(policy).items()}


def _as_json(policy: Arrays, about: dict[str, Any]) -> bytes:
    """Write a Q-table as nested lists, indexed by agent, then by each feature's bin, then by action."""
    edges_by_feature = _edges(policy)
    bin_counts = [len(edges) + 1 for edges in edges_by_feature.values()]
    agent_count = len(policy["q"])
    content = {
        **about,
        "edges": {name: edges.tolist() for name, edges in edges_by_feature.items()},
        "q": policy["q"].reshape(agent_count, *bin_counts, -1).tolist(),
        "visits": policy["visits"].sum(axis=2).reshape(agent_count, *bin_counts).tolist(),
    }
    return json.dumps(content).encode()


def _as_csv(policy: Arrays, safe_action: str | None) -> bytes:
    """Write a Q-table with a row for each agent and state: the bins' bounds, the values, the best action."""
    edges_by_feature = _edges(policy)
    bin_counts = [len(edges) + 1 for edges in edges_by_feature.values()]
    shape = [len(policy["q"]), *bin_counts]
    agent, *bins_by_feature = np.indices(shape).reshape(len(shape), -1)

    columns = {"agent": agent}
    for (name, edges), bins in zip(edges_by_feature.items(), bins_by_feature, strict=True):
        columns[f"{name}_from"] = np.r_[-np.inf, edges][bins]
        columns[f"{name}_below"] = np.r_[edges, np.inf][bins]
    actions = policy["actions"]
    values = policy["q"].reshape(-1, len(actions))
    for index, action in enumerate(actions):
        columns[f"q_{action}"] = values[:, index]
    columns["best_action"] = actions[values.argmax(axis=1)]
    columns["visits"] = policy["visits"].sum(axis=2).ravel()
    columns["safe_action"] = np.where(columns["visits"] == 0, safe_action or "", "")
    return csv_bytes(pd.DataFrame(columns))


def _check_form(policy: Arrays, agent_name: str, suffix: str) -> None:
    """Refuse a policy that holds nothing to export, and a file ending that does not suit the policy."""
    kind = kind_of(policy)
    if kind == PolicyKind.RULE:
        if suffix != ".json":
            raise UserError("This policy is a rule, so out must end in .json.")
    elif kind not in LEARNED_KINDS:
        raise UserError(f"agent={agent_name} plans anew each time, so there is nothing to export.")
    elif kind == PolicyKind.TABLE:
        if suffix not in (".json", ".csv"):
            raise UserError("This policy is a table, so out must end in .json or .csv.")
    elif suffix != ".onnx":
        raise UserError("This policy is a network, so out must end in .onnx.")


def _rule_as_json(policy: Arrays, about: dict[str, Any]) -> bytes:
    """Write a rule's few numbers. JSON has no infinity, so a limit that is never reached is huge instead."""
    numbers = {
        name: (array.clip(-HUGE, HUGE) if array.dtype.kind == "f" else array).tolist()
        for name, array in without_label(policy).items()
    }
    return json.dumps(about | numbers).encode()


def exported(folder: RunFolder, suffix: str) -> dict[str, bytes]:
    """Return the folder's policy as the content of a file that ends in `.json`, `.csv` or `.onnx`.

    The result is by file ending, since a CSV file has no room for constants and gets a second file for them.
    """
    if not folder.has_policy:
        raise UserError(f"{folder.path} is not one finished run, so it has no policy to export.")
    policy = main_policy(folder.arrays("policy"))
    config = folder.config
    agent_name = config["agent"]["name"]
    system = saved_training_problem(folder, RunSettings.parse(config)).system
    if isinstance(system, SiteSystem) and system.timed:
        raise UserError(
            f"An export would lack the rules that overrule the policy for {joined(system.timed)}, such as a "
            "deadline or a least temperature. Run it with `energyrl serve`, or with api.Controller."
        )
    if agent_name in system.rules:  # those of release 0.1 do not say so
        policy = labelled(PolicyKind.RULE, policy)
    _check_form(policy, agent_name, suffix)

    about: dict[str, Any] = {
        "env": config["env"]["name"],
        "constants": system.constants(),
    }
    if kind_of(policy) == PolicyKind.RULE:
        return {
            suffix: _rule_as_json(policy, about | {"rule": agent_name, "meaning": system.rules[agent_name]})
        }
    if kind_of(policy) == PolicyKind.VALUE:
        from energyrl_cli.deploy.to_onnx import value_as_onnx

        assert isinstance(system, HasStateGrid)
        meanings = system.value_input_meanings(system.task(system.split.train))
        features = {str(name): meanings[name] for name in policy["state"]}
        return {suffix: value_as_onnx(policy, about | {"features": features})}

    about["features"] = {str(name): system.features[name].meaning for name in policy["state"]}
    about["actions"] = {str(name): system.choices[name] for name in policy["actions"]}
    about["guards"] = guard_sentences(system)
    if kind_of(policy) == PolicyKind.TABLE:
        about["safe_action"] = system.safe_choice
        if suffix == ".json":
            return {suffix: _as_json(policy, about)}
        return {suffix: _as_csv(policy, system.safe_choice), ".about.json": json.dumps(about).encode()}

    from energyrl_cli.deploy.to_onnx import as_onnx

    if not about["actions"]:  # the actions are continuous
        about["controls"] = system.controls
    return {suffix: as_onnx(policy, about)}
