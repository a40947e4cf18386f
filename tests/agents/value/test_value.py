"""`agent=value`, and the sweep with hindsight that shares its grid."""

import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.value.policy import Slopes, axes_of, values_for
from energyrl_cli.agents.value.regression import BOUNDED_WEIGHT, Regression
from energyrl_cli.core.hindsight import hindsight_rows
from energyrl_cli.core.rollout import total_reward, trace_rows
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.envs.site.device import Trade
from energyrl_cli.envs.site.reasons import in_money
from energyrl_cli.experiments.problem import Problem, load_problem
from energyrl_cli.runs.folder import RunFolder
from tests.helpers import (
    ROOT,
    make_site,
    random_site,
    read_json,
    settings_for,
    system_for,
    train_and_score,
    write_farm,
)

SHORT = ("agent=value", "agent.rounds=3", "agent.updates=20")
DEMAND = "env.peak_charge_per_kw_month=12"


def test_the_gradient_is_that_of_the_loss():
    rng = np.random.default_rng(0)
    is_bounded = np.array([False, True, False])
    network = Regression(4, 6, is_bounded, rng)
    inputs = rng.normal(size=(20, 4)).astype(np.float32)
    slopes = rng.random((20, 3)).astype(np.float32)

    def loss(weights):
        layers = network._by_layer(weights)
        hidden = inputs
        for layer in (0, 1):
            hidden = np.maximum(hidden @ layers[f"weight_{layer}"] + layers[f"bias_{layer}"], 0)
        outputs = hidden @ layers["weight_2"] + layers["bias_2"]
        integral = np.where(is_bounded, np.logaddexp(0, outputs), np.cosh(outputs))
        return ((integral - slopes * outputs) * np.where(is_bounded, BOUNDED_WEIGHT, 1)).sum()

    network.weights += rng.normal(0, 0.1, len(network.weights))
    weights = network.weights.astype(float)
    nudges = 1e-6 * np.eye(len(weights))
    by_differences = [(loss(weights + nudge) - loss(weights - nudge)) / 2e-6 for nudge in nudges]
    assert network.gradients(inputs, slopes) == approx(by_differences, abs=1e-3)


def test_values_become_slopes_and_back():
    slopes = Slopes([Axis("a", 0, 2, 4, 0.3, is_squared=True), Axis("b", 1, 5, 3, 2.0, worth_feature="rate")])
    values = np.random.default_rng(1).normal(size=(5, 12))
    inputs = np.full((5, 1), 7.0)
    again = slopes.to_values(slopes.of_values(values, inputs, ["rate"]), inputs, ["rate"])
    assert again == approx(values - values[:, :1], abs=1e-5)


def test_a_stored_kwh_is_worth_what_it_will_displace():
    """With a steady load and a small battery, every stored kWh goes to the evening's peak price."""
    chosen = settings_for("agent=value", "data.split=none", capacity_kwh=4.0)
    fit, scored = train_and_score(chosen, make_site(np.full(24 * 42, 10.0)))
    worth = chosen.make_agent().tables(fit.policy)["worth"]
    displaced = scored.tables["trace"]["price"].max() * chosen.env.battery.discharge_efficiency
    assert worth[worth["hour"] == 16]["worth_per_kwh"].median() == approx(displaced, rel=0.1)
    assert scored.kpis["optimum_share"] > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], [DEMAND], ["env=hydrogen"]])
def test_a_resumed_training_and_one_on_one_core_give_the_same_policy(words, monkeypatch):
    chosen = settings_for(*SHORT, "data.split=none", *words)
    system = Problem(chosen.env, chosen.data, random_site(2, hours=24 * 50)).system
    checkpoints = []

    def keep(_share, checkpoint):
        checkpoints.append({name: array.copy() for name, array in checkpoint.items()})

    whole = chosen.make_agent().fit(system, Training(chosen.reward, 0, keep))
    monkeypatch.setattr(
        "energyrl_cli.agents.value.learner.in_threads", lambda work, items: list(map(work, items))
    )
    resumed = chosen.make_agent().fit(system, Training(chosen.reward, 0, checkpoint=checkpoints[0]))
    np.testing.assert_equal(resumed.policy, whole.policy)
    pd.testing.assert_frame_equal(resumed.curve, whole.curve)


@pytest.mark.parametrize("seed", range(3))
def test_the_sweep_with_hindsight_finds_the_linear_programs_bill(seed):
    chosen = settings_for("data.split=none")
    system = Problem(chosen.env, chosen.data, random_site(seed, hours=200)).system
    rows = hindsight_rows(system, system.task(system.split.score, chosen.reward))
    kpis = train_and_score(settings_for("data.split=none", "agent=idle"), system.site)[1].kpis
    share = (kpis["cost_idle"] - system.trace(rows)["cost"].sum()) / (
        kpis["cost_idle"] - kpis["cost_optimal"]
    )
    assert 0.997 < share < 1 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("env", ["dairy", "hydrogen"])
