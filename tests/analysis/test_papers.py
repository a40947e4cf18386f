"""Reproducing each paper."""

import itertools
from pathlib import Path

import pandas as pd
import pytest

from energyrl_cli.analysis.papers import PAPERS
from tests.helpers import read_json

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS[1:])  # the next test has the first
def test_a_paper_is_reproduced_quickly(energyrl, paper):
    energyrl("reproduce", f"paper={paper}", "quick=true", "dir=out")
    figures = pd.read_csv(f"out/{paper}/figures.csv")
    assert figures.groupby("table")["ours"].count().all() and figures["published"].notna().any()
    assert (
        "synthetic sample" in (page := Path(f"out/{paper}/report.html").read_text("utf-8")) and "<img" in page
    )


@pytest.mark.slow
def test_reproduce_goes_on_where_it_stopped(energyrl, monkeypatch):
    from energyrl_cli.experiments.problem import Problem

    words, score, calls = (
        ("reproduce", "paper=dairy", "quick=true", "dir=out"),
        Problem.score,
        itertools.count(),
    )

    def interrupted(*arguments):
        if next(calls) == 1:
            raise KeyboardInterrupt
        return score(*arguments)

    monkeypatch.setattr(Problem, "score", interrupted)
    energyrl(*words, code=130)
    first = read_json("out/dairy/finland/run.json")
    energyrl(*words)
    assert read_json("out/dairy/finland/run.json") == first and next(calls) == 6
    assert "other settings" in energyrl("reproduce", "paper=dairy", "dir=out", code=2).err
