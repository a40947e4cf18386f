"""Sweeps, comparisons, searches and their reports."""

import csv
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from energyrl_cli.experiments import problem
from energyrl_cli.runs.files import csv_bytes
from tests.helpers import QUICK, farm_table, job_kpis, mlflow_runs, read_json, statuses, write_farm

SWEEP = ("train", "-m", QUICK, "hydra.sweep.dir=sweep")


@pytest.mark.slow
def test_the_weight_triangle(energyrl, blank_pictures, monkeypatch):
    solved, solve = [], problem.References.optimum.func
    monkeypatch.setattr(problem.References.optimum, "func", lambda self: solved.append(1) or solve(self))
    ranges = ["reward.alpha=range(0.1,0.9,0.1)", "-m", "reward.beta=range(0.1,0.9,0.1)"]
    shown = energyrl("train", write_farm(), QUICK, *ranges, "hydra.sweep.dir=sweep").out
    assert "36 of 36 jobs finished; 28 points skipped" in shown and len(solved) == 1

    jobs = pd.read_csv("sweep/summary.csv", dtype=str)
    wanted = {(f"0.{a}", f"0.{b}", f"0.{10 - a - b}") for a in range(1, 9) for b in range(1, 10 - a)}
    assert set(zip(jobs["reward.alpha"], jobs["reward.beta"], jobs["reward.gamma"], strict=True)) == wanted
    runs, parent = mlflow_runs(), read_json("sweep/run.json")["mlflow_run_id"]
    assert len(runs) == 37 and {run.info.status for run in runs} == {"FINISHED"}
    assert sum(run.data.tags.get("mlflow.parentRunId") == parent for run in runs) == 36
    assert jobs["name"][15].startswith("alpha=0.3 beta=0.1 qlearn farm dairy #")
    assert Path("sweep/triangles.png").exists() and not Path("sweep/0/report.html").exists()

    energyrl(
        "train", "data.file=farm.csv", QUICK, "reward.alpha=0.3", "reward.beta=0.1", "hydra.run.dir=alone"
    )
    assert read_json("alone/kpis.json") == read_json("sweep/15/kpis.json")

    shutil.move("sweep", "moved")
    before = Path("moved/summary.csv").read_bytes()
    Path("moved/summary.csv").unlink()
    energyrl("report", "dir=moved")
    energyrl("report", "dir=moved/0")
    assert Path("moved/summary.csv").read_bytes() == before and Path("moved/0/dispatch.png").exists()


@pytest.mark.slow
def test_a_sweep_over_a_group_and_a_key_within_it(energyrl):
    energyrl(*SWEEP, "data.load.scale=1,2", "data=finland,ireland")
    assert list(pd.read_csv("sweep/summary.csv")["load_kwh"].rank()) == [3, 1, 4, 2]


@pytest.mark.slow
def test_a_sweep_over_groups_and_lists(energyrl):
    energyrl(
        *SWEEP,
        "data=finland,ireland",
        "agent.bins.soc=4,[0.5]",
        "hydra.sweep.subdir=${data.sample}${hydra.job.num}",
    )
    jobs = pd.read_csv("sweep/summary.csv")
    assert list(jobs["job"]) == ["finland0", "finland1", "ireland2", "ireland3"]
    assert [len(np.load(f"sweep/{job}/policy.npz")["edges_soc"]) for job in jobs["job"]] == [3, 1, 3, 1]
    assert jobs["load_kwh"][0] > 4 * jobs["load_kwh"][2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("env.battery.capacity_kwh=5,-1", "capacity_kwh=-1"),
        ("env.battery.capacty=5,6", "Did you mean"),
        ("data=finland,mars", "There is no data=mars"),
        ("reward.alpha=0.6,0.7 reward.beta=0.5", "Every point"),
        ("seed=1,2 data.file=missing.csv", "missing.csv"),
        ("seed=range(1000000000)", "100,000"),
        ("agent.epsilon=interval(0,1)", "optuna"),
        ("seed=1,2 hydra.sweep.subdir=same", "same folder"),
        ("seed=1,2 hydra/launcher=nope", "joblib"),
    ],
)
def test_a_mistake_stops_a_sweep_before_any_work(energyrl, words, cause):
    assert cause in energyrl(*SWEEP, *words.split(), code=2).err
    assert not Path("sweep").exists()


