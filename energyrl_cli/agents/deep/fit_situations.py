"""Fitting the weights of `situations` to the power that a teacher really delivers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from energyrl_cli.agents.deep.distilling import TeacherSamples, minibatches, teacher_samples
from energyrl_cli.agents.deep.network import encoded, head
from energyrl_cli.agents.deep.settings import DistilledSettings
from energyrl_cli.agents.deep.situations import WEIGHTS
from energyrl_cli.core.encoding import controls, normalised
from energyrl_cli.core.rollout import rows_after
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays

# Asking a full or empty store for power does no harm, but it would name the wrong situation.
VAIN_REQUEST_WEIGHT = 1.0
# The slope that the fit sees where a push is held at 0 or at its limit, so that it can find its way back.
LEAK = 0.05
FIRST_WEIGHT = 0.1
FIRST_STEEPNESS = 3.0


def _delivered_shares(
    system: Any, teacher: Arrays, votes: np.ndarray, samples: TeacherSamples
) -> tuple[np.ndarray, np.ndarray]:
    """By sample and situation: the share of full power that the teacher delivers, and the most possible."""
    task = system.task(system.split.train)
    inputs, states, steps = samples
    low, _, high = teacher["ranges"].T
    full_power = np.where(votes > 0, high, low) * np.abs(votes)  # (situations, controls)
    share_per_unit = full_power / np.maximum((full_power**2).sum(axis=1, keepdims=True), 1e-18)

    def delivered(actions: np.ndarray) -> np.ndarray:
        rows = rows_after(task, states, steps, np.broadcast_to(actions, (len(steps), len(low)))[:, None])
        return (system.delivered_controls(task.named_columns(rows)) @ share_per_unit.T).clip(0, 1)

    wanted = delivered(controls(teacher, head(teacher, encoded(teacher, inputs))))
    possible = np.column_stack([delivered(action)[:, k] for k, action in enumerate(full_power)])
    return wanted, possible


def _loss(pushes: torch.Tensor, wanted: torch.Tensor, possible: torch.Tensor) -> torch.Tensor:
    """The squared error of the delivered shares. `pushes` are not yet held between 0 and 1."""
    delivered = torch.minimum(pushes.clamp(min=0), possible)
    leaky = delivered + LEAK * (pushes - pushes.detach())
    in_vain = pushes.clamp(min=0) * (possible == 0)
    return (leaky - wanted).square().mean() + VAIN_REQUEST_WEIGHT * in_vain.mean()


def fit_situations(
    settings: DistilledSettings,
    system: System,
    teacher: Arrays,
    states: np.ndarray,
    votes: np.ndarray,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Arrays:
    """Return the student's arrays. The arguments are those of `distil`."""
    torch.set_num_threads(1)
    samples = teacher_samples(settings, system, teacher, rng)
    wanted, possible = (
        torch.tensor(shares).float() for shares in _delivered_shares(system, teacher, votes, samples)
    )
    gaps = torch.tensor(np.abs(samples.inputs[:, None] - normalised(teacher, states))).float()
    log_weights = torch.full(gaps.shape[1:], np.log(FIRST_WEIGHT), requires_grad=True)
    log_steepness = torch.full((len(states),), np.log(FIRST_STEEPNESS), requires_grad=True)
    optimiser = torch.optim.Adam([log_weights, log_steepness], fused=True)
    for rows in minibatches(settings, optimiser, len(gaps), rng, progress):
        pushes = log_steepness.exp() * (1 - (gaps[rows] * log_weights.exp()).sum(-1))
        optimiser.zero_grad()
        _loss(pushes, wanted[rows], possible[rows]).backward()
        optimiser.step()
    # A situation in which the teacher never acts asks for nothing, and no other state is like it.
    is_used = (wanted.mean(0) > 1e-3).numpy()
    return {
        WEIGHTS: np.where(is_used[:, None], log_weights.detach().exp().numpy(), 1.0),
        "steepness": log_steepness.detach().exp().numpy() * is_used,
        "votes": votes,
        "prototype_states": states,
    }