@pytest.mark.parametrize("weights", [(0.1, 0.8, 0.1), (0.8, 0.1, 0.1)])
def test_no_controller_scores_above_score_optimal(env, weights):
    words = [
        f"reward.{name}={weight}" for name, weight in zip(("alpha", "beta", "gamma"), weights, strict=True)
    ]
    words += [f"env={env}", "reward=weighted", "data.split=none"]
    words += ["env.case=3"] if env == "hydrogen" else []  # the stacks would make its program slow
    site = random_site(3, hours=48)
    scored = train_and_score(settings_for(*words, "agent=value", "agent.rounds=6"), site)[1]
    scores = scored.tables["baselines"].set_index("controller")["score"]
    assert scores.max() <= scored.kpis["score_optimal"] * 1.003
    assert scores["optimal"] < scored.kpis["score"]
    optimal = train_and_score(settings_for(*words, "agent=optimal"), site)[1]
    assert optimal.kpis["score"] == scored.kpis["score_optimal"]


@pytest.mark.slow
def test_a_learner_uses_hydrogen_where_it_pays():
    lines = (ROOT / "data/synthetic_pv_tariff.csv").read_text().splitlines(keepends=True)
    Path("weeks.csv").write_text("".join([lines[0], *lines[1 + 26 * 168 : 1 + 30 * 168]]))
    # The optimum takes minutes to find here, so the learner is held against the rule alone.
    settings = settings_for("experiment=hydrogen_gas", "data.file=weeks.csv", "data.split=none")
    system = load_problem(settings.env, settings.data).system
    task = system.task(system.split.score, settings.reward)
    agent = settings.make_agent()
    learned = agent.controller(
        system, agent.fit(system, Training(settings.reward, 0)).policy, settings.reward
    )
    rule = system.rule_controller("rule", system.fit_rule("rule"), task)
    assert task.named_columns(trace_rows(task, learned))["fuel_cell_kw"].any()
    assert total_reward(task, learned) > total_reward(task, rule) > 0


@pytest.mark.parametrize(
    ("worth", "power_kw", "soc", "import_kw", "ending"),
    [
        (
            0.24,
            5,
            0.5,
            8,
            "is worth 0.24 now and the grid's costs 0.1, so the battery charges from the grid.",
        ),
        (0.08, 3, 0.5, 0, "an exported one earns 0.05, so the battery stores the surplus."),
        (0.08, -3, 0.5, 0, "costs 0.1, so the battery discharges to cover the load."),
        (0.24, -3, 0.5, 9, "so the battery discharges to hold the month's peak."),
        (0.24, 0, 1.0, 2, "so the battery stays full."),
    ],
)
def test_reasons_are_given_in_money(worth, power_kw, soc, import_kw, ending):
    flows = {"charge_kw": max(power_kw, 0), "discharge_kw": max(-power_kw, 0), "soc_kwh": 13.5 * soc}
    trade = Trade(import_kw, 0.1, 0.05, holds_peak=import_kw == 9)
    assert in_money(system_for().battery, worth, flows, trade).endswith(ending)


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], [DEMAND]])
def test_it_is_explained_exported_and_scored_again(energyrl, words):
    energyrl("train", *SHORT, write_farm(), *words, "hydra.run.dir=a")
    assert "A stored kWh is worth" in energyrl("explain", "run=a").out
    assert "soc_kwh 3" in energyrl("explain", "run=a", "step=30", "state.soc_kwh=3").out
    assert "cannot be typed" in energyrl("explain", "run=a", "state.price=3", code=2).err
    energyrl("evaluate", "run=a", "hydra.run.dir=b")
    assert read_json("b/kpis.json") == read_json("a/kpis.json")

    energyrl("export", "run=a", "out=policy.onnx")
    policy = RunFolder.open("a").arrays("policy")
    noise = np.random.default_rng(0).normal(size=(50, len(policy["state"])))
    features = (policy["mean"] + policy["scale"] * noise).astype(float)
    session = onnxruntime.InferenceSession("policy.onnx")
    [values] = session.run(["values"], {"features": features})
    assert values == approx(values_for(policy, features), rel=1e-3, abs=1e-3)
    axes = json.loads(session.get_modelmeta().custom_metadata_map["axes"])
    assert list(axes) == [axis.name for axis in axes_of(policy)]
