"""The solar plant compiled and as plain Python, and the paper's whole study."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import ENERGYRL, settings_for, show, timed
from energyrl_cli.envs.solar import plant
from energyrl_cli.envs.solar.days import nominal_pumps
from energyrl_cli.envs.solar.inputs import plant_inputs
from energyrl_cli.series.assemble import assemble_site
from energyrl_cli.series.settings import WEATHER_KINDS

STEPS = 240 * 20


def plant_speed() -> tuple[float, float]:
    """Steps a second, and the solar heat that they gave."""
    settings = settings_for("env=solar")
    site = assemble_site(settings.data, WEATHER_KINDS, settings.env.step_minutes)
    made, inputs = plant.make_plant(settings.env, site.step_s), plant_inputs(settings.env, site)
    arguments = (made, inputs, nominal_pumps(settings.env, site), np.array([[0, STEPS]]))
    seconds = []
    for _ in range(4):
        started = time.perf_counter()
        rows = plant.run_spans(*arguments, plant.cold_start(made, inputs[0])[None])
        seconds.append(time.perf_counter() - started)
    return STEPS / min(seconds), float(rows[:, 0].sum())


def main() -> None:
    compiled, heat = plant_speed()
    command, plain = [sys.executable, "-m", "benchmarks.solar"], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    python, same_heat = json.loads(
        subprocess.run(command, env=plain, stdout=subprocess.PIPE, check=True).stdout
    )
    np.testing.assert_allclose(heat, same_heat)
    print(f"Solar plant: compiled {compiled:,.0f} steps/s, plain Python {python:,.0f}")
    show("compiled / Python", compiled / python, at_least=50)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        timed([*ENERGYRL, "train", "env=solar", "env.month=1", "env.day=5"], folder)
        launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=study"]
        seconds, _ = timed([*ENERGYRL, "train", "experiment=solar_study", *launcher], folder)
        show("minutes for the 576 jobs of solar_study, two workers", seconds / 60, at_most=5)
        found = pd.read_csv(folder / "study/table_7.csv")["share_at_optimum"].mean()
        show("share of them that find the best path", found, at_least=0.99)


if __name__ == "__main__":
    print(json.dumps(plant_speed()))
