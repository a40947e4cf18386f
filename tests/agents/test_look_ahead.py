"""No controller but the optimum may act on what has not happened yet."""

import dataclasses

import numpy as np
import pytest

from energyrl_cli.agents.base import Training
from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.envs.site.value_inputs import _input_groups
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.grid.forecast import Forecaster
from tests.helpers import QUICK, random_site, settings_for

SHORT = {"qlearn": [QUICK], "ppo": ["agent.steps=20000", "agent.rest_band=0.0"], "dqn": ["agent.steps=5000"]}


# What the controller decided, by the names in each system's trace.
DECIDED = {
    "dairy": ["charge_kw", "discharge_kw"],
    "hydrogen": ["charge_kw", "discharge_kw", "electrolyser_kw", "fuel_cell_kw"],
}
HOURS, CUT = 60, 35
# Prices are public up to the midnight after the cut, which is before the next day's come out.
UNPUBLISHED_FROM = 48


def with_another_future(site):
    series = {}
    for name, values in site.series.items():
        is_unknown = np.arange(HOURS) >= (UNPUBLISHED_FROM if name == "price" else CUT)
        other = values / 3 + (20 if name == "pv" else 0)
        series[name] = np.where(is_unknown, other, values)
    return dataclasses.replace(site, series=series)


def systems_with_two_futures(chosen):
    site = random_site(1, hours=HOURS)
    return [Problem(chosen.env, chosen.data, one).system for one in (site, with_another_future(site))]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "agent"),
    [
        *(
            ("dairy", name)
            for name in ("msc", "tou", "rule", "value", "qlearn", "dqn", "ppo", "mpc", "optimal")
        ),
        *(("hydrogen", name) for name in ("rule", "value", "qlearn", "ppo", "mpc")),
    ],
)
def test_the_future_changes_no_earlier_action(env, agent):
    # With stacks that cost nothing to run, every controller uses them.
    words = ["env.case=2"] if env == "hydrogen" else []
    chosen = settings_for(f"env={env}", f"agent={agent}", "data.split=none", *words, *SHORT.get(agent, []))
    systems = systems_with_two_futures(chosen)
    own = chosen.make_agent()
    policy = own.fit(systems[0], Training(chosen.reward, 0)).policy
    traces = []
    for system in systems:
        controller = own.controller(system, policy, chosen.reward)
        task = system.task(system.split.score)
        rows = system.optimal_rows()[0] if controller is None else trace_rows(task, controller)
        traces.append(system.trace(rows)[DECIDED[env]].to_numpy())
    assert traces[0][:CUT].any(axis=0).all() and (traces[0][CUT:] != traces[1][CUT:]).any()
    assert np.allclose(traces[0][:CUT], traces[1][:CUT]) == (agent != "optimal")


@pytest.mark.parametrize("env", DECIDED)
def test_no_feature_or_forecast_sees_the_future(env):
    """An action may be blind to a leak by luck, so what controllers are given is compared too."""
    systems = systems_with_two_futures(settings_for(f"env={env}", "data.split=none"))
    tasks = [system.task(system.split.score) for system in systems]
    # The scale of peak_level comes from the training data, which here is all of it.
    for name in set(systems[0].features) - {*tasks[0].observed, "peak_level"}:
        np.testing.assert_array_equal(*(task.recorded(name)[:CUT] for task in tasks), err_msg=name)
    names = [name for _, inputs in _input_groups(systems[0], tasks[0], slice(None)) for name in inputs]
    value_inputs = [one.value_inputs(task, names)[:CUT] for one, task in zip(systems, tasks, strict=True)]
    np.testing.assert_allclose(*value_inputs, atol=1e-6)
    forecasters = [Forecaster(one.site, one.split.score.visible, 13, 24, 7, 3) for one in systems]
    for t in range(CUT):
        np.testing.assert_equal(*(forecaster(t) for forecaster in forecasters))
        np.testing.assert_equal(*(forecaster.net_load_error_kw(t) for forecaster in forecasters))


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["rule", "value", "qlearn", "mpc"])
def test_a_held_power_does_not_know_its_own_step(agent):
    words = (f"agent={agent}", "data.split=none", "env.control=held", *SHORT.get(agent, []))
    chosen = settings_for(*words)
    site = random_site(1, hours=HOURS)
    problems = [Problem(chosen.env, chosen.data, one) for one in (site, with_another_future(site))]
    own = chosen.make_agent()
    policy = problems[0].fit(own, Training(chosen.reward, 0)).policy
    first, second = (
        one.score(own, policy, chosen.reward).tables["trace"][DECIDED["dairy"]] for one in problems
    )
    assert np.allclose(first[: CUT + 1], second[: CUT + 1]) and not np.allclose(first, second)