@pytest.mark.slow
def test_a_failing_job_leaves_the_others_and_can_be_tried_again(energyrl):
    for name in "ac":
        write_farm(f"{name}.csv")
    result = energyrl(*SWEEP, "data.file=a.csv,b.csv,c.csv", code=1)
    assert "Job 1 failed" in result.err and "b.csv" in result.err
    assert statuses("sweep") == {"0": "finished", "1": "failed", "2": "finished"}
    assert sorted(run.info.status for run in mlflow_runs()) == ["FAILED", "FAILED", "FINISHED", "FINISHED"]
    assert pd.read_csv("sweep/summary.csv")["cost"].isna().tolist() == [False, True, False]

    untouched = Path("sweep/0/run.json").read_bytes()
    write_farm("b.csv")
    write_farm("a.csv", days=36)
    assert "a.csv has changed" in energyrl("train", "resume=sweep", code=2).err
    write_farm("a.csv")
    assert "cannot change" in energyrl("train", "resume=sweep", "seed=1", code=2).err
    energyrl("train", "resume=sweep")
    assert (
        Path("sweep/0/run.json").read_bytes() == untouched
        and job_kpis("sweep")["1"] == job_kpis("sweep")["0"]
    )
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 4


@pytest.mark.slow
def test_a_mended_file_is_not_held_against_a_later_resume(energyrl):
    write_farm("a.csv", days=3)
    Path("b.csv").write_text("broken")
    energyrl(*SWEEP, "data.file=a.csv,b.csv", code=1)
    write_farm("b.csv", days=3)
    energyrl("train", "resume=sweep")
    assert energyrl("train", "resume=sweep").out.startswith("0 jobs")
    write_farm("b.csv", days=4)
    assert "b.csv has changed" in energyrl("train", "resume=sweep", code=2).err


@pytest.mark.slow
def test_a_job_that_cannot_make_its_folder_leaves_the_others(energyrl):
    Path("sweep").mkdir()
    Path("sweep/0").touch()
    assert "Job 0 failed" in energyrl(*SWEEP, write_farm(days=3), "seed=1,2", code=1).err
    assert statuses("sweep") == {"1": "finished"}


@pytest.mark.slow
def test_compare(energyrl):
    agents = "agents=[idle,msc,tou,rule,qlearn,optimal]"
    shown = energyrl(
        "compare", "env=dairy", agents, write_farm(), QUICK, "seeds=3", "hydra.sweep.dir=all"
    ).out
    table = pd.read_csv("all/summary.csv", index_col="agent")
    assert dict(table["seeds"]) == {"idle": 1, "msc": 1, "tou": 1, "rule": 1, "qlearn": 3, "optimal": 1}
    assert (table["optimum_share"]["idle"], table["optimum_share"]["optimal"]) == (0, 1)
    costs = [job_kpis("all")[job]["cost"] for job in "456"]
    half = 4.302653 * np.std(costs, ddof=1) / np.sqrt(3)
    assert half > 0 and table.loc["qlearn", "cost_ci95_high"] == pytest.approx(np.mean(costs) + half)
    assert "±" in shown and Path("all/comparison.png").exists() and len(mlflow_runs()) == 9


@pytest.mark.slow
def test_compare_within_a_recipe(energyrl):
    energyrl(
        "compare", "experiment=dairy_paper", "agents=[tou,qlearn]", "seeds=[4]", QUICK, "hydra.sweep.dir=two"
    )
    assert list(pd.read_csv("two/summary.csv")["hours"]) == [8760, 8760]
    assert (
        list(np.load("two/1/policy.npz")["state"]) == ["hour", "soc"]
        and read_json("two/1/run.json")["seed"] == 4
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("agents=[mappo]", "does not suit"),
        ("seeds=0", "seeds=0"),
        ("agent=msc", "agents="),
        ("agent.nope=1", "agent.nope"),
    ],
)
def test_compare_mistakes(energyrl, words, cause):
    assert cause in energyrl("compare", words, code=2).err


