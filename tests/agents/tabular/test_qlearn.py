"""The learner's maths, on a toy env that also uses what the dairy does not: masks, endings and a fleet."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.tabular.fleet import greedy_run
from energyrl_cli.agents.tabular.table import bin_edges, make_table, readable
from energyrl_cli.core import slots
from energyrl_cli.core.task import Feature, Task
from energyrl_cli.jit import supplies
from energyrl_cli.series.split import Part
from tests.helpers import settings_for

STEPS = 50


class Toy(NamedTuple):
    pays: np.ndarray  # for each agent and choice
    is_open: np.ndarray
    ends: bool


@supplies(slots.step, Toy)
def _step(p, state, t, actions, rewards, row):
    for agent in range(len(rewards)):
        rewards[agent] = p.pays[agent, int(actions[agent, 0])]
    return p.ends


@supplies(slots.observe, Toy)
def _observe(p, state, t, observed):
    observed[0, 0] = 0.0


@supplies(slots.decode, Toy)
def _decode(p, state, t, agent, choice, actions):
    actions[agent, 0] = choice


@supplies(slots.allowed, Toy)
def _allowed(p, state, t, agent, choice):
    return p.is_open[agent, choice]


@supplies(slots.scatter, Toy)
def _scatter(p, state, t, rng):
    state[0] = 0.0


def toy_task(pays, is_open=None, ends=False, step_hours=1.0, recorded=None):
    pays = np.array(pays, dtype=float)
    part = Part(np.array([[0, STEPS]]), np.full(STEPS, True))
    params = Toy(pays, np.full(pays.shape, True) if is_open is None else np.array(is_open), ends)
    values = np.zeros(STEPS) if recorded is None else recorded
    bounds = np.zeros((len(pays), 1, 2))
    return Task(
        params, part, np.zeros((1, 1)), step_hours, np.zeros(STEPS), bounds, ("x",), lambda _: values, ("r",)
    )


def learn(task, seed=0, progress=lambda *_: None, checkpoint=None, **changes):
    choices = dict.fromkeys("abc")
    system = SimpleNamespace(
        features={"x": Feature("", (0, 1))},
        choices=choices,
        useful_choices=lambda: list(choices),
        task=lambda *_: task,
        default_bins=dict,
        guards=dict,
        split=SimpleNamespace(train=task.part),
        lean_task=lambda task, features: task,
    )
    chosen = settings_for()
    plain = {
        "state": ["x"],
        "bins": {"x": 1},
        "episodes": 3000,
        "discount": 0.5,
        "centering": 0.0,
        "epsilon": 0.5,
    }
    agent = chosen.make_agent()
    agent.settings = agent.settings.model_copy(update=plain | changes)
    return agent.fit(system, Training(chosen.reward, seed, progress, checkpoint))


@pytest.mark.slow
@pytest.mark.parametrize("trace_decay", [0.0, 0.85, 1.0])
def test_a_time_limit_is_no_ending(trace_decay):
    q = learn(toy_task([[1, 0, -1]]), trace_decay=trace_decay, episode_hours=3).policy["q"]
    np.testing.assert_allclose(q[0, 0], [2, 1, 0], atol=1e-3)


def test_a_fleets_greedy_run_takes_each_agents_best_open_action():
    task = toy_task([[1, 2, 4], [8, 16, 32]], [[True, True, True], [True, True, False]])
    q = np.array([[[0.0, 0.0, 1.0]], [[0.0, 1.0, 2.0]]])
    policy = {"state": np.array(["x"]), "edges_x": np.zeros(0), "actions": np.array(list("abc")), "q": q}
    assert greedy_run(task, make_table(policy, SimpleNamespace(choices="abc"), task))[1] == STEPS * (4 + 16)


def test_a_true_ending_has_no_future():
    fit = learn(toy_task([[1, 0, -1]], ends=True))
    np.testing.assert_allclose(fit.policy["q"][0, 0], [1, 0, -1], atol=1e-3)
    assert fit.steps == 3000


def test_the_discount_is_per_hour():
    q = learn(toy_task([[1, 0, 0]], step_hours=0.25)).policy["q"]
    assert q[0, 0, 0] == pytest.approx(1 / (1 - 0.5**0.25), abs=1e-3)


def test_one_step_updates_follow_the_papers_equation_and_schedule():
    rates = {
        "learning_rate": 0.8,
        "learning_rate_decay": 0.3,
        "learning_rate_min": 0.3,
        "learning_rate_visits": None,
    }
    fit = learn(toy_task([[1, 0, 0]]), episodes=3, episode_hours=1, epsilon=0.0, trace_decay=0.0, **rates)
    expected = 0.0
    for rate in (0.8, 0.5, 0.3):
        expected += rate * (1 + 0.5 * expected - expected)
    assert fit.policy["q"][0, 0, 0] == pytest.approx(expected)


@pytest.mark.slow
def test_each_agent_learns_its_own_table_within_its_mask():
    task = toy_task([[9, 1, 2], [3, 9, 1]], is_open=[[False, True, True], [True, False, True]])
    policy = learn(task).policy
    np.testing.assert_allclose(policy["q"][:, 0], [[0, 3, 4], [6, 0, 4]], atol=1e-2)
    np.testing.assert_array_equal(policy["visits"][:, 0] > 0, task.params.is_open)
    assert list(readable(policy)["agent"]) == [0, 1]


def test_the_seed_reaches_the_compiled_loop():
    first, again, other = (
        learn(toy_task([[1, 0, 0]]), seed, episodes=20).policy["visits"] for seed in (1, 1, 2)
    )
    assert (first == again).all() and (first != other).any()


def test_a_checkpoint_goes_on_with_the_same_schedules():
    task, saved = toy_task([[1, 0.5, 0]]), []
    rates = {"episodes": 200, "epsilon_decay": 0.002, "learning_rate_decay": 0.002, "centering": 1e-4}
    whole = learn(
        task, progress=lambda _, state: saved.append({k: v.copy() for k, v in state.items()}), **rates
    )
    resumed = learn(task, seed=99, checkpoint=saved[len(saved) // 2], **rates)
    np.testing.assert_equal(resumed.policy, whole.policy)
    assert resumed.curve.equals(whole.curve)


def test_a_common_value_gets_one_bin_of_its_own():
    pv = np.r_[np.zeros(30), np.arange(1.0, 21.0)]
    edges = bin_edges("pv", Feature(""), 5, toy_task([[0, 0, 0]], recorded=pv))
    assert list(np.bincount(np.searchsorted(edges, pv, side="right"))) == [30, 10, 10]
