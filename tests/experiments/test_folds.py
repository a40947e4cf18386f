"""data.split=folds."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.core.rollout import Replay
from energyrl_cli.experiments.problem import Problem
from tests.helpers import QUICK, kpis_for, random_site, read_json, settings_for, train_and_score, write_farm

pytestmark = pytest.mark.usefixtures("blank_pictures")
FOLDS = "data.split=folds"
SHORT = {
    "qlearn": [QUICK],
    "ppo": ["agent.steps=3000"],
    "prototype": ["agent.ppo.steps=2000", "agent.updates=5", "agent.samples=600"],
}


class Telltale(Agent):
    """Charges at 1 W on the steps that it trained on or could see, and at 2 W on the others."""

    def fit(self, system, training):
        seen = system.task(system.split.train).params.inputs[:-1, 0] != 0
        seen[system.split.train.steps] = True
        return Fit({"seen": seen})

    def controller(self, system, policy, reward):
        return Replay(np.where(policy["seen"], 0.001, 0.002)[:, None, None])


class Copycat(Telltale):
    """Has seen whatever its teacher has."""

    def fit(self, system, training):
        return Fit({"seen": training.teacher["seen"]})


def test_a_teacher_passes_on_nothing_of_the_weeks_that_its_student_is_scored_on():
    chosen, site = settings_for(FOLDS), random_site(0, 9 * 168)
    problem = Problem(chosen.env, chosen.data, site)
    teacher = problem.fit(Telltale(None), Training(chosen.reward, 0)).policy
    student = problem.fit(Copycat(None), Training(chosen.reward, 0, teacher=teacher)).policy
    trace = problem.score(Copycat(None), student, chosen.reward).tables["trace"]
    assert (trace.charge_kw == 0.002).all() and student["seen"].all()


def test_no_block_is_scored_by_a_policy_that_trained_on_it_and_the_state_carries_on():
    chosen, site = settings_for(FOLDS, "env.peak_charge_per_kw_month=3.0"), random_site(0, 9 * 168 + 5)
    problem, agent = Problem(chosen.env, chosen.data, site), Telltale(None)
    policy = problem.fit(agent, Training(chosen.reward, 0)).policy
    trace = problem.score(agent, policy, chosen.reward).tables["trace"]
    assert len(trace) == len(site) and (trace.charge_kw == 0.002).all() and policy["seen"].all()
    assert trace.soc_kwh.iloc[-1] == approx(0.002 * 0.95 * len(site))
    february = trace[trace.local_time.dt.month == 2]
    assert february.peak_cost.sum() == approx(3 * february.import_kw.max())


@pytest.mark.parametrize(
    ("env", "agent"),
    [
        ("dairy", "rule"),
        ("dairy", "qlearn"),
        pytest.param("dairy", "ppo", marks=pytest.mark.slow),
        pytest.param("hydrogen", "prototype", marks=pytest.mark.slow),
    ],
)
def test_a_week_does_not_reach_the_policy_that_it_is_scored_by(env, agent):
    chosen = settings_for(f"env={env}", f"agent={agent}", FOLDS, *SHORT.get(agent, []))
    site = random_site(1, 4 * 168)
    is_second_week = np.arange(len(site)) // 168 == 1
    other = dataclasses.replace(
        site, series={k: np.where(is_second_week, 3 * v, v) for k, v in site.series.items()}
    )
    first, second = (
        Problem(chosen.env, chosen.data, one).fit(chosen.make_agent(), Training(chosen.reward, 0)).policy
        for one in (site, other)
    )
    differing = {name.split(".")[0] for name in first if not np.array_equal(first[name], second[name])}
    assert "fold_1" not in differing and "fold_0" in differing


@pytest.mark.slow
def test_the_folder_gives_the_same_score_and_a_policy_to_deploy(energyrl):
    words = (write_farm(), QUICK)
    energyrl("train", *words, FOLDS, "hydra.run.dir=a")
    energyrl("evaluate", "run=a", "hydra.run.dir=again")
    assert (
        read_json("again/kpis.json") == read_json("a/kpis.json")
        and read_json("a/kpis.json")["hours"] == 35 * 24
    )
    assert read_json("again/run.json")["scored_on"] == "all of the data, in four folds"

    energyrl("train", *words, "data.split=none", "hydra.run.dir=whole")
    energyrl("evaluate", "run=a", "data.split=none", "hydra.run.dir=deployed")
    energyrl("evaluate", "run=whole", FOLDS, "hydra.run.dir=unfolded")
    for name in ("deployed", "unfolded"):
        assert read_json(f"{name}/kpis.json")["cost"] == read_json("whole/kpis.json")["cost"]
        assert read_json(f"{name}/run.json")["scored_on"] == "all of the data, in-sample"
    energyrl("export", "run=a", "out=a.csv")
    energyrl("export", "run=whole", "out=whole.csv")
    assert pd.read_csv("a.csv").equals(pd.read_csv("whole.csv"))


def test_a_resumed_training_equals_an_unbroken_one():
    chosen, site, saved = settings_for(FOLDS, QUICK), random_site(2, 4 * 168), []
    problem = Problem(chosen.env, chosen.data, site)

    def keep(done, checkpoint):
        saved.append((done, {name: array.copy() for name, array in checkpoint.items()}))

    whole = problem.fit(chosen.make_agent(), Training(chosen.reward, 0, keep))
    assert all(a[0] <= b[0] for a, b in itertools.pairwise(saved)) and saved[-1][0] == 1
    for _, checkpoint in (saved[len(saved) // 2], saved[-3]):
        resumed = problem.fit(chosen.make_agent(), Training(chosen.reward, 0, checkpoint=checkpoint))
        np.testing.assert_equal(resumed.policy, whole.policy)
        assert resumed.steps == whole.steps


def test_a_demand_charge_on_separate_weeks_points_to_folds():
    notes = train_and_score(settings_for("agent=idle", peak_charge_per_kw_month=3.0), random_site(3, 700))[
        1
    ].notes
    assert any(FOLDS in note for note in notes)


@pytest.mark.slow
def test_the_measured_sites_year_with_a_demand_charge(measured_site):
    battery = ("env.battery.capacity_kwh=50", "env.battery.power_kw=25")
    kpis = kpis_for(*measured_site, *battery, FOLDS, "agent=rule", "env.peak_charge_per_kw_month=12")
    assert (kpis["cost_idle"], kpis["cost_optimal"]) == approx((18_192.2, 11_078.1), abs=0.1)
