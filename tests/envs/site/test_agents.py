"""The rules, the optimum and the learner on the dairy system."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from energyrl_cli.core.rollout import Replay, total_reward
from energyrl_cli.envs.site import program
from energyrl_cli.envs.site.device import Stretch
from energyrl_cli.envs.site.features import FEATURES
from energyrl_cli.envs.site.params import OBSERVED
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.grid import bands
from energyrl_cli.grid.bands import DAY, NIGHT, PEAK
from tests.helpers import QUICK, make_site, random_site, settings_for, train_and_score

approx = pytest.approx
EVERY_FEATURE = [f"agent.state=[{','.join(FEATURES)}]", *(f"agent.bins.{name}=2" for name in FEATURES)]
TERMS = {
    "export_price": st.sampled_from([0.0, 0.05, 0.2, -0.03]),
    "export_price_share": st.sampled_from([0.0, 1.0]),
    "wear_cost_per_kwh": st.sampled_from([0.0, 0.03]),
    "self_discharge_per_hour": st.sampled_from([0.0, 0.02]),
    "discharge_to_grid": st.booleans(),
}


def best_bill_by_search(site, env, levels=541):
    """Dynamic programming over a grid of charges, sharing no code with the product."""
    battery, series = env.battery, site.series
    held = np.linspace(0, battery.capacity_kwh, levels)
    change = held[None, :] - held[:, None] * (1 - battery.self_discharge_per_hour)
    power = np.where(change > 0, change / battery.charge_efficiency, change * battery.discharge_efficiency)
    to_come = np.zeros(levels)
    for net, price in zip(
        (series["load"] - series["pv"] - series["wind"])[::-1], series["price"][::-1], strict=True
    ):
        grid, sale = net + power, env.export_price + env.export_price_share * price
        cost = np.where(grid > 0, price, sale) * grid + battery.wear_cost_per_kwh * (-power).clip(0)
        possible = (abs(power) <= battery.power_kw) & (env.discharge_to_grid | (-power <= max(net, 0)))
        # A leak may leave no level on the grid but by charging a trifle, which is always possible.
        to_come = np.where(possible, cost + to_come, np.inf).min(axis=1)
    return to_come[0]


@pytest.mark.slow
@settings(max_examples=25)
@given(seed=st.integers(0, 1000), **TERMS)
def test_the_optimum_matches_an_exhaustive_search(seed, **env):
    site, chosen = random_site(seed, hours=16), settings_for("agent=optimal", **env)
    cost, searched = train_and_score(chosen, site)[1].kpis["cost"], best_bill_by_search(site, chosen.env)
    assert searched - 0.06 < cost <= searched + 1e-6


@pytest.mark.slow
@settings(max_examples=25)
@given(seed=st.integers(0, 1000), **TERMS)
def test_cutting_a_block_loses_nothing(seed, **env):
    chosen = settings_for(capacity_kwh=6.0, **env)
    system = Problem(chosen.env, chosen.data, random_site(seed, hours=60)).system
    task = system.task(system.split.score)
    whole = Stretch(task.params, 0, task.params.inputs[:-1], task.start_states[0])
    whole_kw, _, gap = program.Horizon(system.turns, [whole]).solve()
    in_pieces = -system.trace(system.optimal_rows()[0])["cost"].sum()
    assert in_pieces == approx(total_reward(task, Replay(whole_kw.reshape(-1, 1, 1))), abs=1e-5 + gap)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    step_minutes=st.sampled_from([20, 60]),
    has_prices=st.booleans(),
    peak_charge_per_kw_month=st.sampled_from([0.0, 15.0]),
    min_soc=st.sampled_from([0.0, 0.2]),
    **TERMS,
)
def test_no_agent_beats_the_optimum(seed, step_minutes, has_prices, **env):
    chosen = settings_for(QUICK, "agent.state=[hour,soc]", "agent.actions=[follow,charge,idle]", **env)
    kpis = train_and_score(chosen, random_site(seed, 24, step_minutes, has_prices))[1].kpis
    assert (
        min(kpis[name] for name in ("cost", "cost_idle", "cost_msc", "cost_tou", "cost_rule"))
        >= kpis["cost_optimal"] - 1e-5
    )
    assert kpis["cost_rule"] <= min(kpis["cost_msc"], kpis["cost_tou"]) + 1e-9


def test_at_a_negative_price_the_optimum_cycles_in_turns():
    scored = train_and_score(
        settings_for("agent=optimal", capacity_kwh=4.75), make_site([10] * 3, price=[-1] * 3)
    )[1]
    assert list(scored.tables["trace"].import_kw) == approx([15, 10 - 5 * 0.95**2, 15])


def test_the_optimum_shaves_a_charged_peak():
    site = make_site([2, 2, 2, 12, 2], price=[0.1] * 5)
    assert train_and_score(settings_for("agent=optimal", peak_charge_per_kw_month=100), site)[1].kpis[
        "peak_import_kw"
    ] == approx(7)


def test_msc_and_tou_follow_their_algorithms():
    site = make_site([8] * 24, pv=[0] * 12 + [10] + [0] * 11)
    msc, tou = (
        train_and_score(settings_for(f"agent={name}"), site)[1].tables["trace"] for name in ("msc", "tou")
    )
    assert list(msc.charge_kw - msc.discharge_kw) == approx([0] * 12 + [2, -2 * 0.95**2] + [0] * 10)
    assert list(tou.charge_kw - tou.discharge_kw) == approx(
        [5, 5, 4 / 0.95] + [0] * 14 + [-5, -5] + [0] * 4 + [5]
    )


def test_on_a_price_series_each_day_has_its_own_night_and_peak():
    price = np.array([5, 1, 2, 9, 8, 4, *[3] * 6, 1, 1, 1, 2, 2, 3], dtype=float)
    found = bands.daily_bands(price, np.repeat([0, 1, 2], 6), steps=2)
    assert list(found) == [DAY, NIGHT, NIGHT, PEAK, PEAK, *[DAY] * 7, *[NIGHT] * 3, DAY, DAY, PEAK]


@pytest.mark.parametrize("env", [{"capacity_kwh": 0}, {"power_kw": 0}, {"wear_cost_per_kwh": 9}])
def test_the_share_is_left_out_where_nothing_can_be_saved(env):
    scored = train_and_score(settings_for(QUICK, **env), random_site(1, prices=False))[1]
    assert "optimum_share" not in scored.kpis and "left out" in scored.notes[0]
    assert np.isfinite(list(scored.kpis.values())).all()


def changed(site, steps, names):
    series = {name: values.copy() for name, values in site.series.items()}
    for name in names:
        series[name][steps] = series[name][steps] * 3 + 1
    return dataclasses.replace(site, series=series)


@pytest.mark.slow
@pytest.mark.parametrize("agent", [[QUICK, *EVERY_FEATURE], ["agent=rule"]])
def test_held_out_weeks_do_not_reach_the_policy(agent):
    site = random_site(2, hours=5 * 168 + 5)
    site = dataclasses.replace(site, start_s=site.start_s + 15 * 3600)
    other = changed(site, slice(3 * 168, 4 * 168), site.series)
    (first, _), (second, _) = (train_and_score(settings_for(*agent), one) for one in (site, other))
    np.testing.assert_equal(first.policy, second.policy)
    on_validation = [
        train_and_score(settings_for(*agent, "data.split=validation"), one)[1].kpis for one in (site, other)
    ]
    assert on_validation[0] == on_validation[1]


@pytest.mark.parametrize("name", [name for name in FEATURES if name not in OBSERVED._fields])
def test_no_feature_sees_the_future(name):
    site, chosen = random_site(3, hours=4 * 168), settings_for()
    noon = 3 * 168 + 2 * 24 + 12  # tomorrow's prices come out an hour later
    other = changed(
        changed(site, slice(noon + 1, None), ["load", "pv", "wind"]), slice(noon + 12, None), ["price"]
    )
    systems = [Problem(chosen.env, chosen.data, one).system for one in (site, other)]
    np.testing.assert_array_equal(*(one.task(one.split.score).recorded(name)[: noon + 1] for one in systems))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_qlearn_nears_the_optimum_on_the_sample(seed):
    assert train_and_score(settings_for(f"seed={seed}"))[1].kpis["optimum_share"] >= 0.97


@pytest.mark.slow
def test_the_measured_sites_reference_costs(measured_site):
    whole = (*measured_site, "agent=optimal", "data.split=none")
    small = train_and_score(settings_for(*whole))[1].kpis
    large = train_and_score(settings_for(*whole, capacity_kwh=100, power_kw=50))[1].kpis
    costs = [small["cost_grid_only"], small["cost_idle"], small["cost"], large["cost"]]
    assert costs == approx([24_699.58, 10_686.19, 9_406.17, 5_358.90], rel=1e-4)


@pytest.mark.slow
def test_qlearn_matches_a_fitted_schedule_on_the_measured_site(measured_site):
    shares = [
        train_and_score(settings_for(*measured_site, f"seed={seed}"))[1].kpis["optimum_share"]
        for seed in range(5)
    ]
    assert np.mean(shares) >= 0.83
