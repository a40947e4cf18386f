"""MPC, sizing and export."""

import bisect
import dataclasses
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.agents.base import Training
from energyrl_cli.envs.rollout import Replay, seen_and_done, trace_rows
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.studies.arguments import Arguments
from energyrl_cli.studies.problem import Problem
from energyrl_cli.studies.saved import prepare_evaluation
from tests.helpers import QUICK, make_site, random_site, read_json, settings_for, train_and_score, write_farm

SHORT = {"qlearn": [QUICK], "ppo": ["agent.steps=20000", "agent.rest_band=0.0"], "dqn": ["agent.steps=5000"]}


@pytest.mark.parametrize(
    ("env", "agent"),
    [
        *(("dairy", name) for name in ("msc", "tou", "rule", "qlearn", "dqn", "ppo", "mpc", "optimal")),
        ("hydrogen", "mpc"),
        ("hydrogen", "ppo"),
    ],
)
def test_the_future_changes_no_earlier_action(env, agent):
    chosen = settings_for(f"env={env}", f"agent={agent}", "data.split=none", *SHORT.get(agent, []))
    site, cut = random_site(1, hours=60), 35
    later = np.arange(60) >= cut
    # Prices are public up to the midnight after the cut, which is before the next day's come out.
    series = {
        name: np.where(
            later & ((name != "price") | (np.arange(60) >= 48)), 20 * (name == "pv") + values / 3, values
        )
        for name, values in site.series.items()
    }
    systems = [
        Problem(chosen.env, chosen.data, one).system
        for one in (site, dataclasses.replace(site, series=series))
    ]
    own = chosen.make_agent()
    policy, traces = own.fit(systems[0], Training(chosen.reward, 0)).policy, []
    for system in systems:
        controller = own.controller(system, policy, chosen.reward)
        rows = (
            system.optimal_rows()[0]
            if controller is None
            else trace_rows(system.task(system.split.score), controller)
        )
        traces.append(rows[:, :2])
    assert traces[0][:cut].any() and (traces[0][cut:] != traces[1][cut:]).any()
    assert np.allclose(traces[0][:cut], traces[1][:cut]) == (agent != "optimal")


@pytest.mark.parametrize(
    "words", [(), ("env.peak_charge_per_kw_month=10.0",), ("env=hydrogen", "env.case=3")]
)
def test_where_every_day_is_the_same_mpc_is_near_the_optimum(words):
    hour = np.arange(24 * 6) % 24
    site = make_site(4.0 + 6 * (hour == 18), pv=9.0 * (abs(hour - 12) < 2))
    assert (
        train_and_score(settings_for(*words, "agent=mpc"), site)[1].kpis["optimum_share"] > 0.75
    )  # the first day has no past


def test_size_by_hand(energyrl):
    words = (
        "size",
        write_farm(),
        "agent=msc",
        "size.battery_kwh=10",
        "size.pv_kw=5",
        "years=2",
        "discount_rate=0.1",
    )
    shown = energyrl(*words, "price.battery_kwh=50", "price.pv_kw=100000", "hydra.sweep.dir=s").out
    table = pd.read_csv("s/summary.csv").set_index(["battery_kwh", "pv_kw"])
    row, none = table.loc[10, 0], table.loc[0, 0]
    saving = (none["cost"] - row["cost"]) * 8760 / 168
    assert (row.yearly_saving, row.payback_years) == approx((saving, 500 / (saving - 5)))
    assert row.npv == approx((saving - 5) * (1 / 1.1 + 1 / 1.21) - 500) and row.npv_optimal > row.npv > 0
    assert row["env.battery.power_kw"] == approx(10 * 5 / 13.5) and table.pv_kwh[0, 5] > none.pv_kwh
    assert "With msc: buy battery_kwh = 10." in shown and "no wind" in shown and Path("s/npv.png").exists()
    assert "With msc: buy nothing" in energyrl(*words).out
    assert "size.battery_kwh" in energyrl("size", "size.batery_kwh=1", code=2).err
    assert "worth" in energyrl("size", "worth.cost=much", code=2).err


