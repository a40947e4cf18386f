"""What the deep learners share: their layers, the batch of envs, the training loop and its checkpoints."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import nn

from energyrl_cli.agents.base import Fit, Training, check_weights_are_finite
from energyrl_cli.agents.deep.network import make_network
from energyrl_cli.agents.deep.settings import DeepSettings
from energyrl_cli.agents.policy import PolicyKind, labelled
from energyrl_cli.core.batch import PROBE_STEPS, Batch, with_normaliser
from energyrl_cli.core.encoding import unnormalised_layout
from energyrl_cli.core.rollout import run_from
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.errors import UserError
from energyrl_cli.jit import Stopwatch

CURVE_POINTS = 25
CURVE_AGENT_STEPS = 40_000  # a point of the greedy curve runs about this much of the training data
MASKED = -1e9  # added to the score of an action that is not allowed, so that it is never chosen


def device_of(name: str) -> torch.device:
    """Return the torch device of that name. Raises UserError unless a tensor can go there and back."""
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, NotImplementedError, ImportError):
        raise UserError(
            f"agent.device={name}: torch cannot use it here. Try cpu, or cuda with a GPU."
        ) from None


class Dense(nn.Module):
    """A linear layer with separate weights for each group of agents. `group` gives each agent's.

    It maps (rows, agents, inputs) to (rows, agents, outputs). With only one group, any leading axes will do.
    """

    def __init__(
        self, group: np.ndarray, inputs: int, outputs: int, rng: np.random.Generator, gain: float = 2**0.5
    ) -> None:
        super().__init__()
        group_count = group.max() + 1
        initial_weight = rng.normal(0, gain / inputs**0.5, (group_count, inputs, outputs))
        self.weight = nn.Parameter(torch.tensor(initial_weight, dtype=torch.float32))
        self.bias = nn.Parameter(torch.zeros(group_count, outputs))
        self.register_buffer("group", torch.tensor(group), persistent=False)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        if len(self.weight) == 1:
            return nn.functional.linear(inputs, self.weight[0].T, self.bias[0])
        by_agent = torch.baddbmm(self.bias[self.group, None], inputs.transpose(0, 1), self.weight[self.group])
        return by_agent.transpose(0, 1)


class Perceptron(nn.Module):
    """Two hidden layers of `units` ReLUs, and a linear head whose outputs start near 0."""

    def __init__(
        self, group: np.ndarray, inputs: int, units: int, outputs: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self.first = Dense(group, inputs, units, rng)
        self.second = Dense(group, units, units, rng)
        self.head = Dense(group, units, outputs, rng, gain=0.01)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        hidden = self.first(inputs).relu()
        hidden = self.second(hidden).relu()
        return self.head(hidden)

    def arrays(self, outputs: int) -> Arrays:
        """Copy the weights as `make_network` reads them.

        Only the first `outputs` of the head are kept, since acting needs no value output.
        """
        arrays = {"group": self.head.group.cpu().numpy()}
        for k, layer in enumerate((self.first, self.second, self.head)):
            kept = slice(outputs) if layer is self.head else slice(None)
            arrays[f"weight_{k}"] = layer.weight.detach().cpu().numpy()[..., kept].copy()
            arrays[f"bias_{k}"] = layer.bias.detach().cpu().numpy()[..., kept].copy()
        return arrays


@dataclass
class Progress:
    """How far a training has come."""

    rounds: int = 0  # calls of `Learner.learn`
    watch: Stopwatch = field(default_factory=Stopwatch)
    curve: list[dict[str, float]] = field(default_factory=list)


class Learner(ABC):
    """One training of a network. A subclass builds `model` and supplies `learn`, and `run` does the rest.

    All randomness comes from one NumPy generator, which a checkpoint holds and any device shares.
    """

    model: nn.Module

    def __init__(
        self, settings: DeepSettings, system: System, training: Training, is_continuous: bool
    ) -> None:
        torch.set_num_threads(1)  # networks this small gain nothing from more, and the sums would differ
        self.settings: Any = settings
        self.system = system
        self.training = training
        self.device = device_of(settings.device)
        self.rng = np.random.default_rng(training.seed)
        task = system.task(system.split.train, training.reward)
        self.task = task
        self.discount = settings.discount**task.step_hours  # per step
        episodes = settings.episodes_of(task)

        features = settings.state or system.default_inputs(training.reward)
        actions: Sequence[str] = []
        if not is_continuous:
            actions = settings.actions or system.useful_choices()
        layout = unnormalised_layout(system, task, features, actions)
        layout["rest_band"] = np.array(getattr(settings, "rest_band", 0.0))
        self.layout = with_normaliser(system, task, layout, episodes)
        self.input_size = len(layout["mean"])
        self.output_size = len(actions) or len(layout["ranges"])
        self.group = np.zeros(task.agents, dtype=np.int64)  # all agents share one set of weights

        # In a fleet of like agents, each counts as an env toward `agent.envs` and `agent.steps`.
        envs_per_copy = task.agents if task.kinds is None else 1
        copy_count = math.ceil(settings.envs / envs_per_copy)
        self.env_count = copy_count * envs_per_copy
        self.batch = Batch(system, task, self.layout, copy_count, episodes, self.rng)
        self.reward_scale = self._measure_reward_scale()
        self.exploring_reward = 0.0  # of the mean copy, since the curve's last point
        self.batch.restart()

    def _measure_reward_scale(self) -> float:
        """Return the factor that makes the returns of random play about 1 in size, whatever the currency."""
        returns = np.zeros_like(self.batch.copies.rewards)
        sum_of_squares = 0.0
        for _ in range(PROBE_STEPS):
            self.batch.restart()
            self.batch.choose_randomly(self.rng)
            rewards = self.batch.shaped_step(self.discount, self.settings.shaping)
            returns = self.discount * returns + rewards
            sum_of_squares += float((returns**2).mean())
            returns[self.batch.copies.is_over] = 0
        if not sum_of_squares:
            return 1.0
        return (PROBE_STEPS / sum_of_squares) ** 0.5

    def tensor(self, array: np.ndarray) -> torch.Tensor:
        """Put an array on the training device. On the CPU, the tensor shares the array's memory."""
        return torch.from_numpy(array).to(self.device)

    def step_envs(self) -> np.ndarray:
        """Play `batch.copies.chosen`. Returns the shaped and scaled rewards, as (copies, agents)."""
        rewards = self.batch.shaped_step(self.discount, self.settings.shaping) * self.reward_scale
        self.exploring_reward += self.batch.copies.rewards.sum() / len(rewards)
        return rewards

    @property
    @abstractmethod
    def round_steps(self) -> int:
        """How many steps the batch takes in one call of `learn`."""

    @abstractmethod
    def learn(self, optimiser: torch.optim.Optimizer, done: float) -> None:
        """Play one round and update the model. `done` is the share of the training that is over."""

    @abstractmethod
    def policy(self) -> Arrays:
        """Return the layout and a copy of the acting network's weights."""

    def memory(self) -> Arrays:
        """Return any further arrays that a checkpoint must hold. They are restored in place."""
        return {}

    def _make_optimiser(self) -> torch.optim.Optimizer:
        trainable = [parameter for parameter in self.model.parameters() if parameter.requires_grad]
        optimiser = torch.optim.Adam(trainable, lr=0.0, eps=1e-5, fused=True)
        # A step with no gradient makes the optimiser's arrays, for a checkpoint to be laid into.
        for parameter in trainable:
            parameter.grad = torch.zeros_like(parameter)
        optimiser.step()
        return optimiser

    def _training_state(self, optimiser: torch.optim.Optimizer) -> dict[str, Any]:
        """Return the tensors and arrays that training changes, uncopied, by their names in a checkpoint."""
        state = dict(self.model.state_dict())
        for k, parameter in enumerate(optimiser.param_groups[0]["params"]):
            for name, value in optimiser.state[parameter].items():
                state[f"adam_{k}_{name}"] = value
        return state | self.batch.copies._asdict() | self.memory()

    def _checkpoint(self, optimiser: torch.optim.Optimizer, progress: Progress) -> Arrays:
        """Return all that `_restore` needs to go on from here."""
        checkpoint = {}
        for name, value in self._training_state(optimiser).items():
            checkpoint[name] = value.cpu().numpy() if torch.is_tensor(value) else value
        counters = [progress.rounds, progress.watch.seconds, progress.curve, self.rng.bit_generator.state]
        checkpoint["counters"] = np.array(json.dumps(counters))
        return checkpoint

    def _restore(self, optimiser: torch.optim.Optimizer, checkpoint: Arrays) -> Progress:
        """Put the model, optimiser, envs and generator back as they were, and return the progress then."""
        for name, value in self._training_state(optimiser).items():
            saved = checkpoint[name]
            value[...] = torch.from_numpy(saved) if torch.is_tensor(value) else saved
        rounds, seconds, curve, rng_state = json.loads(str(checkpoint["counters"]))
        self.rng.bit_generator.state = rng_state
        return Progress(rounds, Stopwatch(seconds), curve)

    def _evaluate(self) -> dict[str, float]:
        """Run the policy without exploring on some training data. Returns its reward and terms per day."""
        task = self.task
        network = make_network(self.policy(), self.system, task)
        spans = task.part.spans
        # The budget is spread over the starts of the blocks, at least a day on each. If that comes to far
        # too much, blocks are skipped.
        budget_steps = max(CURVE_AGENT_STEPS // task.agents, 1)
        steps_per_block = max(budget_steps // len(spans), round(24 / task.step_hours))
        block_stride = max(steps_per_block * len(spans) // (2 * budget_steps), 1)

        column_sums = np.zeros(len(task.row_columns))
        reward = 0.0
        steps = 0
        for block in range(0, len(spans), block_stride):
            start, end = spans[block]
            rows = np.zeros((min(end - start, steps_per_block), len(task.row_columns)))
            state = task.start_states[block].copy()
            reward += run_from(task, network, state, start, start + len(rows), rows)
            column_sums += rows.sum(axis=0)
            steps += len(rows)

        totals = {term: column_sums[task.row_columns.index(term)] for term in task.reward_terms}
        totals["greedy_reward"] = reward
        return {f"{name}_per_day": total * 24 / task.step_hours / steps for name, total in totals.items()}

    def curve_extras(self) -> dict[str, float]:
        """Further columns of the learning curve, as the last round left them."""
        return {}

    def run(self) -> Fit:
        """Train for `agent.steps`, from the checkpoint if there is one.

        Each point of the learning curve is reported with a new checkpoint.
        """
        self.model.to(self.device)
        optimiser = self._make_optimiser()
        progress = Progress()
        if self.training.checkpoint is not None:
            progress = self._restore(optimiser, self.training.checkpoint)

        env_steps_per_round = self.round_steps * self.env_count
        total_rounds = math.ceil(self.settings.steps / env_steps_per_round)
        rounds_per_point = math.ceil(total_rounds / CURVE_POINTS)
        while progress.rounds < total_rounds:
            rounds = min(rounds_per_point, total_rounds - progress.rounds)
            self.exploring_reward = 0.0
            with progress.watch.running():
                for _ in range(rounds):
                    done = progress.rounds / total_rounds
                    optimiser.param_groups[0]["lr"] = self.settings.rate_at(done)
                    self.learn(optimiser, done)
                    progress.rounds += 1

            days = rounds * self.round_steps * self.task.step_hours / 24
            point = {
                "step": progress.rounds * env_steps_per_round,
                **self.curve_extras(),
                "exploring_reward_per_day": self.exploring_reward / days,
            }
            progress.curve.append(point | self._evaluate())
            self.training.progress(progress.rounds / total_rounds, self._checkpoint(optimiser, progress))

        policy = self.policy()
        check_weights_are_finite(policy)
        return Fit(
            policy=labelled(PolicyKind.NETWORK, policy),
            steps=progress.rounds * env_steps_per_round,
            seconds=progress.watch.seconds,
            curve=pd.DataFrame(progress.curve),
        )
