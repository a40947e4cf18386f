"""An exported policy acts as the saved one does."""

import bisect
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.config.arguments import Arguments
from energyrl_cli.core.rollout import Replay, features_and_actions, trace_rows
from energyrl_cli.experiments.saved import prepare_evaluation
from energyrl_cli.runs.folder import RunFolder
from tests.helpers import QUICK, read_json, write_farm


def scored(energyrl, *words):
    """A run's task, features and actions over its whole evaluation."""
    energyrl("train", *words, "hydra.run.dir=a")
    run, _ = prepare_evaluation(RunFolder.open("a"), Arguments([]))
    system, policy = run.scored_on.system, RunFolder.open("a").arrays("policy")
    task = system.task(system.split.score)
    return (
        system,
        task,
        *features_and_actions(
            task, run.settings.make_agent().controller(system, policy, run.settings.reward), policy["state"]
        ),
    )


def dairy_kw(task, names):
    surplus_kw = -task.params.inputs[task.part.steps, 0]
    low_kw = np.array([{"follow": -5, "store": 0, "charge": 5}[name] for name in names])
    return surplus_kw.clip(low_kw, 5)


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ("agent=dqn", "agent.steps=20000", "data=ireland"),
        ("env=hydrogen", "env.case=2", "data.split=weeks", "agent.steps=100000"),
        (
            "env=hydrogen",
            "env.case=2",
            "data.split=weeks",
            "agent=prototype",
            "agent.ppo.steps=100000",
            "agent.updates=100",
            "agent.samples=2000",
        ),
        ("env=microgrid", "env.day=172", "env.agents.pv=2", "agent.steps=10000", "agent.continuous=false"),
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


def prices_from(tariff, local_time):
    """The import price at some times, from an export's constants as the docs describe them."""
    minute = 60 * local_time.hour + local_time.minute
    for period in tariff["import"]["periods"]:
        for when in period["when"]:
            is_day = local_time.month in when["months"] and local_time.day_of_week in when["days"]
            if is_day and any(start <= minute < end for start, end in when["minutes"]):
                return period["tiers"][0]["price"] * (1 + tariff["import"]["tax_share"])
    raise AssertionError("no period holds")


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_an_export_and_the_docs_are_enough_to_run_a_table(energyrl):
    state = "agent.state=[hour,soc,own_supply,price,over_peak,peak_level]"
    words = [write_farm(days=14), "data.timezone=Asia/Tokyo", "env.peak_charge_per_kw_month=5"]
    energyrl("train", *words, state, "agent.bins.hour=6", QUICK, "hydra.run.dir=a")
    energyrl("export", "run=a", "out=p.json")
    policy, trace = read_json("p.json"), pd.read_csv("a/trace.csv", parse_dates=["time"])
    constants = policy["constants"]
    battery, hours = constants["battery"], constants["step_minutes"] / 60
    power_kw, line_kw = battery["power_kw"], constants["peak_line_kw"]
    soc_kwh = peak_kw = 0.0
    for step in trace.itertuples():
        local_time = step.time.tz_convert(constants["timezone"])
        net_kw = step.load_kw - step.pv_kw
        features = {
            "hour": local_time.hour + local_time.minute / 60,
            "soc": soc_kwh / battery["capacity_kwh"],
            "own_supply": min(step.pv_kw / step.load_kw, 2),
            "price": prices_from(constants["tariff"], local_time),
            "over_peak": (net_kw - peak_kw) / power_kw,
            "peak_level": (net_kw - line_kw) / (constants["highest_import_kw"] - line_kw),
        }
        values = policy["q"][0]
        for name, edges in policy["edges"].items():
            values = values[bisect.bisect_right(edges, features[name])]
        action = list(policy["actions"])[values.index(max(values))]
        least_kw = {"follow": -power_kw, "store": 0, "charge": power_kw}[action]
        room_kw = (battery["capacity_kwh"] - soc_kwh) / battery["charge_efficiency"] / hours
        stock_kw = soc_kwh * battery["discharge_efficiency"] / hours
        wanted_kw = np.clip(np.clip(-net_kw, least_kw, power_kw), -stock_kw, room_kw)
        assert wanted_kw == approx(step.charge_kw - step.discharge_kw, abs=1e-6)
        soc_kwh, peak_kw = step.soc_kwh, max(peak_kw, step.import_kw)

    energyrl("export", "run=a", "out=p.csv")
    table = pd.read_csv("p.csv")
    assert set(table.safe_action[table.visits == 0]) == {"follow"} == {policy["safe_action"]}
    assert read_json("p.about.json")["constants"] == constants


@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("env", ["dairy", "hydrogen"])
def test_a_rule_is_exported_as_strict_json(energyrl, env):
    energyrl("train", f"env={env}", write_farm(days=7), "agent=rule", "hydra.run.dir=a")
    energyrl("export", "run=a", "out=p.json")
    rule = json.loads(Path("p.json").read_text(), parse_constant=pytest.fail)
    assert rule["levels"] == RunFolder.open("a").arrays("policy")["levels"].clip(-1e300, 1e300).tolist()
    assert rule["constants"]["step_minutes"] == 60
