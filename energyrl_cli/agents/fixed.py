"""Agents that the system itself defines: its rules and its optimum."""

from typing import Any

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.envs.contract import Arrays, RewardSettings, System
from energyrl_cli.jit import Stopwatch


class Rule(Agent):
    def fit(self, system: System, training: Training) -> Fit:
        watch = Stopwatch()
        with watch.running():
            policy = system.fit_rule(self.settings.name, training.reward)
        return Fit(policy, seconds=watch.seconds)

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Any:
        return system.rule_controller(self.settings.name, policy, system.task(system.split.score))


class Optimal(Agent):
    summary = "perfect foresight: the bound on every other agent"

    def fit(self, system: System, training: Training) -> Fit:
        return Fit()

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> None:
        return None
