"""train, evaluate, list and ui, as users call them."""

import shutil
import socket
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from energyrl_cli.cli import COMMANDS
from energyrl_cli.runs.store import Store
from tests.helpers import COMMAND, QUICK, ROOT, farm_table, mlflow_runs, read_json, write_farm


def test_a_run_is_recorded_in_its_folder_and_in_mlflow(energyrl):
    shown = energyrl("train", "env=dairy", "agent=qlearn", QUICK, "seed=3").out
    folder = Path(shown.split("Run folder: ")[1].strip())
    record, kpis, trace = (
        read_json(folder / "run.json"),
        read_json(folder / "kpis.json"),
        pd.read_csv(folder / "trace.csv"),
    )
    assert "synthetic" in shown and "held-out" in shown
    assert (record["format"], record["status"], record["seed"]) == (1, "finished", 3)
    assert record["train_steps"] == pd.read_csv(folder / "q_table.csv").visits.sum()

    assert kpis["cost"] == pytest.approx((trace.import_kw * trace.price).sum())
    assert kpis["cost_grid_only"] == pytest.approx((trace.load_kw * trace.price).sum())
    assert kpis["cycles"] == pytest.approx(trace.discharge_kw.sum() / 0.95 / 13.5)
    saving = kpis["cost_idle"] - kpis["cost_optimal"]
    assert kpis["optimum_share"] == pytest.approx((kpis["cost_idle"] - kpis["cost"]) / saving)

    [run] = mlflow_runs()
    assert (run.info.run_id, run.info.status) == (record["mlflow_run_id"], "FINISHED")
    assert "seed=3" in run.info.run_name and run.data.params["env.battery.capacity_kwh"] == "13.5"
    assert {name: run.data.metrics[name] for name in kpis} == kpis
    with Store("sqlite:///outputs/mlflow.db").client() as client:
        artifacts = {file.path for file in client.list_artifacts(run.info.run_id)}
        curve = client.get_metric_history(run.info.run_id, "curve/greedy_reward_per_day")
    assert artifacts >= {
        "q_table.csv",
        "q_table.png",
        "report.html",
        "dispatch.png",
        "monthly.png",
        "policy.png",
        "learning_curve.png",
    }
    assert len(curve) == len(pd.read_csv(folder / "curve.csv"))
    assert [path.name for path in Path().iterdir()] == ["outputs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "agent", ["agent.state=[hour,soc,load,pv]", "agent=rule", "agent=idle", "agent=optimal"]
)
@pytest.mark.usefixtures("blank_pictures")
def test_a_moved_folder_evaluates_without_its_data_file(energyrl, agent):
    energyrl("train", write_farm(), agent, "hydra.run.dir=first")
    shutil.move("first", "moved here")
    Path("farm.csv").unlink()
    energyrl("evaluate", "run=moved here", "hydra.run.dir=again")
    assert read_json("again/kpis.json") == read_json("moved here/kpis.json")


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_evaluating_on_other_data_keeps_the_policy_and_labels_the_result(energyrl):
    energyrl("train", QUICK, "agent.state=[hour,load]", "hydra.run.dir=first")
    assert "another site" in energyrl("evaluate", "run=first", "data=ireland", "hydra.run.dir=irish").out
    np.testing.assert_equal(dict(np.load("irish/policy.npz")), dict(np.load("first/policy.npz")))
    assert pd.read_csv("irish/trace.csv").price.max() == 0.4596
    assert "in-sample" in energyrl("evaluate", "run=first", "data.split=validation").out


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_the_saved_config_runs_again(energyrl):
    energyrl("train", write_farm(), QUICK, "seed=4", "env.export_price=0.02", "hydra.run.dir=first")
    energyrl("train", "run=first", "hydra.run.dir=second")
    energyrl("train", "--config-path", "first", "--config-name", "config", "hydra.run.dir=third")
    assert read_json("first/kpis.json") == read_json("second/kpis.json") == read_json("third/kpis.json")


DAIRY_RECIPES = {path.stem for path in (ROOT / "conf/experiment").glob("dairy*")}


@pytest.mark.slow
@pytest.mark.parametrize("recipe", sorted(DAIRY_RECIPES - {"dairy_wash_water"}))
def test_the_papers_recipes(energyrl, recipe):
    energyrl("train", f"experiment={recipe}", QUICK, "hydra.run.dir=run")
    kpis, columns = read_json("run/kpis.json"), list(pd.read_csv("run/q_table.csv"))
    assert kpis["hours"] == 8760 and (kpis["wind_kwh"] > 0) == ("wind" in recipe)
    assert kpis["load_kwh"] == pytest.approx(53_000 if "ireland" in recipe else 261_000, rel=1e-3)
    assert columns[:3] == ["hour", "soc", "best_action"] and ("load" in columns) == ("states" in recipe)


@pytest.mark.usefixtures("blank_pictures")
def test_own_data_is_never_mixed_with_the_sample(energyrl):
    farm_table().drop(columns="pv_kw").to_csv("load.csv", index=False)
    shown = energyrl("train", "agent=msc", "data.load.file=load.csv", "hydra.run.dir=run").out
    assert (
        read_json("run/kpis.json")["pv_kwh"] == 0 and "pv: none given" in shown and "synthetic" not in shown
    )


