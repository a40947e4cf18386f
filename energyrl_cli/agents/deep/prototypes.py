"""Policies that act by likeness to a few states (Xiong et al. 2024), distilled from a PPO teacher.

In the paper's form, the teacher's frozen encoder feeds a small network for each prototype. Its output's
distance from the prototype's gives a similarity, and each control is a weighted sum of the similarities. The
default form, which measures likeness on the physical features, is in `situations`.
"""

import math
from collections.abc import Collection
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from cachetools import LRUCache

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.agents.deep.agents import Ppo
from energyrl_cli.agents.deep.descriptions import described, described_share, description_table, descriptions
from energyrl_cli.agents.deep.network import Network, encode, for_kernel, layer, make_network, outputs_for
from energyrl_cli.agents.deep.settings import DistilledSettings
from energyrl_cli.agents.deep.similarity import EPSILON, similarities
from energyrl_cli.agents.deep.situations import WEIGHTS, Situations, make_situations
from energyrl_cli.agents.policy import PolicyKind, labelled
from energyrl_cli.core import slots
from energyrl_cli.core.encoding import controls, fill_inputs, set_controls
from energyrl_cli.core.rollout import features_and_actions, trace_rows
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.jit import Stopwatch, supplies

RESTING_KW = 1e-6
TEACHING_SHARE = 0.7  # of the progress bar
# Students of the same system, settings, reward and seed share one teacher, which is slow to train.
_teachers: LRUCache[Any, Fit] = LRUCache(4)


class PrototypeNetwork(NamedTuple):
    """A controller for one agent that acts by its similarity to each prototype."""

    teacher: Network  # only its hidden layers are used
    inner_weight: np.ndarray  # (prototypes, teacher's units, inner size)
    inner_bias: np.ndarray  # (prototypes, inner size)
    outer_weight: np.ndarray  # (prototypes, inner size, outer size)
    # Minus the centres. As the outer layer's bias, it makes that layer give the difference from the centre.
    offsets: np.ndarray
    votes: np.ndarray  # (prototypes, controls)
    inner: np.ndarray  # working space
    outer: np.ndarray  # working space


