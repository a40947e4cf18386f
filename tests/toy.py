"""A user's own system and agent, written against the public API alone."""

from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli import api


class Guess(NamedTuple):
    """Each step pays for matching the sign of the load, one step later."""

    signs: np.ndarray


@api.supplies(api.slots.step, Guess)
def step(p, state, t, actions, rewards, row):
    rewards[0], state[0] = state[0], actions[0, 0] * p.signs[t]
    if row is not None:
        row[0] = rewards[0]
    return False


@api.supplies(api.slots.observe, Guess)
def observe(p, state, t, observed):
    observed[0, 0] = state[0]


@api.supplies(api.slots.decode, Guess)
def decode(p, state, t, agent, choice, actions):
    actions[0, 0] = 2.0 * choice - 1.0


@api.supplies(api.slots.scatter, Guess)
def scatter(p, state, t, rng):
    state[0] = 0.0


class Constant(NamedTuple):
    value: float


@api.supplies(api.slots.act, Constant)
def act(controller, params, state, t, actions):
    actions[0, 0] = controller.value


class Guessing(api.System):
    summary = "match the sign"
    Settings = api.EnvSettings
    rewards: ClassVar = {"cost": api.RewardSettings}
    series = data_keys = ("load",)
    features: ClassVar = {
        "sign": api.Feature("of the load less its median"),
        "due": api.Feature("the next pay"),
    }
    choices: ClassVar = {"down": "-1", "up": "1"}
    controls = ("guess",)
    rules: ClassVar = {"idle": "guesses 0"}
    other_agents = ("qlearn", "dqn", "ppo", "optimal")
    baseline, objective, headline = "idle", "earned", ("earned", "optimum_share")

    def task(self, part, reward=None):
        signs = np.where(self.site.series["load"] > np.median(self.site.series["load"]), 1.0, -1.0)
        return api.Task(
            params=Guess(signs),
            part=part,
            start_states=np.zeros((len(part.spans), 1)),
            step_hours=self.site.step_hours,
            local_hour=self.site.local_hour,
            action_bounds=np.array([[[-1.0, 1.0]]]),
            observed=("due",),
            recorded=lambda name: signs,
            row_columns=("earned",),
        )

    def rule_controller(self, name, policy, task):
        return Constant(0.0)

    def optimal_rows(self, reward=None):
        return np.vstack(
            [np.r_[0, np.ones(end - start - 1)][:, None] for start, end in self.split.score.spans]
        ), 0.0

    def trace(self, rows):
        return pd.DataFrame(self.clock_columns() | {"earned": rows[:, 0]})

    def measure(self, trace, reward=None):
        return {"earned": float(trace["earned"].sum())}


class Stubborn(api.Agent):
    class Settings(api.AgentSettings):
        value: float

    def fit(self, system, training):
        return api.Fit({"value": np.array(self.settings.value)})

    def controller(self, system, policy, reward):
        return Constant(float(policy["value"]))
