"""Proximal policy optimisation (Schulman et al. 2017), for one agent or many.

Arrays are shaped (steps, copies, agents, ...), and a minibatch holds whole rows of agents.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.deep.learner import MASKED, Learner, Perceptron
from energyrl_cli.agents.deep.settings import PpoSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.jit import kernel

MEAN_LIMIT = 1.5  # a continuous action's mean is penalised beyond this. Controls saturate at 1


def advantages(
    rewards: np.ndarray,
    values: np.ndarray,
    next_values: np.ndarray,
    is_over: np.ndarray,
    discount: float,
    decay: float,
) -> np.ndarray:
    """Return generalised advantage estimates (GAE), shaped like `rewards`: (steps, copies, agents).

    `next_values` are 0 after a true ending, but not after a time limit. `is_over`, shaped (steps, copies),
    marks both. `discount` is gamma and `decay` is lambda, each per step.
    """
    estimates = rewards + discount * next_values - values  # the TD errors, to begin with
    for step in reversed(range(len(estimates) - 1)):
        continues = ~is_over[step, :, None]
        estimates[step] += discount * decay * continues * estimates[step + 1]
    return estimates


@kernel
def _pick(
    logits: np.ndarray, masks: np.ndarray, draws: np.ndarray, chosen: np.ndarray, log_probs: np.ndarray
) -> None:
    """Sample each agent's action from the softmax over its allowed actions, into `chosen` and `log_probs`.

    `masks` is shaped (copies, agents, actions), and `draws` has a uniform number from 0 to 1 for each agent
    of each copy. `logits` is used as working space, and so is overwritten.
    """
    for n in range(logits.shape[0]):
        for agent in range(logits.shape[1]):
            is_allowed = masks[n, agent]
            weights = logits[n, agent]

            # Subtracting the highest logit keeps exp from overflowing.
            highest = -np.inf
            for k in range(len(is_allowed)):
                highest = max(highest, weights[k]) if is_allowed[k] else highest
            total = 0.0
            for k in range(len(is_allowed)):
                weights[k] = math.exp(weights[k] - highest) if is_allowed[k] else 0.0
                total += weights[k]

            # The action is the one whose weight uses up the draw.
            remaining = draws[n, agent] * total
            action = 0
            for k in range(len(is_allowed)):
                if weights[k] > 0 and remaining >= 0:
                    remaining = remaining - weights[k]
                    action = k
            chosen[n, agent, 0] = action
            log_probs[n, agent] = math.log(weights[action] / total)


class SharedNetwork(nn.Module):
    """One network whose last output is the value, as in Xiong et al. (2024)."""

    def __init__(self, actor: Perceptron) -> None:
        super().__init__()
        self.actor = actor

    def forward(self, inputs: torch.Tensor, chosen: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the policy's outputs, (rows, agents, outputs), and the values, (rows, agents).

        `chosen` is there only because MAPPO's model, which is called in the same way, needs it.
        """
        outputs = self.actor(inputs)
        return outputs[..., :-1], outputs[..., -1]


class Samples(NamedTuple):
    """A rollout, or a minibatch of it, ready for the loss. Each tensor is shaped (rows, agents, ...)."""

    inputs: torch.Tensor
    logit_masks: torch.Tensor  # MASKED for each discrete action that was not allowed, and 0 for the others
    chosen: torch.Tensor
    log_probs: torch.Tensor  # under the policy that played
    advantages: torch.Tensor  # normalised for each agent
    returns: torch.Tensor


