"""The systems with many agents as PettingZoo parallel envs."""

import copy
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from energyrl_cli.adapters.episodes import Episodes
from energyrl_cli.adapters.setup import EnvSetup, HasSetup
from energyrl_cli.core.encoding import INPUT_LIMIT


class Parallel(HasSetup, ParallelEnv):
    """One copy of a system whose agents all act at once, and whose episodes end for all together."""

    metadata: ClassVar = {"name": "energyrl_v0", "render_modes": []}
    render_mode = None

    def __init__(self, setup: EnvSetup) -> None:
        self.setup = setup
        self._episodes = Episodes(setup, 1)
        self._rng = np.random.default_rng()
        names = setup.system.agent_names or [f"agent_{k + 1}" for k in range(setup.task.agents)]
        self.possible_agents = list(names)
        self.agents: list[str] = []
        # Each agent's spaces have a generator of their own.
        self.observation_spaces = {name: copy.deepcopy(setup.observation_space) for name in names}
        self.action_spaces = {name: copy.deepcopy(setup.action_space) for name in names}
        state_size = len(names) * len(setup.layout["mean"])
        self.state_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, (state_size,), np.float32)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def state(self) -> np.ndarray:
        return self._episodes.batch.copies.inputs[0].flatten()

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        inputs = self._episodes.begin(self._rng, options).copies.inputs[0].copy()
        return self._by_agent(inputs), self._by_agent({} for _ in inputs)

    def step(self, actions: dict[str, Any]) -> tuple[Any, Any, Any, Any, Any]:
        batch, info = self._episodes.play_one([actions[name] for name in self.possible_agents])
        copies = batch.copies
        names = self.agents
        terminated = bool(copies.ended[0])
        is_over = bool(copies.is_over[0])
        truncated = is_over and not terminated
        if is_over:
            self.agents = []
        return (
            self._by_agent(copies.inputs[0].copy()),
            self._by_agent(copies.rewards[0].tolist()),
            dict.fromkeys(names, terminated),
            dict.fromkeys(names, truncated),
            {name: dict(info) for name in names},
        )
