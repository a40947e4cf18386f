import numpy as np
import pandas as pd
import pytest
import torch
from pytest import approx

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.deep.mappo import MappoLearner
from energyrl_cli.core.rollout import Replay, trace_rows
from energyrl_cli.envs.microgrid import step
from energyrl_cli.envs.microgrid.params import (
    AGENT_STATE,
    BATTERY,
    FREE_CONSUMER,
    GENERATOR,
    PV,
    REWARD_TERMS,
    agent_index,
)
from energyrl_cli.envs.microgrid.step import CHOICE
from tests.helpers import kpis_for, read_json, settings_for, system_for, train_and_score

DAY = ("env=microgrid", "env.day=172")
MANY = ("env.agents.pv=2", "env.agents.consumer=3", "env.agents.battery=2", "env.agents.generator=2")


@pytest.mark.parametrize("words", [DAY, (*DAY, *MANY), ("experiment=microgrid_paper",)])
def test_any_actions_keep_the_limits(words):
    system = system_for(*words)
    task = system.task(system.split.score)
    actions = np.random.default_rng(0).uniform(-1.5, 2, (len(system.site), task.agents, 1))
    trace = system.trace(trace_rows(task, Replay(actions)))
    assert trace.imbalance_kw.to_numpy() == approx(
        trace.pv_kw + trace.generator_kw - trace.consumer_kw - trace.battery_kw - trace.free_consumer_kw
    )
    assert (trace.pv_kw <= trace.pv_profile_kw + 1e-9).all()
    assert (trace.unserved_kw >= trace.demand_kw - trace.consumer_kw - 1e-9).all()
    for name, kind in zip(system.agent_names, task.kinds, strict=True):
        if kind == BATTERY:
            continue
        assert trace[f"{name}_kw"].min() >= 0
        change_kw = trace[f"{name}_kw"].diff()
        # A falling profile takes a follower down at any speed. The others are limited both ways.
        if kind in (GENERATOR, FREE_CONSUMER):
            change_kw = change_kw.abs()
        assert change_kw.max() <= task.params.ramp_kw[kind] + 1e-9
    if task.params.counts[BATTERY] == 1:
        battery = system.sizing.battery
        stored_kw = np.where(
            trace.battery_kw > 0,
            trace.battery_kw * battery.charge_efficiency,
            trace.battery_kw / battery.discharge_efficiency,
        )
        assert np.diff(trace.soc_kwh, prepend=0.02 * battery.capacity_kwh) == approx(stored_kw / 4)


def test_the_papers_sizes():
    system = system_for("experiment=microgrid_paper")
    task = system.task(system.split.score)
    params = task.params
    assert len(system.default_inputs(settings_for("experiment=microgrid_paper").reward)) == 20
    assert len(system.choices) == 11
    assert params.profiles_kw[task.part.steps].max(axis=0) == approx([6, 2.83])
    assert params.battery.max_kwh / 0.25 == 60
    assert params.shares[PV, CHOICE.up_1] * params.ramp_kw[PV] == approx(0.08)


def test_sizes_follow_the_site():
    small = kpis_for(*DAY, "agent=rule", "data.load.scale=1", "data.pv.scale=1")
    large = kpis_for(*DAY, "agent=rule", "data.load.scale=1000", "data.pv.scale=1000")
    assert large["generator_kwh"] == approx(1000 * small["generator_kwh"])
    assert large["balance_share"] == small["balance_share"]


@pytest.mark.parametrize(
    "words", [DAY, (*DAY, *MANY), ("experiment=microgrid_paper", "env.agents.free_consumer=0")]
)
def test_the_optimum_bounds_the_rules(words):
    rows = train_and_score(settings_for(*words, "agent=rule"))[1].tables["baselines"].set_index("controller")
    assert rows.burden_kwh["optimal"] <= rows.burden_kwh["rule"] + 1e-3 < rows.burden_kwh["idle"]
    assert rows.balance_share["rule"] > 0.9 and (rows.profile_mae >= rows.profile_mae_best - 1e-9).all()


@pytest.mark.slow
def test_five_agents_learn_the_papers_day():
    fit, scored = train_and_score(settings_for("experiment=microgrid_paper", "agent.steps=300000"))
    kpis = scored.kpis
    assert kpis["balance_share"] >= 0.95 and kpis["profile_mae"] < kpis["profile_mae_best"] + 0.05
    assert kpis["charge_in_surplus_kwh"] > 0.95 * kpis["charge_kwh"] > 10
    assert kpis["generator_in_surplus_kwh"] < 0.02 * kpis["generator_kwh"]
    terms = fit.curve[[f"{term}_per_day" for term in REWARD_TERMS]]
    assert terms.sum(axis=1).to_numpy() == approx(fit.curve["greedy_reward_per_day"])


def test_exact_targets_suit_the_copier_and_cost_the_stepped_one_nothing():
    exact = kpis_for(*DAY, "agent=copier")
    stepped = kpis_for(*DAY, "agent=copier", "env.battery_target=steps")
    assert exact["burden_kwh"] < stepped["burden_kwh"]
    assert exact["burden_kwh_copier_steps"] == stepped["burden_kwh_copier_steps"]