@pytest.mark.parametrize(
    "words",
    [
        ("env=ewh", "env.day=192", "env.heaters=5", "size.battery_kwh=500"),
        ("env=microgrid", "env.day=172", "size.battery_kwh=50", "size.pv_kw=0"),
        ("env=hydrogen", "env.trials.count=1", "size.battery_kwh=5", "size.vessel_kwh=0"),
        ("env=solar", "env.month=7", "env.day=5", "size.collectors=20", "size.tank_m3=0"),
    ],
)
def test_every_system_can_be_sized(energyrl, words):
    energyrl("size", *words, "hydra.sweep.dir=s")
    assert list(np.sign(pd.read_csv("s/summary.csv").yearly_saving)) == [0, 1]


def scored(energyrl, *words):
    """A run's task, features and actions over its whole evaluation."""
    energyrl("train", *words, "hydra.run.dir=a")
    run, _ = prepare_evaluation(RunFolder.open("a"), Arguments([]))
    system, policy = run.scored_on.system, RunFolder.open("a").arrays("policy")
    task = system.task(system.split.score)
    return (
        system,
        task,
        *seen_and_done(
            task, run.settings.make_agent().controller(system, policy, run.settings.reward), policy["state"]
        ),
    )


def dairy_kw(task, names):
    surplus_kw = -task.params.inputs[task.part.steps, 0]
    low_kw = np.array([{"follow": -5, "store": 0, "charge": 5}[name] for name in names])
    return surplus_kw.clip(low_kw, 5)


@pytest.mark.usefixtures("blank_pictures")
def test_an_exported_table_acts_the_same(energyrl):
    _, task, features, actions = scored(energyrl, write_farm(), QUICK)
    for name in ("p.json", "p.csv"):
        energyrl("export", "run=a", f"out={name}")
    policy, table = read_json("p.json"), pd.read_csv("p.csv")
    from_json, from_csv = [], []
    for state in features[:, 0]:
        values, rows = policy["q"][0], table
        for (name, edges), value in zip(policy["edges"].items(), state, strict=True):
            values = values[bisect.bisect_right(edges, value)]
            rows = rows[(rows[f"{name}_from"] <= value) & (value < rows[f"{name}_below"])]
        from_json.append(list(policy["actions"])[values.index(max(values))])
        from_csv.append(rows.best_action.item())
    assert (
        from_json == from_csv
        and len(set(from_csv)) > 1
        and (dairy_kw(task, from_csv) == actions.ravel()).all()
    )
    for out, said in (("p.json", "overwrite"), ("p.onnx", ".json or .csv")):
        assert said in energyrl("export", "run=a", f"out={out}", code=2).err


@pytest.mark.parametrize(
    "words",
    [
        ("agent=dqn", "agent.steps=20000", "data=ireland"),
        ("env=hydrogen", "env.case=2", "agent.steps=100000"),
        (
            "env=hydrogen",
            "env.case=2",
            "agent=prototype",
            "agent.ppo.steps=100000",
            "agent.updates=100",
            "agent.samples=2000",
        ),
        ("env=microgrid", "env.day=172", "env.agents.pv=2", "agent.steps=10000"),
    ],
)
@pytest.mark.usefixtures("blank_pictures")
def test_an_exported_network_acts_the_same(energyrl, words):
    system, task, features, actions = scored(energyrl, *words)
    energyrl("export", "run=a", "out=p.onnx")
    session = onnxruntime.InferenceSession("p.onnx")
    found = session.run(None, {"features": features if task.agents > 1 else features[:, 0]})[0]
    names = list(json.loads(session.get_modelmeta().custom_metadata_map["actions"]))
    if task.agents > 1:
        found = task.params.shares[task.kinds, found]
    elif names:
        found = dairy_kw(task, [names[k] for k in found])
    assert found.ravel() == approx(actions.ravel(), abs=1e-5) and len(np.unique(actions)) > 2
    replay = np.zeros((len(system.site), *actions.shape[1:]))
    replay[task.part.steps] = found.reshape(actions.shape)
    again = system.measure(system.trace(trace_rows(task, Replay(replay))))[system.objective]
    assert again == approx(read_json("a/kpis.json")[system.objective])
