"""The config sections of the agents with networks. The files in `conf/bases/agent` explain each key."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from energyrl_cli.agents.base import AgentSettings, LearnerSettings, Whole
from energyrl_cli.paths import absolute
from energyrl_cli.schema import Count, Efficiency, NonNegative, Positive, Section, Share


class DeepSettings(LearnerSettings):
    """The keys that PPO, MAPPO and DQN share. `discount` is per hour."""

    steps: Whole
    envs: Count
    units: Annotated[int, Field(ge=1, le=4096)]
    discount: Share
    shaping: Share
    learning_rate: Positive
    schedule: Literal["linear", "constant", "exponential"]
    batch: Count
    device: str

    def rate_at(self, done: float) -> float:
        """Return the learning rate when the share `done` of the training is over."""
        factors = {"linear": 1 - done, "constant": 1.0, "exponential": 0.95 ** int(100 * done)}
        return self.learning_rate * factors[self.schedule]


class PpoSettings(DeepSettings):
    """The keys of `agent=ppo`.

    `trace_decay` is GAE's lambda per hour. A spread is the standard deviation of the exploring noise.
    """

    continuous: bool | None
    rollout_steps: Count
    epochs: Count
    trace_decay: Share
    clip: Positive
    value_weight: NonNegative
    entropy_weight: NonNegative
    initial_spread: Positive
    rest_band: Annotated[float, Field(ge=0, lt=1)]
    final_spread: Positive | None
    max_gradient: Positive


class MappoSettings(PpoSettings):
    """The keys of `agent=mappo`: PPO's, and what the agents share."""

    share_weights: bool
    critic: Literal["central", "independent"]
    prefers_continuous: bool = False


class DqnSettings(DeepSettings):
    """The keys of `agent=dqn`.

    `memory` is the replay buffer's size in transitions, and `lookahead_steps` the n of n-step returns.
    """

    memory: Whole
    lookahead_steps: Count
    target_rate: Efficiency
    epsilon: Share
    epsilon_min: Share


class Situation(Section):
    """A prototype: a `state` in the features' own units, and the control that it pushes up or down."""

    control: str
    sign: Literal[-1, 1]
    # A text such as q0.9 is that quantile of the feature over the training steps.
    state: dict[str, float | Annotated[str, Field(pattern=r"^q(0(\.\d+)?|1)$")]]


class DistilledSettings(AgentSettings):
    """The keys of the prototype agents. Without the run folder of a `teacher`, `ppo` trains one."""

    teacher: str | None
    ppo: PpoSettings
    prototypes: dict[str, Situation]
    samples: Whole
    updates: Whole
    batch: Count
    learning_rate: Positive
    units: Count
    size: Count
    space: Literal["features", "encoder"] = "encoder"  # which a run has that was saved without the key

    _absolute_teacher = field_validator("teacher")(lambda path: path and absolute(path))
