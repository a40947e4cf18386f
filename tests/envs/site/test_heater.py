"""The water heater against closed forms, and against its rule at a measured home."""

import numpy as np
import pytest
from pytest import approx

from energyrl_cli.core.rollout import Replay, trace_rows
from energyrl_cli.experiments.problem import Problem
from tests.helpers import kpis_for, make_site, settings_for, train_and_score, write_farm

HEATER = ("env=site", "env.heater.volume_l=200", "env.battery.capacity_kwh=0")
KWH_PER_K = 200 * 4.186 / 3600


def held_at(setpoint_c, litres_per_hour, step_minutes=60, *words):
    site = make_site(np.zeros(len(litres_per_hour)), step_minutes, draws=litres_per_hour)
    chosen = settings_for(*HEATER, "data.split=none", *words)
    system = Problem(chosen.env, chosen.data, site).system
    trace = system.trace(
        trace_rows(system.task(system.split.score), Replay(np.tile([0.0, setpoint_c], (len(site), 1, 1))))
    )
    return trace, system.measure(trace)


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_the_electricity_is_the_draws_and_the_standing_loss(step_minutes):
    _, kpis = held_at(0.0, np.full(48 * 60 // step_minutes, 5.0), step_minutes)
    assert kpis["hot_water_kwh"] == approx(240 * 4.186 * 33 / 3600, rel=2e-3)
    assert kpis["heater_kwh"] - kpis["hot_water_kwh"] == approx(0.0015 * (55 - 18) * 48, rel=0.02)
    assert kpis["cost"] == approx(kpis["heater_kwh"] * (8 * 0.1 + 2 * 0.3 + 14 * 0.2) / 24)


def test_what_is_drawn_below_the_supply_temperature_is_cold_and_the_worst_week_shows_it():
    litres = np.full(336, 1.0)
    litres[200] = 100.0
    _, kpis = held_at(0.0, litres)
    kwh_per_litre = kpis["hot_water_kwh"] / litres.sum()
    assert kpis["cold_draw_kwh"] == approx(100 * kwh_per_litre - 10 * KWH_PER_K, rel=5e-3)
    assert kpis["worst_week_cold_draw_share"] == approx(kpis["cold_draw_kwh"] / (267 * kwh_per_litre))
    assert held_at(70.0, litres)[1]["cold_draw_kwh"] == 0


def test_it_is_disinfected_every_week_and_a_miss_is_counted():
    trace, kpis = held_at(0.0, np.full(336, 5.0))
    assert list(np.flatnonzero(trace.tank_c > 59.99)) == [149, 150, 317, 318] and kpis["hygiene_misses"] == 0
    assert held_at(0.0, np.full(336, 5.0), 60, "env.heater.power_kw=0.4")[1]["hygiene_misses"] == 2


def test_the_thermostat_keeps_to_its_band():
    trace = train_and_score(settings_for(*HEATER, "agent=idle", "env.step_minutes=15", write_farm(days=3)))[
        1
    ].tables["trace"]
    switches_on = (trace.heater_kw > 0) & (trace.heater_kw.shift() == 0)
    switches_off = (trace.heater_kw > 0) & (trace.heater_kw.shift(-1) == 0)
    assert switches_on.sum() > 3 and (trace.tank_c.shift()[switches_on] < 63).all()
    assert list(trace.tank_c[switches_off]) == approx([70] * switches_off.sum())


def test_a_real_controller_is_not_shown_the_steps_draw():
    litres = np.zeros(72)
    litres[[10, 34]] = 30.0
    chosen = settings_for(*HEATER, "data.split=none")
    system = Problem(chosen.env, chosen.data, make_site(np.zeros(72), draws=litres)).system
    true, known = (
        one.task(one.split.score).params.loads.first.steps[:, 0] for one in (system, system.as_measured)
    )
    assert true[58] == 0 and list(known[[10, 34, 58]]) == approx([true[10] * 2 / 3] * 3)


@pytest.mark.slow
def test_value_beats_the_fitted_rule_at_a_measured_home_with_the_thermostats_comfort(real):
    home = (f"data.file={real}/data/home_california_1.csv", "data.timezone=UTC")
    kpis = kpis_for(*HEATER, *home)
    assert kpis["optimum_share"] > kpis["optimum_share_rule"] > 0.79
    assert kpis["cold_draw_share"] <= kpis["cold_draw_share_idle"] and kpis["hygiene_misses"] == 0


@pytest.mark.slow
def test_qlearn_times_the_farms_wash_water():
    kpis = kpis_for("experiment=dairy_wash_water", "agent=qlearn", "agent.episodes=50000", "data.split=weeks")
    assert kpis["optimum_share"] > 0.7 and kpis["cold_draw_share"] <= kpis["cold_draw_share_idle"]
