"""What every system promises about its state, and how it offers a protocol."""

import numpy as np
import pytest

from energyrl_cli.core import protocols, slots
from energyrl_cli.core.rollout import Replay, run_from
from energyrl_cli.envs import system_class
from tests.helpers import system_for
from tests.toy import Guessing

SMALL = {
    "dairy": ["env.battery.min_soc=0.1", "env.peak_charge_per_kw_month=5.0"],
    "site": ["env.car.power_kw=7.4", "env.heater.volume_l=200"],
    "hydrogen": ["env.vessel.capacity_kwh=3"],
    "solar": ["env.month=7", "env.day=5"],
    "ewh": ["env.day=192", "env.heaters=3"],
    "microgrid": ["env.day=172"],
}


def random_run(name):
    """A system, its task, random actions at every step, and the first steps of its first block."""
    system = system_for(f"env={name}", *SMALL[name])
    task = system.task(system.split.train)
    low, high = task.action_bounds.transpose(2, 0, 1)
    start, end = task.part.spans[0]
    end = min(end, start + 100)
    actions = np.random.default_rng(0).uniform(low, high, (end, *low.shape))
    return system, task, Replay(actions), range(start, end)


@pytest.mark.parametrize("name", SMALL)
def test_the_state_is_named_and_keeps_its_bounds(name):
    system, task, actions, steps = random_run(name)
    variables = system.state_variables()
    assert len({variable.name for variable in variables}) == len(variables) == task.start_states.shape[1]
    low, high = np.array([(variable.low, variable.high) for variable in variables]).T
    assert np.isfinite(high).any()
    scattered = task.start_states[0].copy()
    slots.scatter(task.params, scattered, steps[0], np.random.default_rng(1))
    for state in (task.start_states[0].copy(), scattered):
        for t in steps:
            run_from(task, actions, state, t, t + 1)
            assert ((low - 1e-9 <= state) & (state <= high + 1e-9)).all(), (t, state)


@pytest.mark.parametrize("name", SMALL)
def test_a_system_says_truly_whether_its_step_depends_on_the_state_alone(name):
    system, task, actions, steps = random_run(name)
    usual = task.start_states[0]
    is_store = np.array([variable.name.endswith(("_kwh", "_c")) for variable in system.state_variables()])
    made_up = usual + 0.5 * is_store

    def after_one_step(state):
        state = state.copy()
        run_from(task, actions, state, steps[0], steps[0] + 1)
        return state

    follows_the_state = (after_one_step(usual) != after_one_step(made_up)).any()
    assert follows_the_state == system.step_depends_on_state_alone


def test_a_protocol_is_offered_by_defining_its_method():
    class Billed(Guessing):
        currency = "EUR"

        def tariff_sentence(self):
            return "A kWh costs 1."

    assert issubclass(Billed, protocols.HasTariff) and not issubclass(Guessing, protocols.HasTariff)
    assert not issubclass(Billed, protocols.HasStateGrid) and not issubclass(Billed, system_class("dairy"))
    has_grid = {name: issubclass(system_class(name), protocols.HasStateGrid) for name in SMALL}
    assert has_grid == {name: "value" in system_class(name).agents() for name in SMALL}
