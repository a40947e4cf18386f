"""Why a saved policy acts as it does in one state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.agents.base import Agent
from energyrl_cli.agents.deep.descriptions import LEAST_WEIGHT_SHARE, descriptions
from energyrl_cli.agents.deep.network import outputs_for
from energyrl_cli.agents.deep.similarity import similarities, vote_strengths
from energyrl_cli.agents.policy import LEARNED_KINDS, PolicyKind, kind_of
from energyrl_cli.agents.tabular.table import EDGE_SLACK, state_edges
from energyrl_cli.analysis.explain_value import middle_of_strongest, state_at, strong_step, value_reasons
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.core.encoding import controls
from energyrl_cli.core.optional import guard_sentences
from energyrl_cli.core.rollout import features_and_actions
from energyrl_cli.core.state_grid import Greedy
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.experiments.folds import main_policy
from energyrl_cli.experiments.saved import prepare_evaluation
from energyrl_cli.runs.folder import RunFolder


@dataclass(frozen=True)
class Explanation:
    """What a policy does in one state and why, as sentences and as a table."""

    where: str  # a heading for the state, such as "Step 300"
    state: dict[str, float]
    sentences: list[str]
    table: pd.DataFrame  # a row for each prototype, action or feature, and a panel of bars for each column
    policy: Arrays

    @property
    def beside_prototypes(self) -> pd.DataFrame | None:
        """A row for each feature, with its value in this state and in each prototype, if there are any."""
        if "prototype_states" not in self.policy:
            return None
        columns: dict[str, Any] = {"feature": list(self.state), "this state": list(self.state.values())}
        for name, values in zip(self.policy["prototypes"], self.policy["prototype_states"], strict=True):
            columns[str(name)] = values
        if "weight_shares" in self.policy:  # a value that has no weight would only mislead
            for name, weights in zip(self.policy["prototypes"], self.policy["weight_shares"], strict=True):
                columns[str(name)] = [
                    f"{value:.3g} (weight {weight:.0%})" if weight >= LEAST_WEIGHT_SHARE else ""
                    for value, weight in zip(columns[str(name)], weights, strict=True)
                ]
        return pd.DataFrame(columns)


def _by_prototypes(policy: Arrays, system: System, state: np.ndarray) -> tuple[list[str], pd.DataFrame]:
    """Split each control into what each prototype contributes. Returns the sentences and the table."""
    similarity = similarities(policy, state)
    names = list(map(str, policy["prototypes"]))
    table = pd.DataFrame({"prototype": names, "similarity": similarity})
    nearest = int(similarity.argmax())
    sentences = [f"This state is most like {names[nearest]}, with a similarity of {similarity[nearest]:.3f}."]
    strengths = vote_strengths(policy, state)
    if not strengths.any():
        sentences = ["This state is not enough like any of the situations, so the stores rest."]
    elif meaning := descriptions(policy).get(names[nearest]):
        sentences.append(meaning)
    for control, votes, (low, _, high) in zip(
        system.controls, policy["votes"].T, policy["ranges"], strict=True
    ):
        if low == high:
            continue
        full_scale = high if votes @ strengths > 0 else -low
        contributions = votes * strengths * full_scale + 0.0  # adding 0.0 turns -0.0 into 0.0
        table[control] = contributions

        requested = contributions.sum()
        limited = np.clip(requested, low, high)
        request = f"It asks for {control} = {requested:.3f}"
        if limited != requested:
            request += f", which is limited to {limited:g}"
        terms = [f"{part:+.3f} from {name}" for name, part in zip(names, contributions, strict=True) if part]
        sentences.append(f"{request}: {' '.join(terms)}." if terms else f"{request}.")
    return sentences, table


def _by_table(
    policy: Arrays, system: System, state: np.ndarray, member: int
) -> tuple[list[str], pd.DataFrame]:
    """Look up the state's action values and visits in a Q-table. Returns the sentences and the table."""
    edges_by_feature = list(state_edges(policy).values())
    bins = [
        np.searchsorted(edges - EDGE_SLACK, value, side="right")
        for edges, value in zip(edges_by_feature, state, strict=True)
    ]
    row = np.ravel_multi_index(bins, [len(edges) + 1 for edges in edges_by_feature])
    values = policy["q"][member, row]
    visits = policy["visits"][member, row]

    best = str(policy["actions"][values.argmax()])
    sentences = [f"Its best action here is {best}: {system.choices[best]}."]
    if times_met := int(visits.sum()):
        sentences.append(f"Training met this state {times_met:,} times.")
    else:
        sentences.append("Training never met this state, so that is a guess.")
    share_met = (policy["visits"][member].sum(axis=1) > 0).mean()
    sentences.append(f"It met {share_met:.0%} of the table's states.")
    table = pd.DataFrame(
        {"action": policy["actions"], "value_less_best": values - values.max(), "visits": visits}
    )
    return sentences, table


def _by_network(
    policy: Arrays, system: System, state: np.ndarray, usual: np.ndarray, member: int
) -> tuple[list[str], pd.DataFrame]:
    """Measure how much of the output goes if a feature has its usual value. Returns sentences and table."""
    # Row 0 is the state itself, and each further row has one feature replaced.
    with_one_usual = np.where(np.eye(len(state)), usual, state)
    outputs = outputs_for(policy, np.vstack([state, with_one_usual]), member)
    if len(policy["actions"]):
        best = int(outputs[0].argmax())
        action = str(policy["actions"][best])
        decision = f"Its best action here is {action}: {system.choices[action]}."
        quantities = {f"lead of {action}": outputs[:, best] - outputs.mean(axis=1)}
    else:
        quantities = dict(zip(system.controls, controls(policy, outputs).T, strict=True))
        requests = " and ".join(f"{name} = {values[0]:.3f}" for name, values in quantities.items())
        decision = f"It asks for {requests}."

    columns = {"feature": policy["state"]}
    for name, values in quantities.items():
        columns[name] = values[0] - values[1:]
    caveat = "A network gives no reasons. Each figure is what would go if that feature had its usual value."
    return [decision, caveat], pd.DataFrame(columns)