@pytest.mark.parametrize(
    ("words", "count"), [(DAY, 2), ((*DAY, "env.observe=local"), 9), (("experiment=microgrid_paper",), 20)]
)
def test_a_network_sees_more_unless_exact_targets_say_all(words, count):
    assert len(system_for(*words).default_inputs(settings_for(*words).reward)) == count


@pytest.mark.slow
def test_default_mappo_learns_to_use_the_battery_and_to_balance(measured_site):
    kpis = kpis_for("env=microgrid", *measured_site, "data.split=validation", "agent.steps=600000")
    assert kpis["optimum_share"] > 0.5 and kpis["balance_share"] > 0.8


@pytest.mark.parametrize("critic", ["central", "independent"])
@pytest.mark.parametrize("shares", [True, False])
def test_who_sees_what(critic, shares):
    chosen = settings_for(*DAY, *MANY, f"agent.critic={critic}", f"agent.share_weights={shares}")
    learner = MappoLearner(chosen.agent, system_for(*DAY, *MANY), Training(chosen.reward, 0))
    model = learner.model
    inputs = torch.randn(8, 10, learner.input_size)
    actions = torch.zeros(8, 10, 1)
    # These differ for agent 3 alone.
    other_inputs = inputs.clone()
    other_inputs[:, 3] = 1.0
    other_actions = actions.clone()
    other_actions[:, 3] = 4

    def changed(before, after):
        return [
            not torch.allclose(one, other, atol=1e-7)
            for one, other in zip(before.unbind(1), after.unbind(1), strict=True)
        ]

    scores, values = model(inputs, actions)
    other_scores, other_values = model(other_inputs, actions)
    is_own = np.arange(10) == 3
    sees_all = critic == "central"
    assert changed(scores, other_scores) == list(is_own)
    assert changed(values, other_values) == list(is_own | sees_all)
    assert changed(values, model(inputs, other_actions)[1]) == list(~is_own & sees_all)
    assert len(model.actor.first.weight) == (5 if shares else 10)


@pytest.mark.slow
def test_a_run_is_recorded_and_evaluated_again(energyrl):
    energyrl("train", *DAY, *MANY, "agent.steps=4000", "reward.beta=0.6", "hydra.run.dir=a")
    energyrl("evaluate", "run=a", "hydra.run.dir=b")
    assert read_json("a/kpis.json") == read_json("b/kpis.json")
    assert {"consumer_3_kw", "consumer_3_profile_kw"} <= set(pd.read_csv("a/trace.csv"))
    assert "env.agents" in energyrl("evaluate", "run=a", "env.agents.pv=1", code=2).err


@pytest.mark.slow
def test_the_more_a_rule_may_see_the_better_it_does(measured_site):
    words = ("env=microgrid", *measured_site, "data.split=validation", "agent=rule")
    local, shared, targets = (
        kpis_for(*words, f"env.observe={kind}")["optimum_share"] for kind in ("local", "shared", "targets")
    )
    assert 0.8 < local < 0.95 < shared < targets <= 1


@pytest.mark.parametrize("kind", ["local", "shared"])
def test_a_hidden_target_reaches_no_observation_reward_or_copier(kind):
    chosen = settings_for(*DAY, f"env.observe={kind}")
    system = system_for(*DAY, f"env.observe={kind}")
    task = system.task(system.split.score, chosen.reward)
    t = int(task.part.spans[0, 0]) + 50

    def outcome(hidden_kw):
        state = task.start_states[0].copy()
        for agent in np.flatnonzero(task.kinds >= BATTERY):
            state[agent_index(agent, AGENT_STATE.target_kw)] = hidden_kw
        observed, rewards = task.observation_array(), np.zeros(task.agents)
        step.observe(task.params, state, t, observed)
        step.step(task.params, state, t, np.full((task.agents, 1), 0.3), rewards, None)
        return np.r_[observed.ravel(), rewards]

    assert outcome(0.0) == approx(outcome(7.0))
    copied = train_and_score(settings_for(*DAY, f"env.observe={kind}", "agent=copier"))[1].tables["trace"]
    assert copied.generator_kw.nunique() == 1 and not copied.battery_kw.any()


def test_a_copier_that_sees_no_target_is_still_measured_against_it():
    """With no free consumer the PV should give way, which a copier of its profile does not."""
    words = (*DAY, "env.observe=local", "env.agents.free_consumer=0")
    assert kpis_for(*words, "agent=copier")["profile_mae"] > 5 * kpis_for(*words, "agent=rule")["profile_mae"]


def test_only_shared_tells_the_generator_the_charge():
    def charge_seen(kind):
        system = system_for(*DAY, f"env.observe={kind}")
        task = system.task(system.split.score)
        state, observed = task.start_states[0].copy(), task.observation_array()
        step.settle(task.params, state, 0, 1.0)
        step.observe(task.params, state, 0, observed)
        return observed[task.kinds == GENERATOR, step.OBSERVED.charge_0].item()

    assert (charge_seen("local"), charge_seen("shared")) == approx((0, 1))
