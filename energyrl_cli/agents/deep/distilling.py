"""Fitting prototypes to a teacher's actions: Algorithm 1 of Xiong et al. (2024), and its baselines.

There are three methods:

    defined   A person gives the prototypes and their votes. Each prototype learns a projection of its own.
    learned   The votes are given. The prototypes are learned, along with one projection for all.
    clusters  The prototypes come from k-means. Only their votes and a scale on distances are learned.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from scipy.cluster.vq import kmeans2
from torch import nn

from energyrl_cli.agents.deep.learner import Dense
from energyrl_cli.agents.deep.network import encoded, head
from energyrl_cli.agents.deep.settings import DistilledSettings
from energyrl_cli.agents.deep.similarity import EPSILON
from energyrl_cli.core.batch import Batch
from energyrl_cli.core.encoding import features_of, normalised, shares
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays

ENVS = 512
NOISE = 0.2  # on the teacher's actions, so that the student also meets the states that its slips lead to
# Learned prototypes become real states after this share of the updates. The rest adapt to those states.
SNAP_SHARE = 0.6
KMEANS_SAMPLES = 20_000  # many more than this are thinned before clustering
UPDATES_PER_REPORT = 200


class TeacherSamples(NamedTuple):
    """What a teacher met while it played. Each array has a row for each sample."""

    inputs: np.ndarray
    states: np.ndarray
    steps: np.ndarray


def teacher_samples(
    settings: DistilledSettings, system: System, teacher: Arrays, rng: np.random.Generator
) -> TeacherSamples:
    """Let the teacher play on the training data."""
    task = system.task(system.split.train)
    episodes = task.possible_episodes(settings.ppo.episode_hours)
    batch = Batch(system, task, teacher, ENVS, episodes, rng)
    inputs = []
    states = []
    steps = []
    for _ in range(math.ceil(settings.samples / ENVS)):
        batch.restart()
        inputs.append(batch.copies.inputs[:, 0].copy())
        states.append(batch.copies.states.copy())
        steps.append(batch.copies.now.copy())
        outputs = head(teacher, encoded(teacher, batch.copies.inputs))
        batch.copies.chosen[:] = outputs + rng.normal(0, NOISE, outputs.shape)
        batch.step()
    return TeacherSamples(np.concatenate(inputs), np.concatenate(states), np.concatenate(steps))


def minibatches(
    settings: DistilledSettings,
    optimiser: torch.optim.Optimizer,
    sample_count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Iterator[torch.Tensor]:
    """Draw the rows for each update, while the learning rate falls to 0 and `progress` is told of it."""
    for update in range(settings.updates):
        done = update / settings.updates
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - done)
        yield torch.from_numpy(rng.integers(sample_count, size=settings.batch))
        if update % UPDATES_PER_REPORT == 0:
            progress(done)


class Student(nn.Module):
    """Maps the teacher's hidden layer, (rows, width), to shares of each control's range, (rows, controls).

    Each prototype votes on the controls, with a weight that is its similarity to the row.
    """

    def __init__(
        self,
        method: str,
        settings: DistilledSettings,
        anchors: torch.Tensor,
        votes: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """Start from prototypes as the teacher encodes them, and from their votes.

        `anchors` is shaped (prototypes, width), and `votes` (prototypes, controls).
        """
        super().__init__()
        self.count, width = anchors.shape
        # Only defined prototypes have a projection each.
        group = np.arange(self.count) if method == "defined" else np.zeros(self.count, dtype=np.int64)
        is_clustered = method == "clusters"
        inner_size = width if is_clustered else settings.units
        outer_size = width if is_clustered else settings.size
        self.inner = Dense(group, width, inner_size, rng)
        self.outer = Dense(group, inner_size, outer_size, rng, gain=0.3)
        self.anchors = nn.Parameter(anchors, requires_grad=method == "learned")
        self.votes = nn.Parameter(torch.tensor(votes, dtype=torch.float32), requires_grad=is_clustered)
        self.log_zoom = nn.Parameter(torch.zeros(()), requires_grad=is_clustered)
        if is_clustered:
            # Distances are then the encoder's own, but for one learned factor.
            for layer in (self.inner, self.outer):
                layer.requires_grad_(False)
                layer.weight[:] = torch.eye(width)
            self.votes.data[:] = 0
            anchor_spread = anchors.std(0).norm().clamp(min=1e-3)
            self.log_zoom.data = -anchor_spread.log()

    def project(self, hidden: torch.Tensor) -> torch.Tensor:
        """Map (rows, prototypes, width) into each prototype's own space, (rows, prototypes, size)."""
        return self.outer(self.inner(hidden).relu()) * self.log_zoom.exp()

    def squared_distances(self, hidden: torch.Tensor) -> torch.Tensor:
        """Return each row's squared distance from each prototype, shaped (rows, prototypes)."""
        # The anchors go in as a first row, so that one pass projects everything.
        anchor_row = self.anchors[None]
        rows = hidden[:, None].expand(-1, self.count, -1)
        points = self.project(torch.cat([anchor_row, rows]))
        return (points[1:] - points[:1]).square().sum(-1)

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        squared = self.squared_distances(hidden)
        similarities = ((squared + 1) / (squared + EPSILON)).log()
        return similarities @ self.votes

    @torch.no_grad()
    def snap(self, hidden: torch.Tensor) -> np.ndarray:
        """Fix each prototype at the nearest row of `hidden`, and return the numbers of those rows."""
        nearest = self.squared_distances(hidden).argmin(0)
        self.anchors.requires_grad_(False)
        self.anchors[:] = hidden[nearest]
        return nearest.numpy()

    @torch.no_grad()
    def arrays(self) -> Arrays:
        """Copy the weights for a policy, by prototype. The zoom and the outer bias are folded in."""
        zoom = self.log_zoom.exp()
        group = self.inner.group
        tensors = {
            "inner_weight": self.inner.weight[group],
            "inner_bias": self.inner.bias[group],
            "outer_weight": self.outer.weight[group] * zoom,
            "centres": self.project(self.anchors[None])[0] - self.outer.bias[group] * zoom,
            "votes": self.votes,
        }
        return {name: tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def _first_anchors(
    method: str, teacher: Arrays, states: np.ndarray, hidden: np.ndarray, rng: np.random.Generator
) -> torch.Tensor:
    """Return where the prototypes start in the teacher's hidden layer, shaped (prototypes, width)."""
    if method == "defined":
        anchors = encoded(teacher, normalised(teacher, states))
    else:
        stride = max(len(hidden) // KMEANS_SAMPLES, 1)
        anchors, _ = kmeans2(hidden[::stride], len(states), minit="++", seed=rng)
    return torch.tensor(anchors, dtype=torch.float32)


def _imitation_loss(predicted: torch.Tensor, targets: torch.Tensor, is_usable: torch.Tensor) -> torch.Tensor:
    """Return the Huber loss between shares, shaped (rows, controls), on the controls that are usable."""
    error = predicted - targets
    # Asking for more than full power is no error where the teacher asks for full power.
    overshoots_full_power = (targets.abs() == 1) & (error * targets > 0)
    is_counted = is_usable & ~overshoots_full_power
    return nn.functional.huber_loss(error * is_counted, torch.zeros_like(error), delta=0.5)


def distil(
    method: str,
    settings: DistilledSettings,
    system: System,
    teacher: Arrays,
    states: np.ndarray,
    votes: np.ndarray,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Arrays:
    """Train a student to act like the policy `teacher`, and return its arrays.

    `states` has the defined prototypes in the features' own units, shaped (prototypes, features), and `votes`
    is shaped (prototypes, controls). `progress` is called with the share done.
    """
    torch.set_num_threads(1)
    inputs = teacher_samples(settings, system, teacher, rng).inputs
    hidden_array = encoded(teacher, inputs)
    hidden = torch.tensor(hidden_array)
    targets = torch.tensor(shares(teacher, head(teacher, hidden_array))).float()
    # A control whose range is a single value does nothing, so the teacher's output for it is noise.
    is_usable = torch.tensor(np.ptp(teacher["ranges"], axis=1) > 0)

    anchors = _first_anchors(method, teacher, states, hidden_array, rng)
    student = Student(method, settings, anchors, votes, rng)
    trainable = [parameter for parameter in student.parameters() if parameter.requires_grad]
    optimiser = torch.optim.Adam(trainable, fused=True)
    snap_at = {"defined": None, "learned": int(SNAP_SHARE * settings.updates), "clusters": 0}[method]
    for update, rows in enumerate(minibatches(settings, optimiser, len(hidden), rng, progress)):
        if update == snap_at:
            nearest_rows = student.snap(hidden)
            states = features_of(teacher, inputs[nearest_rows])
        loss = _imitation_loss(student(hidden[rows]), targets[rows], is_usable)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return student.arrays() | {"prototype_states": states}