class PpoLearner(Learner):
    """Each round plays one rollout, then trains on it in minibatches for some epochs.

    Continuous actions are drawn from a Gaussian around the actor's outputs, whose log standard deviation is
    `model.log_spread`. For discrete actions, the outputs are logits.
    """

    def __init__(self, settings: PpoSettings, system: System, training: Training) -> None:
        if settings.continuous is None:
            is_preferred = system.is_continuous or getattr(settings, "prefers_continuous", False)
            self.is_continuous = is_preferred and not settings.actions
        else:
            self.is_continuous = settings.continuous
        super().__init__(settings, system, training, self.is_continuous)
        self.model = self.make_model()
        log_std = torch.full((self.output_size,), math.log(settings.initial_spread))
        self.model.log_spread = nn.Parameter(log_std, requires_grad=self.is_continuous)

        def rollout_buffer(one_step: np.ndarray, dtype: type | None = None) -> np.ndarray:
            return np.zeros((settings.rollout_steps, *one_step.shape), dtype=dtype or one_step.dtype)

        copies = self.batch.copies
        self.inputs = rollout_buffer(copies.inputs)
        self.masks = rollout_buffer(copies.masks)
        self.chosen = rollout_buffer(copies.chosen)
        self.log_probs = rollout_buffer(copies.rewards, np.float32)
        self.rewards = rollout_buffer(copies.rewards, np.float32)
        self.ended = rollout_buffer(copies.ended)
        self.is_over = rollout_buffer(copies.is_over)

    def curve_extras(self) -> dict[str, float]:
        return {"loss": self.last_loss}

    def make_model(self) -> nn.Module:
        """Build a module that has an `actor`, and maps inputs and actions to policy outputs and values."""
        actor = Perceptron(self.group, self.input_size, self.settings.units, self.output_size + 1, self.rng)
        return SharedNetwork(actor)

    @property
    def round_steps(self) -> int:
        return self.settings.rollout_steps

    def policy(self) -> Arrays:
        return self.layout | self.model.actor.arrays(self.output_size)

    def _sample_actions(
        self, inputs: np.ndarray, masks: np.ndarray, chosen: np.ndarray, log_probs: np.ndarray
    ) -> None:
        """Draw an action for each row and agent of `inputs`, and write into `chosen` and `log_probs`."""
        outputs = self.model.actor(self.tensor(inputs)).cpu().numpy()
        if self.is_continuous:
            mean = outputs[..., : self.output_size]
            log_std = self.model.log_spread.detach().cpu().numpy()
            noise = self.rng.standard_normal(chosen.shape, np.float32)
            chosen[:] = mean + np.exp(log_std) * noise
            # The Gaussian's constant is left out, here and in the loss, since it cancels in the ratio.
            squared_noise = np.einsum("...k,...k", noise, noise)
            log_probs[:] = squared_noise / -2 - log_std.sum()
        else:
            draws = self.rng.random(log_probs.shape)
            _pick(np.ascontiguousarray(outputs), masks, draws, chosen, log_probs)

    def _values(self, inputs: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Return the critic's values, shaped (rows, agents). It works in chunks that fit the CPU's cache."""
        chunk_rows = max(self.settings.batch // self.task.agents, 1)
        input_chunks = self.tensor(inputs).split(chunk_rows)
        chosen_chunks = self.tensor(chosen).split(chunk_rows)
        values = []
        for input_chunk, chosen_chunk in zip(input_chunks, chosen_chunks, strict=True):
            _, chunk_values = self.model(input_chunk, chosen_chunk)
            values.append(chunk_values)
        return torch.cat(values).cpu().numpy()

    def _bootstrap_values(self, inputs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Return the values of states in which play stopped, shaped (rows, agents)."""
        # A central critic needs the actions that would have followed.
        chosen = np.zeros((len(inputs), *self.batch.copies.chosen.shape[1:]), dtype=np.float32)
        unused_log_probs = np.zeros(chosen.shape[:2], dtype=np.float32)
        self._sample_actions(inputs, masks, chosen, unused_log_probs)
        return self._values(inputs, chosen)

    @torch.no_grad()
    def collect(self) -> tuple[np.ndarray, np.ndarray]:
        """Play one rollout into the buffers. Returns its values and advantages, shaped like `rewards`."""
        copies = self.batch.copies
        steps = self.settings.rollout_steps
        # After the last step of an episode or of the rollout, the next state is not the buffers' next row.
        is_last = np.zeros_like(self.is_over)
        final_inputs = []
        final_masks = []
        for step in range(steps):
            self.inputs[step] = copies.inputs
            self.masks[step] = copies.masks
            self._sample_actions(copies.inputs, copies.masks, copies.chosen, self.log_probs[step])
            self.chosen[step] = copies.chosen
            self.rewards[step] = self.step_envs()
            self.ended[step] = copies.ended
            self.is_over[step] = copies.is_over
            is_last[step] = copies.is_over | (step == steps - 1)
            if is_last[step].any():
                final_inputs.append(copies.inputs[is_last[step]])
                final_masks.append(copies.masks[is_last[step]])
                self.batch.restart()

        values = self._values(_as_rows(self.inputs), _as_rows(self.chosen)).reshape(self.rewards.shape)
        next_values = np.roll(values, -1, axis=0)
        next_values[is_last] = self._bootstrap_values(
            np.concatenate(final_inputs), np.concatenate(final_masks)
        )
        next_values[self.ended] = 0
        gae_lambda = self.settings.trace_decay**self.task.step_hours
        return values, advantages(self.rewards, values, next_values, self.is_over, self.discount, gae_lambda)

    def _collect_samples(self) -> Samples:
        """Play one rollout, and return it with a row for each step of each copy."""
        values, advantage = self.collect()
        returns = values + advantage
        advantage = (advantage - advantage.mean(axis=(0, 1))) / (advantage.std(axis=(0, 1)) + 1e-8)
        logit_masks = np.where(self.masks, np.float32(0), np.float32(MASKED))
        return Samples(
            inputs=self.tensor(_as_rows(self.inputs)),
            logit_masks=self.tensor(_as_rows(logit_masks)),
            chosen=self.tensor(_as_rows(self.chosen)),
            log_probs=self.tensor(_as_rows(self.log_probs)),
            advantages=self.tensor(_as_rows(advantage)),
            returns=self.tensor(_as_rows(returns)),
        )

    def loss(self, minibatch: Samples) -> torch.Tensor:
        """Return the clipped loss with its value and entropy terms: eqs. 15 and 16 of Xiong et al. (2024)."""
        settings = self.settings
        outputs, values = self.model(minibatch.inputs, minibatch.chosen)
        if self.is_continuous:
            log_std = self.model.log_spread
            # But for a constant, this sum is both the Gaussian's entropy and its log normaliser.
            entropy = log_std.sum()
            z_scores = (minibatch.chosen - outputs) * (-log_std).exp()
            log_prob = z_scores.square().sum(-1) / -2 - entropy
            # A mean far beyond the limits would never try anything else again.
            bounds_loss = (outputs.abs() - MEAN_LIMIT).relu().square().mean()
        else:
            # With the actions on the first axis, torch's softmax runs along whole vectors.
            logits = (outputs + minibatch.logit_masks).movedim(-1, 0).contiguous()
            all_log_probs = logits.log_softmax(0)
            actions = minibatch.chosen.long().movedim(-1, 0)
            log_prob = all_log_probs.gather(0, actions)[0]
            entropy = -(all_log_probs.exp() * all_log_probs).sum(0).mean()
            bounds_loss = 0.0

        ratio = (log_prob - minibatch.log_probs).exp()
        unclipped = ratio * minibatch.advantages
        clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip) * minibatch.advantages
        policy_objective = torch.minimum(unclipped, clipped).mean()
        value_loss = settings.value_weight * nn.functional.mse_loss(values, minibatch.returns)
        entropy_bonus = settings.entropy_weight * entropy
        return value_loss - policy_objective - entropy_bonus + bounds_loss

    def learn(self, optimiser: torch.optim.Optimizer, done: float) -> None:
        settings = self.settings
        if settings.final_spread:
            # The policy is scored without noise, so it must not end up suited to a noisy self.
            max_std = settings.initial_spread + done * (settings.final_spread - settings.initial_spread)
            self.model.log_spread.data.clamp_(max=math.log(max_std))

        samples = self._collect_samples()
        row_count = len(samples.inputs)
        env_steps = settings.rollout_steps * self.env_count
        minibatch_count = min(math.ceil(env_steps / settings.batch), row_count)
        parameters = optimiser.param_groups[0]["params"]
        losses = []
        for _ in range(settings.epochs):
            shuffled_rows = self.tensor(self.rng.permutation(row_count))
            for rows in shuffled_rows.tensor_split(minibatch_count):
                minibatch = Samples(*(tensor.index_select(0, rows) for tensor in samples))
                optimiser.zero_grad()
                loss = self.loss(minibatch)
                loss.backward()
                losses.append(loss.detach())
                nn.utils.clip_grad_norm_(parameters, settings.max_gradient, foreach=True)
                optimiser.step()
        self.last_loss = float(torch.stack(losses).mean())


def _as_rows(array: np.ndarray) -> np.ndarray:
    """Merge the first two axes, steps and copies, into one."""
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])
