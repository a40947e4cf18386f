"""MAPPO beside Stable-Baselines3 as independent learners, and as the agents grow in number."""

import time

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure

from benchmarks.common import fitted, show
from energyrl_cli import api

PAPER = "experiment=microgrid_paper"


class Spaces(gymnasium.Env):
    """All that a learner needs of its env when another loop feeds it."""

    def __init__(self, env: api.Parallel, agent: str) -> None:
        self.observation_space, self.action_space = env.observation_space(agent), env.action_space(agent)


def independent_speed() -> float:
    """Env steps a second over one rollout and update of a PPO for each agent, with its defaults but our
    epochs.
    """
    env = api.parallel_env([PAPER])
    models = {
        agent: PPO("MlpPolicy", Spaces(env, agent), n_epochs=2, seed=0) for agent in env.possible_agents
    }
    started, steps = time.perf_counter(), models["pv_1"].n_steps
    for _ in range(steps):
        if is_first := not env.agents:
            seen, _ = env.reset()
        with torch.no_grad():
            acted = {
                agent: model.policy(torch.from_numpy(seen[agent][None])) for agent, model in models.items()
            }
        following, rewards, *_ = env.step({agent: int(own[0]) for agent, own in acted.items()})
        for agent, (action, value, log_chance) in acted.items():
            models[agent].rollout_buffer.add(
                seen[agent], action.numpy(), rewards[agent], is_first, value, log_chance
            )
        seen = following
    for agent, model in models.items():
        model.rollout_buffer.compute_returns_and_advantage(acted[agent][1], np.zeros(1))
        model.set_logger(configure(format_strings=[]))
        model.train()
    return steps / (time.perf_counter() - started)


def main() -> None:
    seconds = {}
    for each in (1, 2, 5, 10):
        kinds = ("pv", "consumer", "battery", "generator", "free_consumer")
        fit, _ = fitted(PAPER, "agent.steps=50000", *(f"env.agents.{kind}={each}" for kind in kinds))
        seconds[5 * each] = fit.seconds / fit.steps
    print(
        "MAPPO env steps a second, by agents: " + ", ".join(f"{n}: {1 / s:,.0f}" for n, s in seconds.items())
    )
    show("time an agent, 50 agents over 5", seconds[50] / seconds[5] / 10, at_most=1.5)
    theirs = independent_speed()
    show(f"ours / Stable-Baselines3's {theirs:,.0f}", 1 / seconds[5] / theirs, at_least=10)
    for layout, minutes in (("1_1_1", 2), ("5_5_5", 15)):
        fit, kpis = fitted(PAPER, f"+layout=grid_{layout}")
        show(f"minutes for {layout}", fit.seconds / 60, at_most=minutes)
        show("  its balance_share", kpis["balance_share"], at_least=0.95)
