"""The benchmark: its tasks, its intervals and its page."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.analysis.benchmark import tasks_of
from energyrl_cli.reports.benchmark.intervals import paired_gap
from tests.adapters.test_outside import write_the_docs_agent
from tests.helpers import mlflow_runs, read_json, system_for

pytestmark = pytest.mark.usefixtures("blank_pictures")

# Of each task's series, its split and its objective. A released one never changes.
VERSION_1 = {
    "business": "5b40c8b0",
    "business_large": "5b40c8b0",
    "business_market": "9c338126",
    "business_demand": "5b40c8b0",
    "california_1": "09a64e7b",
    "california_2": "8abdd99c",
    "california_devices": "b077dca5",
    "solar_home": "0f577d9a",
    "plant_market": "97075e4e",
    "hot_water": "181dc2b8",
    "island": "137ea704",
    "microgrid": "c67ddb94",
    "microgrid_shared": "c67ddb94",
}


def fingerprint(task):
    system = system_for(*task.overrides)
    energy = {name: f"{np.nansum(values):.7g}" for name, values in system.site.series.items()}
    energy |= {name: f"{rows.sum():.15g}" for name, rows in system.site.events.items()}
    spans = [part.spans.tolist() for part in (system.split.train, system.split.score)]
    facts = [energy, system.site.start_s, system.site.step_s, spans, system.split.name, system.objective]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:8]


@pytest.mark.slow
@pytest.mark.usefixtures("published")
def test_the_tasks_of_a_version_never_change():
    assert {name: fingerprint(task) for name, task in tasks_of(1).items()} == VERSION_1


@pytest.mark.slow
@pytest.mark.usefixtures("published")
def test_the_outside_bench_gives_its_published_figure_beside_an_agent_of_ones_own(energyrl):
    write_the_docs_agent()
    words = ("tasks=[solar_home]", "agents=[msc,hill.HillClimber]", "seeds=2", "agent.tries=5")
    energyrl("benchmark", *words, "hydra.sweep.dir=b")
    summary = pd.read_csv("b/summary.csv")
    assert list(summary.agent) == ["msc", "hill.HillClimber", "hill.HillClimber"]
    assert summary.cost_per_day[0] == approx(0.5633, abs=5e-5)
    periods = pd.read_csv("b/1/periods.csv")
    assert len(periods) == 4 and periods.agent.sum() == approx(summary.cost[1])

    page, table = Path("b/report.html").read_text(), Path("b/results.md").read_text()
    assert f"{summary.optimum_share[1:].mean():.3f}" in table and "| msc | 0.5633 |" in table
    assert "hill.HillClimber" in page and "Ausgrid" in page and "0.5086" in page
    assert len(mlflow_runs()) == 4 and read_json("b/kpis.json")["jobs_finished"] == 3

    Path("b/2/run.json").unlink()
    assert "2 of 3 jobs finished" in energyrl("report", "dir=b").out
    assert "1 jobs to run" in energyrl("benchmark", "resume=b").out
    assert Path("b/results.md").read_text().split("## Training")[0] == table.split("## Training")[0]


@pytest.mark.usefixtures("published")
@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("tasks=[solar_hom]", "Did you mean solar_home"),
        ("env.battery.capacity_kwh=3", "tasks are fixed"),
        ("tasks=[solar_home] agents=[mappo]", "does not suit"),
        ("tasks=[solar_home] agents=[msc] agent.rounds=2", "None of the agents"),
        ("version=9", "latest version"),
    ],
)
def test_a_wrong_request_is_refused(energyrl, words, said):
    assert said in energyrl("benchmark", *words.split(), code=2).err


@pytest.mark.parametrize(("weeks", "seeds"), [(4, 1), (13, 3), (52, 3)])
def test_equal_controllers_are_called_a_tie_19_times_in_20(weeks, seeds):
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(400):
        possible = rng.uniform(5, 15, weeks)
        luck_of_seeds = rng.normal(0, 0.05, (seeds, 1)) if seeds > 1 else 0.0
        own = possible * (0.8 + rng.normal(0, 0.1, weeks) + luck_of_seeds)
        verdicts.append(paired_gap(np.atleast_2d(own), 0.8 * possible[None], possible).verdict)
    assert 0.9 <= verdicts.count("tie") / 400 <= 0.985


def test_a_steady_lead_is_called_one_unless_it_is_too_small_to_show():
    possible = np.array([4.0, 10, 6, 20])
    for lead, verdict in ((0.05, "ahead"), (-0.05, "behind"), (0.001, "tie")):
        gap = paired_gap((0.8 + lead) * possible[None], 0.8 * possible[None], possible)
        assert (gap.mean, gap.verdict) == (approx(lead), verdict)
