"""Saved runs of the other systems and agents, on a few synthetic days.

Never remake an archive: add another.
"""

import contextlib
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from energyrl_cli import api
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.saved import prepare_evaluation
from energyrl_cli.runs.folder import RunFolder
from tests.helpers import ROOT, read_json

FIRST_RUNS = ("solar", "ewh", "planner", "ppo", "prototype", "dqn", "mpc", "mappo")
FOLDERS = {
    **dict.fromkeys(FIRST_RUNS, "saved"),
    **dict.fromkeys(("folds", "value", "solar_cost", "situations"), "saved_bills"),
    **dict.fromkeys(("planned", "scenarios", "sb3", "local_rule"), "saved_band"),
    **dict.fromkeys(("devices", "heater_table"), "saved_devices"),
}


@pytest.fixture(autouse=True)
def saved():
    for name in ("systems", "bills", "band", "devices"):
        with tarfile.open(ROOT / f"tests/fixtures/format_1_{name}.tar.xz") as archive:
            archive.extractall("saved" if name == "systems" else f"saved_{name}", filter="data")


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_a_saved_policy_gives_its_saved_numbers(name):
    folder = RunFolder.open(f"{FOLDERS[name]}/outputs/{name}")
    run, _ = prepare_evaluation(folder, Arguments([]))
    scored = run.scored_on.score(run.settings.make_agent(), folder.arrays("policy"), run.settings.reward)
    objective = "diesel_kwh" if "diesel_kwh" in folder.kpis else run.scored_on.system.objective
    # A planner plans anew, and release 0.1 credited it with stored heat at twice its price.
    tolerance = 2e-3 if name == "planner" else 1e-5
    assert scored.kpis[objective] == pytest.approx(folder.kpis[objective], rel=tolerance)
    assert set(folder.kpis) <= set(scored.kpis) and set(folder.table("trace")) <= set(scored.tables["trace"])


@pytest.mark.parametrize("study", ["saved/outputs/size", "saved_bills/outputs/size"])
def test_a_saved_size_study_is_reported(energyrl, study):
    before = pd.read_csv(f"{study}/summary.csv")
    energyrl("report", f"dir={study}")
    assert list(pd.read_csv(f"{study}/summary.csv").npv) == pytest.approx(list(before.npv))
    assert read_json(f"{study}/run.json")["name"] in Path(f"{study}/report.html").read_text("utf-8")


def test_a_saved_controller_remembers_its_months_peak():
    run = Path("saved_bills/outputs/value")
    call = {"time": "2026-06-01T12:00Z", "load_kw": 30, "pv_kw": 0, "soc_kwh": 1}
    with contextlib.closing(api.Controller(run, run / ".controller_state.npy")) as controller:
        remembered = controller.act(**call)
    told = api.Controller(run).act(**call, month_peak_kw=40)
    assert not remembered.notes and remembered.battery_kw == pytest.approx(told.battery_kw)


def test_a_released_state_file_is_brought_up_to_date_whole_and_can_be_taken_over():
    run = Path("saved_bills/outputs/value")
    [ring] = np.load(run / ".controller_state.npy")
    is_measured = ring["measured_step"] > np.iinfo(np.int64).min
    for _ in range(2):  # the second time, it opens the new format
        with contextlib.closing(api.Controller(run, run / ".controller_state.npy")) as controller:
            assert list(controller.memory.called_steps()) == sorted(ring["measured_step"][is_measured])
            for name in ("load", "pv", "wind", "carbon", "weekend", "state_after"):
                np.testing.assert_array_equal(
                    controller.memory.columns[name][is_measured], ring[name][is_measured]
                )
    answer = api.Controller(run, take_over=run).act(time="2026-06-01T12:00Z", load_kw=3, pv_kw=0, soc_kwh=1)
    assert list(answer.month_peaks_kw.values()) == pytest.approx([40])


def test_a_saved_benchmark_and_an_outside_policys_run_are_reported(energyrl):
    results = Path("saved_band/outputs/benchmark/results.md")
    before = results.read_text()
    results.unlink()
    energyrl("report", f"dir={results.parent}")
    assert "| solar_home | **0.878 (rule)** |" in before and "0.878 (rule)" in results.read_text()
    energyrl("report", "dir=saved_band/outputs/outside")
    assert read_json("saved_band/outputs/outside/run.json")["name"] in Path(
        "saved_band/outputs/outside/report.html"
    ).read_text("utf-8")


@pytest.mark.slow
def test_a_saved_controller_plans_on_from_its_history():
    run = Path("saved_band/outputs/planned")
    calls = [{"time": f"2023-03-09T0{hour}:00Z", "load_kw": 7, "pv_kw": 0, "soc_kwh": 5} for hour in range(7)]
    with contextlib.closing(api.Controller(run, run / ".controller_state.npy")) as controller:
        powers_kw = [controller.act(**call).battery_kw for call in calls]
    assert powers_kw == pytest.approx([3.25, 4.25, 4.25, 4.25, 0.0, 4.75, 2.5])


@pytest.mark.slow
def test_a_saved_controller_of_a_car_and_a_heater_goes_on_and_is_not_exported(energyrl):
    run = Path("saved_devices/outputs/heater_table")
    call = {"time": "2023-03-09T19:00Z", "load_kw": 1, "pv_kw": 0, "tank_c": 50}
    with contextlib.closing(api.Controller(run, run / ".controller_state.npy")) as controller:
        with pytest.raises(UserError, match="needs car_kwh"):
            controller.act(**call, car_leave="2023-03-09T20:00Z")
        answer = controller.act(**call, car_kwh=7.4, car_leave="2023-03-09T20:00Z")
    assert not answer.notes and answer.car_kw == pytest.approx(7.4) and answer.heater_c >= 55
    assert answer.reason.startswith("The car charges and the water") and "battery" not in answer.reason
    assert "energyrl serve" in energyrl("export", f"run={run}", "out=table.json", code=2).err