@supplies(slots.act, PrototypeNetwork)
def _act(student: PrototypeNetwork, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    teacher = student.teacher
    fill_inputs(teacher.encoding, params, state, t, teacher.inputs)
    encode(teacher, 0)
    hidden = teacher.layers[1]
    outputs = teacher.layers[2]
    for control in range(len(outputs)):
        outputs[control] = 0.0
    for k in range(len(student.votes)):
        layer(hidden, student.inner_weight[k], student.inner_bias[k], student.inner, 0.0)
        layer(student.inner, student.outer_weight[k], student.offsets[k], student.outer, -np.inf)
        squared_distance = 0.0
        for difference in student.outer:
            squared_distance += difference * difference
        similarity = math.log((squared_distance + 1) / (squared_distance + EPSILON))
        for control in range(len(outputs)):
            outputs[control] += student.votes[k, control] * similarity
    # The student learned shares of the range, to which the teacher's rest band was already applied.
    set_controls(teacher.encoding, outputs, 0.0, actions[0])


def _named_share(system: Any, task: Task, policy: Arrays, controller: Any) -> float | None:
    """Of the controller's steps that use a store, the share whose most similar prototype names that use."""
    delivered = system.delivered_controls(task.named_columns(trace_rows(task, controller)))
    is_used = (np.abs(delivered) > RESTING_KW).any(axis=1)
    features, _ = features_and_actions(task, controller, list(policy["state"]))
    named_votes = policy["votes"][similarities(policy, features[:, 0]).argmax(axis=1)]
    is_named = (named_votes * delivered).sum(axis=1) > 0
    return float(is_named[is_used].mean()) if is_used.any() else None


class Prototype(Agent):
    """Trains or loads a PPO teacher, then distils it into the prototypes that the settings define."""

    summary = "acts by likeness to four situations that a person defined, distilled from ppo"
    Settings = DistilledSettings
    seeded = True
    method: ClassVar[str] = "defined"  # one of those that `distilling` describes

    settings: DistilledSettings

    def check(self, system: System, reward: RewardSettings) -> None:
        teacher = self.settings.ppo
        if not self.settings.prototypes:
            raise UserError("agent.prototypes needs at least one.")
        for name, situation in self.settings.prototypes.items():
            lookups: list[tuple[str, Collection[str]]] = [(situation.control, system.controls)]
            lookups += [(feature, system.features) for feature in situation.state]
            for key, known in lookups:
                if key not in known:
                    raise UserError(
                        f"agent.prototypes.{name}: this system has no '{key}'. {suggest(key, known)}"
                    )
        if self.settings.teacher is None:
            if teacher.actions or teacher.continuous is False:
                raise UserError(
                    "The teacher needs continuous actions. Leave agent.ppo.continuous and .actions."
                )
            Ppo(teacher).check(system, reward)
            self._states(system, teacher.state or system.default_inputs(reward))

    @property
    def _uses_features(self) -> bool:
        return self.method == "defined" and self.settings.space == "features"

    def notes(self, typed_keys: Collection[str]) -> list[str]:
        unused = [key for key in ("agent.units", "agent.size") if key in typed_keys and self._uses_features]
        return [f"{key} is used only with agent.space=encoder." for key in unused]

    def _states(self, system: System, features: list[str]) -> np.ndarray:
        """Return the prototypes' states, shaped (prototypes, features). Each must give every feature."""
        task = system.task(system.split.train)

        def value(name: str, feature: str) -> float:
            given = self.settings.prototypes[name].state[feature]
            if not isinstance(given, str):
                return given
            if feature in task.observed:
                raise UserError(
                    f"agent.prototypes.{name}.state.{feature} follows the actions, so give it as a number."
                )
            return float(np.quantile(task.recorded(feature)[task.part.steps], float(given[1:])))

        states = []
        for name, situation in self.settings.prototypes.items():
            if missing := [feature for feature in features if feature not in situation.state]:
                raise UserError(f"agent.prototypes.{name}.state needs a value for {', '.join(missing)}.")
            states.append([value(name, feature) for feature in features])
        return np.array(states)

    def _votes(self, system: System) -> np.ndarray:
        """Return the votes, shaped (prototypes, controls): a prototype's sign at its control, or 0."""
        situations = self.settings.prototypes.values()
        votes = np.zeros((len(situations), len(system.controls)))
        for k, situation in enumerate(situations):
            votes[k, system.controls.index(situation.control)] = situation.sign
        return votes

    def _teacher(self, system: System, training: Training) -> Fit:
        """Return the teacher that the settings name, or one trained earlier, or train one now."""
        if training.teacher is not None:
            return Fit(training.teacher)
        key = (system, self.settings.ppo.model_dump_json(), training.reward.model_dump_json(), training.seed)
        if key not in _teachers:

            def progress(done: float, checkpoint: Arrays) -> None:
                training.progress(TEACHING_SHARE * done, checkpoint)

            teacher_training = Training(training.reward, training.seed, progress, training.checkpoint)
            _teachers[key] = Ppo(self.settings.ppo).fit(system, teacher_training)
        return _teachers[key]

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.distilling import distil
        from energyrl_cli.agents.deep.fit_situations import fit_situations

        teacher = self._teacher(system, training)
        votes = self._votes(system)
        states = self._states(system, list(teacher.policy["state"]))

        def progress(done: float) -> None:
            training.progress(TEACHING_SHARE + (1 - TEACHING_SHARE) * done, {})

        fit_student = fit_situations if self._uses_features else partial(distil, self.method)
        rng = np.random.default_rng(training.seed)
        watch = Stopwatch()
        with watch.running():
            arrays = fit_student(self.settings, system, teacher.policy, states, votes, rng, progress)
        if self.method == "clusters":
            names = [f"cluster_{k + 1}" for k in range(len(votes))]
        else:
            names = list(self.settings.prototypes)
        policy = teacher.policy | arrays | {"prototypes": np.array(names)}
        if self._uses_features:
            task = system.task(system.split.train)
            student = make_situations(policy, make_network(policy, system, task))
            policy |= described(policy, features_and_actions(task, student, list(policy["state"]))[0][:, 0])
        return Fit(
            policy=labelled(PolicyKind.PROTOTYPES, policy),
            steps=teacher.steps,
            seconds=teacher.seconds + watch.seconds,
            curve=teacher.curve,
        )

    def controller(
        self, system: System, policy: Arrays, reward: RewardSettings
    ) -> PrototypeNetwork | Situations:
        teacher = make_network(policy, system, system.task(system.split.score))
        if WEIGHTS in policy:
            return make_situations(policy, teacher)
        return PrototypeNetwork(
            teacher=teacher,
            inner_weight=for_kernel(policy["inner_weight"]),
            inner_bias=for_kernel(policy["inner_bias"]),
            outer_weight=for_kernel(policy["outer_weight"]),
            offsets=-for_kernel(policy["centres"]),
            votes=for_kernel(policy["votes"]),
            inner=np.zeros(policy["inner_bias"].shape[1]),
            outer=np.zeros(policy["centres"].shape[1]),
        )

    def tables(self, policy: Arrays) -> dict[str, pd.DataFrame]:
        return {"prototypes": description_table(policy)} if descriptions(policy) else {}

    def policy_notes(self, policy: Arrays) -> list[str]:
        return list(descriptions(policy).values())

    def own_kpis(self, system: System, policy: Arrays, reward: RewardSettings) -> dict[str, float]:
        """Compare the student with its teacher: by the objective, and by their actions in the same states."""
        task = system.task(system.split.score)

        def objective_of(controller: Any) -> float:
            trace = system.trace(trace_rows(task, controller))
            return system.measure(trace)[system.objective]

        student = self.controller(system, policy, reward)
        student_objective = objective_of(student)
        teacher_objective = objective_of(student.teacher)
        baseline_objective = objective_of(system.rule_controller(system.baseline, {}, task))
        features, student_actions = features_and_actions(task, student, list(policy["state"]))
        teacher_actions = controls(policy, outputs_for(policy, features))
        kpis = {
            f"teacher_{system.objective}": teacher_objective,
            "action_mse": float(((teacher_actions - student_actions) ** 2).mean()),
        }
        if hasattr(system, "delivered_controls"):
            for name, controller in (
                ("named_action_share", student),
                ("named_teacher_action_share", student.teacher),
            ):
                if (share := _named_share(system, task, policy, controller)) is not None:
                    kpis[name] = share
        if descriptions(policy) and (share := described_share(policy, features[:, 0])) is not None:
            kpis["described_share"] = share
        if teacher_objective > baseline_objective + 1e-6:
            student_gain = student_objective - baseline_objective
            teacher_gain = teacher_objective - baseline_objective
            kpis["teacher_gain_share"] = student_gain / teacher_gain
        return kpis


class LearnedPrototype(Prototype):
    """Keeps the votes from the settings, but learns the prototypes' states."""

    summary = "a baseline for prototype: one network for all, and prototypes that are learned"
    method = "learned"


class KMeans(Prototype):
    """Takes only the number of prototypes from the settings. Their states come from k-means."""

    summary = "a baseline for prototype: prototypes from clustering, and learned weights"
    method = "clusters"