def _check_request(
    task: Task, names: list[str], step: int | None, typed: dict[str, float], member: int
) -> None:
    """Refuse a typed feature that is not among the policy's `names`, and a member or step out of range."""
    for name in typed:
        if name not in names:
            raise UserError(f"This policy does not see state.{name}. {suggest(name, names)}")
    if member >= task.agents:
        raise UserError(f"member={member}: it counts from 0 to {task.agents - 1}.")
    step_count = len(task.part.steps)
    if (step or 0) >= step_count:
        raise UserError(f"step={step or 0}: it counts from 0 to {step_count - 1}.")


def _strong_step(task: Task, names: list[str], features: np.ndarray, actions: np.ndarray) -> int:
    """Return the middle one of the steps at which an agent acts most strongly. The arrays have a row a step.

    An action counts only if it changed the plant's state, since a request may meet a full or an empty store.
    """
    plant_state = features[:, [name in task.observed for name in names]]
    changes = np.diff(plant_state, axis=0, append=plant_state[-1:])
    had_effect = (changes != 0).any(axis=1)
    return middle_of_strongest(np.abs(actions).sum(axis=1) * had_effect)


def _heading(step: int | None, typed: dict[str, float]) -> str:
    if step is None:
        return "A typed state"
    if typed:
        return f"Step {step}, with typed changes"
    return f"Step {step}"


def _check_is_learned(policy: Arrays, system: System, agent: Agent) -> None:
    if kind_of(policy) not in LEARNED_KINDS:
        name = agent.settings.name
        description = system.rules.get(name) or agent.summary
        raise UserError(f"agent={name} learns no policy to explain. What it does: {description}.")


def _reasons(
    policy: Arrays, system: System, state: np.ndarray, usual: np.ndarray, member: int
) -> tuple[list[str], pd.DataFrame]:
    """Return the sentences and the table in the form that suits this kind of policy."""
    kind = kind_of(policy)
    if kind == PolicyKind.PROTOTYPES:
        return _by_prototypes(policy, system, state)
    if kind == PolicyKind.TABLE:
        return _by_table(policy, system, state, member)
    return _by_network(policy, system, state, usual, member)


def _in_money(
    system: System,
    task: Task,
    policy: Arrays,
    greedy: Greedy,
    step: int | None,
    typed: dict[str, float],
    reward: str,
) -> Explanation:
    """Explain a policy of `agent=value` by what it takes a kWh in each store to be worth."""
    assert isinstance(system, SiteSystem)
    step = strong_step(task, greedy) if step is None else step
    t = int(task.part.steps[step])
    state = state_at(system, task, greedy, step, typed)
    sentences, table = value_reasons(system, task, policy, greedy, state, t)
    if reward != "cost":
        sentences.append(f"Worth is counted in units of reward={reward}, which weighs more than the prices.")
    named = {
        variable.name: float(value) for variable, value in zip(system.state_variables(), state, strict=True)
    }
    return Explanation(_heading(step, typed), {"hour": task.local_hour[t], **named}, sentences, table, policy)


def explain(folder: RunFolder, step: int | None, typed: dict[str, float], member: int) -> Explanation:
    """Explain what the folder's policy does in one state, for the agent numbered `member`.

    The state is that of the scored `step`, with the `typed` features in place of the step's. Without a step,
    the other features have their medians. With neither, a step is chosen at which the policy acts strongly.
    """
    run, _ = prepare_evaluation(folder, Arguments([]))
    system = run.scored_on.system
    agent = run.settings.make_agent()
    policy = main_policy(folder.arrays("policy"))
    _check_is_learned(policy, system, agent)
    names = list(map(str, policy["state"]))
    task = system.task(system.split.score, run.settings.reward)
    controller = agent.controller(system, policy, run.settings.reward)
    if isinstance(controller, Greedy):
        _check_request(task, names, step, {}, member)
        return _in_money(system, task, policy, controller, step, typed, run.settings.reward.name)

    _check_request(task, names, step, typed, member)
    fleet_features, fleet_actions = features_and_actions(task, controller, names)
    features = fleet_features[:, member]
    actions = fleet_actions[:, member]
    usual = np.median(features, axis=0)
    if step is None and not typed:
        step = _strong_step(task, names, features, actions)
    untyped = usual if step is None else features[step]
    state = dict(zip(names, untyped.tolist(), strict=True))
    state.update(typed)

    sentences, table = _reasons(policy, system, np.array(list(state.values())), usual, member)
    sentences += guard_sentences(system)
    if not typed and len(policy["actions"]):  # the best action may have been barred
        taken = zip(system.controls, actions[step], strict=True)
        absent = () if getattr(system, "has_battery", True) else ("battery_kw",)
        settings = ", ".join(f"{name} = {value:.3g}" for name, value in taken if name not in absent)
        sentences.append(f"Of the actions open to it, it set {settings}.")
    return Explanation(_heading(step, typed), state, sentences, table, policy)