@pytest.mark.slow
def test_a_search_uses_the_validation_weeks_and_resumes(energyrl):
    pytest.importorskip("optuna")
    search = [
        *SWEEP,
        write_farm(),
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=4",
        "agent.epsilon=interval(0.05,0.5)",
    ]
    assert "validation" in energyrl(*search, "data.split=weeks", code=2).err
    assert "agent.discount=2" in energyrl(*search, "agent.discount=interval(0.5,2)", code=2).err
    energyrl(*search)
    jobs, whole = pd.read_csv("sweep/summary.csv"), job_kpis("sweep")
    assert list(jobs["scored_on"]) == ["validation weeks"] * 4 and jobs["agent.epsilon"].nunique() == 4
    shutil.rmtree("sweep/3")
    energyrl("train", "resume=sweep")
    assert job_kpis("sweep") == whole


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        assert all(value.startswith("data:") for name, value in attributes if name in ("src", "href"))

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_users_text_stays_text(energyrl):
    columns, name, file = ["=1+1", "<b>$x^{$ [/kW]"], "@SUM(A1) <script>${seed}'\\", "<i>Größe (2024).csv"
    table = farm_table(days=3)
    table.assign(**dict.fromkeys(columns, table.load_kw)).to_csv(file, index=False)
    words = [
        f"data.file={file}",
        f"data.load.column={','.join(columns)}",
        "data.load.unit=kW",
        f"name={name}",
    ]
    assert name in energyrl(*SWEEP, *words).out
    energyrl("report", "dir=sweep/1")
    for page in map(Page, ("sweep/report.html", "sweep/1/report.html")):
        assert not page.tags & {"script", "b", "i"} and all(
            text in page.text for text in (name, file, columns[1])
        )
    with Path("sweep/summary.csv").open(encoding="utf-8") as content:
        first = next(csv.DictReader(content))
    assert first["data.load.column"] == "'=1+1" and first["name"].startswith("'@SUM")
    energyrl("evaluate", "run=sweep/1")


def test_spreadsheets_get_text_as_text_and_numbers_as_numbers():
    table = pd.DataFrame({"-h": ["+1", " =A1", "a;=A1", "ok", None], "n": [-1.5, 0, 1, 2, np.nan]})
    rows = list(csv.reader(csv_bytes(table).decode().splitlines()))
    assert rows == [["'-h", "n"], ["'+1", "-1.5"], ["' =A1", "0"], ["a;'=A1", "1"], ["ok", "2"], ["", ""]]


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "space"), [("tpe", "interval(0.05,0.5)"), ("grid", "0.1,0.2,0.3,0.4")])
def test_a_second_search_on_a_database_goes_on_with_new_trials(energyrl, sampler, space):
    optuna = pytest.importorskip("optuna")
    storage = "sqlite:///trials.db"
    words = ["hydra/sweeper=optuna", f"hydra/sweeper/sampler={sampler}", "hydra.sweeper.n_trials=2"]
    words += [f"hydra.sweeper.storage={storage}", "hydra.sweeper.study_name=both"]
    for folder in "ab":
        energyrl(
            "train", "-m", QUICK, write_farm(), *words, f"agent.epsilon={space}", f"hydra.sweep.dir={folder}"
        )
    trials = optuna.load_study(study_name="both", storage=storage).trials
    assert len(trials) == len({trial.params["agent.epsilon"] for trial in trials}) == 4


@pytest.mark.slow
def test_a_weight_that_cannot_matter_is_named_before_the_sweep(energyrl):
    words = ["train", "-m", "agent=msc", "alpha=0.1,0.4"]
    warning = energyrl(*words, "hydra.sweep.dir=finland").err
    assert "alpha" in warning and "data=ireland" in warning
    assert "alpha" not in energyrl(*words, "data=ireland", "hydra.sweep.dir=ireland").err


def test_a_swept_recipe_keeps_its_launcher(energyrl):
    Path("own/experiment").mkdir(parents=True)
    for name, launcher in {"a": "basic", "b": "basic", "c": "joblib"}.items():
        recipe = f"# @package _global_\ndefaults:\n  - override /hydra/launcher: {launcher}\n"
        Path(f"own/experiment/{name}.yaml").write_text(recipe)
    words = ["train", "-m", "--config-dir", "own", write_farm(), "agent=msc", "hydra.sweep.dir=sweep"]
    assert "different launchers" in energyrl(*words, "experiment=a,c", code=2).err
    energyrl(*words, "experiment=a,b")
    assert read_json("sweep/sweep.json")["launcher_choice"] == "basic"
