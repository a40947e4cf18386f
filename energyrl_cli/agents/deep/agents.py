"""PPO, MAPPO and DQN as the pipeline sees them."""

from typing import Annotated, Any, Literal

from pydantic import Field

from energyrl_cli.agents.base import Agent, Fit, LearnerSettings, Training, Whole
from energyrl_cli.agents.deep.network import Network, make_network
from energyrl_cli.envs.contract import Arrays, RewardSettings, System
from energyrl_cli.errors import UserError
from energyrl_cli.schema import Count, Efficiency, NonNegative, Positive, Share


class DeepSettings(LearnerSettings):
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
        """The learning rate after that share of the training."""
        factors = {"linear": 1 - done, "constant": 1.0, "exponential": 0.95 ** int(100 * done)}
        return self.learning_rate * factors[self.schedule]


class PpoSettings(DeepSettings):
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
    share_weights: bool
    critic: Literal["central", "independent"]


class DqnSettings(DeepSettings):
    memory: Whole
    lookahead_steps: Count
    target_rate: Efficiency
    epsilon: Share
    epsilon_min: Share


class Deep(Agent):
    seeded = True
    settings: Any

    def check(self, system: System, reward: RewardSettings) -> None:
        settings = self.settings
        settings.check(system)
        if getattr(settings, "continuous", None) and settings.actions:
            raise UserError("agent.actions are discrete, so they do not go with agent.continuous=true.")
        if settings.device != "cpu":
            from energyrl_cli.agents.deep.learner import device_of

            device_of(settings.device)

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Network:
        return make_network(policy, system, system.task(system.split.score))


class Ppo(Deep):
    summary = "proximal policy optimisation, with continuous or discrete actions"
    Settings = PpoSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.ppo import PpoLearner

        return PpoLearner(self.settings, system, training).run()


class Dqn(Deep):
    summary = "double deep Q-learning with replay"
    Settings = DqnSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.dqn import DqnLearner

        return DqnLearner(self.settings, system, training).run()


class Mappo(Deep):
    summary = "multi-agent PPO: actors that see only their own inputs, and a central critic"
    Settings = MappoSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.mappo import MappoLearner

        return MappoLearner(self.settings, system, training).run()
