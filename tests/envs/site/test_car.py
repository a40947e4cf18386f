"""The car against closed forms and outside figures."""

import dataclasses

import numpy as np
import pytest
from pytest import approx

from tests.helpers import MONDAY_S, kpis_for, make_site, settings_for, train_and_score

CAR = ("env=site", "env.car.power_kw=7.4", "env.battery.capacity_kwh=0")


def run(sessions, *words, load=1.0, days=2, agent="rule", **series):
    """Sessions are in hours from a Monday's midnight."""
    site = make_site(np.broadcast_to(load, 24 * days), **series)
    events = {"car": np.array(sessions) * [3600, 3600, 1] + [MONDAY_S, MONDAY_S, 0]}
    chosen = settings_for(*CAR, f"agent={agent}", "data.split=none", *words)
    return train_and_score(chosen, dataclasses.replace(site, events=events))[1]


def test_it_waits_for_the_night_and_idle_does_not():
    scored = run([[17.5, 31, 10]])
    assert scored.kpis["saving"] == approx(10 * 0.3 - 10 * 0.1) and scored.kpis["optimum_share"] == approx(1)
    assert list(scored.tables["trace"].car_kw[22:26]) == approx([0, 7.4, 2.6, 0])


def test_a_part_of_a_step_gives_that_part_of_the_energy_and_the_rest_is_a_shortfall():
    scored = run([[10.5, 11.25, 9], [11.5, 11.75, 1], [11.9, 20, 2]], agent="idle")
    assert scored.kpis["car_shortfall_kwh"] == approx(9 - 0.75 * 7.4)
    assert list(scored.tables["trace"].car_kw[10:13]) == approx([3.7, 1.85 + 1 + 0.74, 2 - 0.74])
    assert any("3.45 kWh short" in note for note in scored.notes)


def test_a_surplus_below_half_the_least_power_is_left_and_a_larger_one_topped_up():
    pv = np.zeros(48)
    pv[10:13] = 1.5, 2.0, 4.0
    assert list(run([[9, 31, 20]], pv=pv).tables["trace"].car_kw[9:14]) == approx([0, 0, 1.4, 3, 0])


@pytest.mark.parametrize(("control", "car_kw"), [("mean", 2.0), ("band", 1.0)])
def test_in_half_a_step_only_a_rule_that_knows_the_mean_takes_the_whole_steps_surplus(control, car_kw):
    scored = run([[10.5, 31, 60]], f"env.control={control}", pv=np.r_[np.full(11, 3.0), np.zeros(37)])
    assert scored.tables["trace"].car_kw[10] == approx(car_kw)


def test_it_leaves_for_the_last_part_of_a_step_what_that_steps_surplus_usually_gives():
    pv = np.where(np.arange(72) % 24 == 10, 3.0, 0.0)
    kpis = run([[41, 58.5, 10]], "env.car.min_power_kw=0", pv=pv, days=3).kpis
    assert kpis["optimum_share"] == approx(1)


def test_under_a_demand_charge_it_spreads_what_does_not_fit_under_the_peak():
    kpis = run([[44, 54, 25]], "env.peak_charge_per_kw_month=100", days=3).kpis
    assert kpis["peak_import_kw"] == approx(3.5) and kpis["peak_import_kw_idle"] == approx(8.4)


def test_under_a_carbon_price_it_goes_by_earlier_days_and_not_by_later_emissions():
    carbon = np.full(96, 0.5)
    carbon[[2, 26, 50, 74]] = 0.2
    carbon[76] = 0.01  # cleaner still, but nothing tells of it before the usual hour has come
    words = ("env.carbon_price_per_tonne=100", "data.tariff.price=0.2")
    assert run([[65, 79, 7]], *words, carbon=carbon, days=4).tables["trace"].car_kw[74] == approx(7)


def test_under_an_import_limit_it_counts_only_on_the_room_that_recent_days_left():
    load = np.where(np.arange(240) % 24 < 7, 3.0, 1.0)
    scored = run([[209, 223, 20]], "env.grid.import_limit_kw=5", load=load, days=10)
    assert scored.kpis["car_shortfall_kwh"] == 0 and scored.kpis["peak_import_kw"] <= 5
    assert (
        scored.tables["trace"].car_kw[216:].sum() == 0 and scored.kpis["cost_optimal"] < scored.kpis["cost"]
    )
    roomy = run([[209, 223, 20]], "env.grid.import_limit_kw=9", load=load, days=10)
    assert roomy.kpis["optimum_share"] == approx(1) and roomy.kpis["peak_import_kw"] <= 9


def test_under_an_import_limit_a_surprise_in_the_last_hour_does_not_leave_it_short():
    load = np.ones(240)
    load[215] = 8.0
    scored = run([[209, 216, 7]], "env.grid.import_limit_kw=9", load=load, days=10)
    assert scored.kpis["car_shortfall_kwh"] == 0 and scored.tables["trace"].car_kw[209:211].sum() == 0


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["rule", "mpc agent.solver=highs"])
def test_no_decision_rests_on_a_later_session_or_later_sun(agent):
    agent, *words = agent.split()
    pv = np.random.default_rng(0).uniform(0, 6, 120) * (np.abs(np.arange(120) % 24 - 12) < 4)
    first = run([[40, 110, 30]], *words, agent=agent, days=5, pv=pv)
    second = run([[40, 110, 30], [111, 118, 50]], *words, agent=agent, days=5, pv=np.r_[pv[:60], 0 * pv[60:]])
    assert list(first.tables["trace"].car_kw[:60]) == approx(list(second.tables["trace"].car_kw[:60]))


def test_a_weekly_pattern_stands_in_and_is_called_synthetic():
    chosen = settings_for(*CAR, "agent=idle", "env.car.days=[tue,sat]", "env.car.kwh=5")
    scored = train_and_score(chosen, make_site(np.ones(168)))[1]
    assert list(np.flatnonzero(scored.tables["trace"].car_kw)) == [24 + 18, 5 * 24 + 18]
    assert any("sessions are synthetic" in note for note in scored.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("capacity_kwh", "optimum", "least_share"), [(0, 1506.85, 0.94), (6.4, 994.12, 0.90)]
)
def test_the_measured_homes_bills(real, capacity_kwh, optimum, least_share):
    kpis = kpis_for(
        *(*CAR, "env.car.min_power_kw=0", f"env.battery.capacity_kwh={capacity_kwh}", "data.timezone=UTC"),
        *(f"data.file={real}/data/home_california_1.csv", f"data.car.file={real}/data/car_sessions.csv"),
    )
    assert (kpis["cost_idle"], kpis["cost_optimal"]) == approx((1910.70, optimum), rel=1e-4)
    assert kpis["optimum_share"] >= least_share and kpis["car_shortfall_kwh"] == 0