@pytest.mark.usefixtures("blank_pictures")
def test_a_users_own_recipe(energyrl):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/big.yaml").write_text("# @package _global_\nenv: {battery: {power_kw: 9}}\n")
    shown = energyrl("train", "experiment=big", "--config-dir", "mine", "--cfg", "job").out
    assert yaml.safe_load(shown)["env"]["battery"]["power_kw"] == 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("trian", "Did you mean train?"),
        ("train env=diary", "Did you mean dairy?"),
        ("train agent=sarsa", "Choose from: band"),
        ("train data=mars", "There is no data=mars"),
        ("train experiment=nope", "There is no experiment=nope"),
        ("train env.battery.capacity=3", "Did you mean env.battery.capacity_kwh?"),
        ("train agent=msc agent.epsilon=0.1", "agent=msc has no settings"),
        ("train +env.colour=red", "Unknown key env.colour"),
        (
            "train env.battery.capacity_kwh=-1",
            "env.battery.capacity_kwh=-1: it should be greater than or equal to 0",
        ),
        ("train env.battery.charge_efficiency=1.2", "less than or equal to 1"),
        ("train env.battery.power_kw=nan", "finite"),
        ("train env.battery.power_kw=big", "valid number"),
        ("train env.battery.min_soc=0.9 env.battery.max_soc=0.5", "min_soc (0.9) must not be above"),
        ("train env.battery=3", "group of keys"),
        ("train env.step_minutes=2", "env.step_minutes=2"),
        ("train seed=-1", "seed=-1"),
        ("train seed=1,2", "Add -m"),
        ("train seed=[1", "Cannot read seed=[1"),
        ("train seed=${nope}", "nope"),
        ("train agent.state=[hour,socc]", "Did you mean soc?"),
        ("train agent.bins.soc=[0.5,0.2]", "must rise"),
        ("train agent.bins.soc=9000 agent.bins.hour=9000", "the limit is"),
        ("train data.split=days", "'weeks', 'validation', 'folds' or 'none'"),
        ("train data.timezone=Europe/Zurik", "Did you mean Europe/Zurich?"),
        ("train data.load.file=missing.csv", "missing.csv"),
        ("train tracking.uri=./mlruns", "sqlite:///"),
        ("train hydra/launcher=joblib", "Add -m"),
        ("train -m seed=1,2 hydra.run.dir=mine", "hydra.sweep.dir"),
        ("train data=my/farm.csv", "data.file"),
        ("train agent.state=hour", "'agent.state=[hour]'"),
        ("train data.tariff.peak_start_hour=19 data.tariff.peak_end_hour=17", "overlap"),
        ("train --cfg jobs", "job, hydra or all"),
        ("-m train", "command comes first"),
        ("train dairy", "not key=value"),
        ("train --fast", "Unknown option"),
        ("evaluate", "run=DIR"),
        ("evaluate run=outputs", "not a run folder"),
        ("ui port=0", "port=0"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(energyrl, words, cause):
    result = energyrl(*words.split(), code=2)
    assert cause in result.err and result.err.count("\n") == 1
    assert [path.name for path in Path("outputs").iterdir()] == ["mlflow.db"]


@pytest.mark.usefixtures("blank_pictures")
def test_a_finished_folder_is_not_overwritten_or_misread(energyrl):
    energyrl("train", "agent=msc", write_farm(), "hydra.run.dir=run")
    before = read_json("run/kpis.json")
    assert "would be lost" in energyrl("train", "agent=tou", "hydra.run.dir=run", code=2).err
    assert read_json("run/kpis.json") == before
    np.savez("run/policy.npz", levels=np.array([{}], dtype=object))
    assert "damaged" in energyrl("evaluate", "run=run", code=2).err
    Path("run/run.json").write_text('{"format": 99, "status": "finished"}')
    assert "Upgrade" in energyrl("evaluate", "run=run", code=2).err


def test_list_and_help(energyrl):
    listed = energyrl("list").out + energyrl("list", "env=dairy").out
    assert all(
        name in listed for name in ("env=dairy", "qlearn", "ireland", "dairy_paper_wind", "own_supply")
    )
    for command in COMMANDS:
        assert energyrl(command, "--help").out.startswith(f"energyrl {command}")


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_the_ui_serves_the_runs_files(energyrl):
    energyrl("train", QUICK, write_farm(), "hydra.run.dir=run")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "not free" in energyrl("ui", f"port={port}", code=2).err
    with subprocess.Popen([*COMMAND, "ui", f"port={port}"], stdout=subprocess.PIPE, text=True) as ui:
        try:
            assert f"http://127.0.0.1:{port}/#/experiments/1/" in ui.stdout.readline()
            query = f"path=q_table.csv&run_uuid={read_json('run/run.json')['mlflow_run_id']}"
            with urllib.request.urlopen(
                f"http://127.0.0.1:{port}/get-artifact?{query}", timeout=60
            ) as answer:
                assert answer.read() == Path("run/q_table.csv").read_bytes()
        finally:
            ui.terminate()
    assert ui.returncode == 0
