"""The docs' commands run as written, their links lead somewhere, and the page of keys is current."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from energyrl_cli.runs.mlflow_view import results_page
from energyrl_cli.runs.store import Store
from tests.deploy.test_controller import served
from tests.helpers import ROOT, mlflow_runs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.slow
def test_the_walk_through_of_experiments(energyrl, blank_pictures):
    *runs, ui = commands("first-experiments.md")
    for _, *words in runs:
        energyrl(*words)
    assert Path("first/report.html").exists() and "on the front" in Path("weights/report.html").read_text()
    # The server itself has a test of its own.
    assert ui[:2] == ["energyrl", "ui"] and {run.info.status for run in mlflow_runs()} == {"FINISHED"}
    with Store("sqlite:///outputs/mlflow.db").client() as client:
        experiment = client.get_experiment(results_page(client).split("/")[1])
    view = json.loads(experiment.tags["mlflow.sharedViewState.energyrl"])
    assert {"params.`reward.alpha`", "metrics.`optimum_share`"} <= set(view["selectedColumns"])


@pytest.mark.slow
def test_the_walk_through_from_a_meter_file(energyrl, blank_pictures):
    shutil.copy(ROOT / "data/synthetic_ireland.csv", "meter.csv")
    Path("tariff.yaml").write_text(blocks("first-verdict.md", "yaml")[0])
    data, size, serve, curl = commands("first-verdict.md")
    assert "kWh" in energyrl(*data[1:]).out
    # Only the training is cut short.
    assert "Buy a" in energyrl(*size[1:], "agent.rounds=2", "agent.updates=40").out
    with served(serve[2].removeprefix("run=")) as client:
        answer = client.post("/act", content=curl[-1], headers=dict([curl[3].split(": ")])).json()
    assert not answer["fallback"] and "A stored kWh is worth" in answer["reason"]


@pytest.mark.slow
@pytest.mark.parametrize("page", ["controller.md", "export.md"])
def test_the_examples_in_python(energyrl, blank_pictures, capsys, page):
    shorter = {"agent=value": ["agent.rounds=2"], "agent=ppo": ["agent.steps=4000"]}
    for _, *words in commands(page):
        if words[0] != "serve":
            energyrl(*words, *(short for word in words for short in shorter.get(word, [])))
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out.strip()


@pytest.mark.slow
def test_the_page_of_keys_is_current():
    page = runpy.run_path(str(ROOT / "docs/make_keys.py"))["page"]()
    assert page == (ROOT / "docs/keys.md").read_text(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)(?:#([^)]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
