"""Agents in plain Python, which learn on the Gymnasium env and are then scored like any other."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from energyrl_cli.adapters.gymnasium_env import Env
from energyrl_cli.adapters.pettingzoo_env import Parallel
from energyrl_cli.adapters.setup import EnvSetup
from energyrl_cli.agents.base import Agent, AgentSettings, Fit, Training
from energyrl_cli.core.python_policy import JointPolicy, PythonPolicy, python_policy
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.errors import UserError, check_names
from energyrl_cli.mappings import prefixed, under
from energyrl_cli.schema import Positive

Policy = Callable[[Any], Any]
# A saved policy holds the agent's own arrays and the env's layout, each under a prefix.
OWN = "own"
LAYOUT = "layout"


class GymSettings(AgentSettings):
    """The Gymnasium env's options. An agent with keys of its own adds them in a subclass."""

    features: Annotated[list[str], Field(min_length=1)] | None = None
    continuous: bool | None = None
    episode_hours: Positive = 48.0


def _action_in(answer: Any) -> Any:
    """Stable-Baselines3's `predict` answers with the action and a state, which is None."""
    return answer[0] if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None else answer


def _for_all_agents(policy: Policy | Mapping[str, Policy], env: Env | Parallel) -> JointPolicy:
    """A policy in the form that the env's users write, as one from all observations to all actions."""
    if isinstance(env, Env):
        assert callable(policy)
        return lambda inputs: _action_in(policy(inputs[0]))
    names = env.possible_agents

    def choose(inputs: np.ndarray) -> list[Any]:
        observations = dict(zip(names, inputs, strict=True))
        if isinstance(policy, Mapping):
            actions = {name: policy[name](observations[name]) for name in names if name in policy}
        else:
            actions = policy(observations)
        if not isinstance(actions, Mapping) or not set(names) <= set(actions):
            raise UserError(
                f"This system has {len(names)} agents, so a policy gets a dict of observations, and must "
                f"give a dict with an action for each name, such as '{names[0]}'. "
                "A dict of policies will do too."
            )
        return [_action_in(actions[name]) for name in names]

    return choose


class GymAgent(Agent):
    """An agent that needs only a Gymnasium env, or for a system with several agents a PettingZoo one."""

    Settings: ClassVar[type[AgentSettings]] = GymSettings
    seeded = True

    @abstractmethod
    def learn(self, env: Any, seed: int) -> Mapping[str, Any]:
        """Train on the env, which holds the training weeks alone. Return what was learned as named arrays."""

    @abstractmethod
    def policy(self, env: Any, learned: Arrays) -> Policy:
        """Return a function from an observation to an action. `env` is there for its spaces."""

    def progress(self, share_done: float) -> None:
        """Call this from `learn` to move the progress bar."""
        self._training.progress(share_done, {})

    def env_options(self) -> dict[str, Any]:
        """The options with which the env is made."""
        return dict(self.settings.model_dump(include={"features", "continuous", "episode_hours"}))

    def _env(self, system: System, reward: RewardSettings, layout: Arrays | None = None) -> Env | Parallel:
        setup = EnvSetup(system, reward, **self.env_options(), layout=layout)
        return Parallel(setup) if setup.task.agents > 1 else Env(setup)

    def check(self, system: System, reward: RewardSettings) -> None:
        check_names("agent.features", self.env_options().get("features") or [], system.features)

    def fit(self, system: System, training: Training) -> Fit:
        self._training = training
        env = self._env(system, training.reward)
        started = time.perf_counter()
        learned = self.learn(env, training.seed)
        seconds = time.perf_counter() - started
        if not isinstance(learned, Mapping):
            raise UserError(f"{type(self).__name__}.learn must return a dict of arrays, such as {{'q': q}}.")
        arrays = {name: np.asarray(values) for name, values in learned.items()}
        if pickled := [name for name, array in arrays.items() if array.dtype.hasobject]:
            raise UserError(f"learn returned '{pickled[0]}', which is no plain array. Runs hold no pickles.")
        policy = prefixed(OWN, arrays) | prefixed(LAYOUT, env.setup.layout)
        return Fit(policy, env.setup.steps_played, seconds)

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], PythonPolicy]:
        layout = under(LAYOUT, policy)
        env = self._env(system, reward, layout)
        return partial(
            python_policy, _for_all_agents(self.policy(env, under(OWN, policy)), env), layout, system
        )

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> PythonPolicy:
        task = system.task(system.split.score, reward)
        return self.deciding(system, task, policy, reward, task.part.steps)(task)


class Outside(GymAgent):
    """The policy that `api.score` was given. It is code, so its run folder cannot hold it."""

    summary = "a policy from outside, scored by api.score"
    seeded = False
    given: Any = None

    def learn(self, env: Any, seed: int) -> Arrays:
        return {}

    def policy(self, env: Any, learned: Arrays) -> Policy:
        if self.given is None:
            raise UserError(
                "This run scored a policy from outside, and does not hold it. Call api.score again."
            )
        return self.given
