"""Plans through scenarios, PV forecasts, and a floor under each headline result."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.agents.base import Training
from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.series.pv_forecast import synthetic_forecast_kw
from tests.helpers import (
    kpis_for,
    make_site,
    random_site,
    read_json,
    settings_for,
    system_for,
    train_and_score,
)

pytestmark = pytest.mark.usefixtures("blank_pictures")
ALL = "data.split=none"
MARKET = "env=hydrogen data=pv_market env.case=3 data.score_from=2023-10-20"
SHORT = ("agent.rounds=2", "agent.updates=20")


def cloudy_site(days=70, seed=0, **series):
    """A home whose days are bright or dull at random. Charging at night pays only before a dull one."""
    rng, hour = np.random.default_rng(seed), np.arange(days * 24) % 24
    pv_kw = 4 * np.sin((hour - 6) / 12 * np.pi).clip(0) * rng.choice([0.1, 1.0], days).repeat(24)
    return make_site(np.where(hour < 7, 0.1, 1.0), pv=pv_kw, **series)


def with_forecast(site, forecast_kw):
    return dataclasses.replace(site, series=site.series | {"pv_forecast": forecast_kw})


def cost(site, *words):
    return train_and_score(settings_for(ALL, *words), site)[1].kpis["cost"]


@pytest.mark.parametrize(
    "words",
    [
        (),
        ("env.battery.charge_from_grid=false", "env.export_price=0.05"),
        ("env.grid.import_limit_kw=9", "env.grid.export_limit_kw=1", "env.export_price=0.15"),
        ("env.discharge_to_grid=true", "env.export_price_share=0.9", "env.battery.wear_cost_per_kwh=0.1"),
        ("env=hydrogen", "env.case=3"),
    ],
)
def test_where_every_day_is_alike_a_plan_is_the_optimum(words):
    day = random_site(1, 24, prices=False)
    site = make_site(**{name: np.tile(values.clip(0, 8), 12) for name, values in day.series.items()})
    chosen = settings_for("agent=mpc", ALL, *words)
    problem = Problem(chosen.env, chosen.data, site)
    scored = train_and_score(chosen, site)[1]
    objective = problem.system.objective
    traces = problem.references(chosen.reward).traces
    own, best, idle = (
        trace[objective][120:264].sum()
        for trace in (scored.tables["trace"], traces["optimal"], traces["idle"])
    )
    assert (own - idle) / (best - idle) == approx(1, abs=0.012)


@pytest.mark.parametrize(
    "words",
    [
        ("agent=mpc",),
        ("agent=mpc", "agent.solver=compiled", "env.peak_charge_per_kw_month=2"),
        ("agent=value", *SHORT),
    ],
)
@pytest.mark.parametrize(
    ("changed", "changed_from", "known_from"),
    [
        (("load", "pv"), 500, 500),
        (("price",), 21 * 24, 20 * 24 + 13),
        (("pv_forecast",), 21 * 24, 20 * 24 + 18),
    ],
)
def test_what_is_not_known_yet_changes_no_earlier_action(words, changed, changed_from, known_from):
    site = cloudy_site(25, price=np.random.default_rng(1).uniform(0.05, 0.4, 600))
    site = with_forecast(site, synthetic_forecast_kw(site, 0.2, 0))
    other = {name: values.copy() for name, values in site.series.items()}
    for name in changed:
        other[name][changed_from:] = 3 * other[name][changed_from:][::-1]
    chosen = settings_for(ALL, "env.battery.power_kw=0.7", *words)
    agent = chosen.make_agent()
    systems = [
        Problem(chosen.env, chosen.data, one).system
        for one in (site, dataclasses.replace(site, series=other))
    ]
    policy = agent.fit(systems[0], Training(chosen.reward, 0)).policy
    before, after = (
        trace_rows(system.task(system.split.score), agent.controller(system, policy, chosen.reward))[:, :3]
        for system in systems
    )
    np.testing.assert_array_equal(before[:known_from], after[:known_from])
    assert (before[known_from:] != after[known_from:]).any()


@pytest.mark.parametrize(
    "words", [("agent=mpc",), ("agent=mpc", "agent.solver=compiled"), ("agent=value", *SHORT)]
)
def test_a_forecast_counts_as_far_as_it_has_been_right(words):
    site = cloudy_site()
    without = cost(site, *words)
    possible = without - cost(site, "agent=optimal")
    right = with_forecast(site, site.series["pv"])
    useless = with_forecast(site, cloudy_site(seed=1).series["pv"])
    missing = with_forecast(site, np.full(len(site), np.nan))
    assert without - cost(right, *words) > 0.6 * possible
    assert cost(useless, *words) - without < 0.15 * possible
    assert cost(missing, *words) == approx(without, abs=0.1 * possible)


def test_a_synthetic_forecast_has_its_stated_error_and_does_not_know_the_clouds():
    site = random_site(0, 1000 * 24)
    forecast_kw, pv_kw = (
        kw.reshape(-1, 24)[1:] for kw in (synthetic_forecast_kw(site, 0.15, 0), site.series["pv"])
    )
    ratios = forecast_kw.sum(axis=1) / pv_kw.sum(axis=1)
    assert (ratios.mean(), ratios.std()) == approx((1, 0.15), abs=0.012)
    assert np.corrcoef(forecast_kw.ravel(), pv_kw.ravel())[0, 1] < 0.3


def test_a_synthetic_forecast_spreads_a_days_energy_as_on_earlier_days_alone():
    pv_kw = np.ones(72)
    pv_kw[60] = 0.0
    forecast_kw = synthetic_forecast_kw(make_site(np.ones(72), pv=pv_kw), 0.0, 0)
    assert np.isnan(forecast_kw[:24]).all() and list(forecast_kw[48:]) == approx([23 / 24] * 24)


def write_home():
    site = cloudy_site(30)
    time = pd.to_datetime(site.utc_s, unit="s", utc=True)
    table = pd.DataFrame({"time": time, "load_kw": site.series["load"], "pv_kw": site.series["pv"]})
    table.to_csv("home.csv", index=False)
    table.assign(kw=1.1 * table.pv_kw)[["time", "kw"]][48:].to_csv("forecast.csv", index=False)
    return table, ("data.file=home.csv", "data.pv_forecast.file=forecast.csv", ALL)


def test_a_forecast_may_cover_a_part_of_the_data_and_is_labelled():
    _, words = write_home()
    site = system_for(*words).site
    assert site.complete.all() and np.isnan(site.series["pv_forecast"]).sum() == 48
    assert any("covers 93%" in note for note in site.notes)
    run = api.train("agent=msc", words[0], "data.pv_forecast.synthetic_error=0.15")
    notes = " ".join(read_json(run.path / "run.json")["notes"])
    assert "forecast is synthetic" in notes and "does not look at" in notes
    with pytest.raises(UserError, match="either a file"):
        system_for(*words, "data.pv_forecast.synthetic_error=0.1")


@pytest.mark.slow
@pytest.mark.parametrize("agent", [("agent=mpc",), ("agent=value", *SHORT)])
def test_a_live_call_takes_the_forecast_as_the_run_did_and_does_without(agent):
    table, words = write_home()
    run = api.train(*words, *agent)
    trace = run.table()
    soc_kwh = np.r_[0, trace.soc_kwh]
    told, untold = api.Controller(run.path), api.Controller(run.path)
    powers_kw = []
    for t, row in enumerate(table[: 24 * 24].itertuples()):
        call = {"time": row.time, "load_kw": row.load_kw, "pv_kw": row.pv_kw, "soc_kwh": soc_kwh[t]}
        tomorrow = table[t + 6 : t + 30] if t % 24 == 18 and t > 24 else table[:0]
        forecast = [
            {"period_start": one.time.isoformat(), "pv_estimate": 1.1 * one.pv_kw}
            for one in tomorrow.itertuples()
        ]
        decisions = told.act(**call, pv_forecast=forecast), untold.act(**call)
        assert not any(decision.fallback for decision in decisions)
        powers_kw.append([decision.battery_kw for decision in decisions])
    with_it, without_it = np.transpose(powers_kw)
    np.testing.assert_allclose(with_it, (trace.charge_kw - trace.discharge_kw)[: len(with_it)], atol=1e-3)
    assert np.abs(with_it - without_it).max() > 1
    in_watts = [{"time": call["time"].isoformat(), "pv_kw": 3000.0}]
    assert "Is it in W?" in " ".join(told.act(**call, pv_forecast=in_watts).notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "floor"),
    [
        ("data=ireland agent=value", 0.89),
        ("data=ireland agent=mpc", 0.925),
        ("data=ireland agent=value env.peak_charge_per_kw_month=12", 0.9),
        (f"{MARKET} agent=mpc", 0.84),
        (f"{MARKET} agent=value", 0.865),
        ("experiment=hydrogen_gas agent.rounds=6", 0.82),
    ],
)
def test_the_floor_under_a_headline_result(words, floor):
    share = kpis_for(*words.split())["optimum_share"]
    assert floor < share <= 1.001


def test_a_plant_whose_gas_can_pay_is_scored_on_the_whole_period_unless_told_otherwise():
    splits = [
        system_for(*words.split()).split
        for words in ("experiment=hydrogen_gas", "experiment=hydrogen_gas data.split=weeks", "env=hydrogen")
    ]
    assert [split.name for split in splits] == ["folds", "weeks", "weeks"] and "cut off" in splits[0].note


@pytest.mark.slow
def test_the_backward_pass_finds_what_the_program_does(monkeypatch):
    whole = system_for("experiment=hydrogen_gas").site
    days = slice(150 * 24, 155 * 24)
    site = make_site(np.zeros(120), pv=whole.series["pv"][days], price=whole.series["price"][days])
    chosen = settings_for("experiment=hydrogen_gas", "agent=optimal", ALL)
    by_program = train_and_score(chosen, site)[1].kpis["saving"]
    monkeypatch.setattr("energyrl_cli.envs.site.optimum.PIECE_HOURS", 0)
    assert (
        train_and_score(chosen, site)[1].kpis["saving"] == approx(by_program, rel=0.03) and by_program > 0.1
    )
