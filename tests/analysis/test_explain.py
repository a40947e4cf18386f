"""The `explain` command."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from tests.helpers import read_json, write_farm


@pytest.mark.slow
def test_explain_adds_up_to_the_action(energyrl):
    site = ("env=hydrogen", write_farm(days=28).replace("data.", "data.pv."), "data.pv.scale=0.15")
    site += (
        "env.case=2",
        "data.split=weeks",
    )
    energyrl("train", *site, "agent=ppo", "agent.steps=150000", "hydra.run.dir=teacher")
    energyrl(
        "train",
        *site,
        "agent=prototype",
        "agent.teacher=teacher",
        "agent.updates=400",
        "agent.samples=5000",
        "hydra.run.dir=a",
    )
    assert read_json("a/kpis.json")["teacher_profit"] == approx(read_json("teacher/kpis.json")["profit"])
    trace = pd.read_csv("a/trace.csv")
    step = int(trace.charge_kw.idxmax())
    assert "most like" in energyrl("explain", "run=a", f"step={step}").out
    assert min(pd.read_csv("a/explanation.csv").battery_kw.sum(), 2.5) == approx(trace.charge_kw[step]) != 0
    assert (
        "price 0.3" in energyrl("explain", "run=a", "state.price=0.3").out
        and Path("a/explanation.png").exists()
    )
    assert "no reasons" in energyrl("explain", "run=teacher").out
    for word, said in (
        ("state.prize=1", "price"),
        ("state.price=x", "number"),
        ("step=99999", "counts from 0"),
    ):
        assert said in energyrl("explain", "run=a", word, code=2).err
    assert "agent=ppo" in energyrl("train", *site, "agent=kmeans", "agent.teacher=a", code=2).err


@pytest.mark.slow
def test_explain_draws_a_q_table(energyrl):
    energyrl("train", write_farm(), "agent.episodes=20000", "hydra.run.dir=a")
    shown = energyrl("explain", "run=a", "state.hour=2.5", "state.soc=1", "state.own_supply=0").out
    row = pd.read_csv("a/q_table.csv").query("hour == '2 to 3' and soc == 'from 0.999'").iloc[0]
    assert f"here is {row.best_action}" in shown and f"state {row.visits:,} times" in shown
    assert Path("a/explanation_map.png").exists()
