"""The short cuts that make a study of sizes quick give what the long ways give."""

from pathlib import Path

import numpy as np
import pytest

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.value.learner import ValueLearner
from energyrl_cli.agents.value.peak_sweep import is_store_and_peak, peak_sweep
from energyrl_cli.core.rollout import total_reward
from energyrl_cli.core.state_grid import sweep
from energyrl_cli.envs.site.device_slots import Nothing
from energyrl_cli.envs.site.devices.battery.rules import Fitting
from energyrl_cli.envs.site.rules import Rules
from energyrl_cli.experiments.problem import Problem
from tests.helpers import random_site, settings_for

DEMANDS = [
    "[{price_per_kw_month: 9}]",
    '[{price_per_kw_month: 9, window_minutes: 120, hours: "08:00-20:00", days: mon-fri}]',
    '[{price_per_kw_month: 4}, {price_per_kw_month: 7, hours: "16:00-20:00"}]',
]


def problem_under(demand, *words):
    text = f'import: {{periods: [{{price: 0.1, hours: "23:00-07:00"}}, {{price: 0.3}}]}}\ndemand: {demand}\n'
    Path("t.yaml").write_text(text)
    chosen, site = settings_for("data.tariff.file=t.yaml", *words), random_site(5, 70 * 24, prices=False)
    return chosen, Problem(chosen.env, chosen.data, site)


@pytest.mark.slow
@pytest.mark.parametrize("demand", DEMANDS)
def test_sharing_actions_among_peaks_gives_the_plain_sweep(demand):
    chosen, problem = problem_under(demand, "agent=value", "data.split=none")
    learner = ValueLearner(chosen.agent, problem.system, Training(chosen.reward, 0))
    assert is_store_and_peak(learner.axes)
    arguments = (problem.system.one_step_model(learner.task), learner._grid(), learner.task.part.steps)
    hindsight = sweep(*arguments)
    np.testing.assert_allclose(peak_sweep(*arguments), hindsight, atol=1e-3)
    estimates = hindsight + np.random.default_rng(0).normal(0, 0.1, hindsight.shape).astype(np.float32)
    expected = sweep(*arguments, estimates, 0.9)
    np.testing.assert_allclose(peak_sweep(*arguments, estimates, 0.9), expected, atol=1e-3)


class PlainFitting(Fitting):
    """Runs every trial through all the training weeks."""

    def _saving(self, levels, line_kw=np.inf, month=None):
        return self._saving_on(self._task, self._calendar.schedule(levels, line_kw))


def test_skipping_repeated_trials_fits_the_same_rule():
    system = problem_under(DEMANDS[0])[1].system
    task = system.task(system.split.train)

    def saving(task, schedule):
        return total_reward(task, Rules(Nothing(), schedule, Nothing()))

    quick, plain = (
        kind(task, system.battery.calendar(task), saving).numbers(20.0) for kind in (Fitting, PlainFitting)
    )
    assert np.isfinite(plain["peak_line_kw"]).any()
    np.testing.assert_equal(quick, plain)
