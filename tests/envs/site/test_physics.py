"""A site's step against closed forms and conservation laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from energyrl_cli.core.rollout import Replay, total_reward, trace_rows
from energyrl_cli.envs.site import step
from energyrl_cli.experiments.problem import Problem
from tests.helpers import make_site, random_site, settings_for

approx = pytest.approx


def system_on(site, *overrides, **env):
    settings = settings_for(*overrides, **env)
    return Problem(settings.env, settings.data, site).system


def replay(site, requests_kw, **env):
    system = system_on(site, **env)
    actions = np.array(requests_kw, dtype=float).reshape(-1, 1, 1)
    return system.trace(trace_rows(system.task(system.split.score), Replay(actions)))


@given(
    seed=st.integers(0, 1000),
    step_minutes=st.sampled_from([5, 7, 15, 30, 60]),
    capacity_kwh=st.floats(0, 50),
    power_kw=st.floats(0, 30),
    charge_efficiency=st.floats(0.5, 1),
    discharge_efficiency=st.floats(0.5, 1),
    min_soc=st.floats(0, 0.4),
    max_soc=st.floats(0.4, 1),
    self_discharge_per_hour=st.floats(0, 0.05),
    discharge_to_grid=st.booleans(),
)
def test_energy_balances_and_stays_in_bounds(seed, step_minutes, **env):
    site, hours = random_site(seed, 12, step_minutes), step_minutes / 60
    t = replay(site, np.random.default_rng(seed).normal(0, 20, len(site)), **env)
    low_kwh, high_kwh = (env["capacity_kwh"] * env[key] for key in ("min_soc", "max_soc"))

    supplied = t.import_kw + t.pv_kw + t.wind_kw + t.discharge_kw
    np.testing.assert_allclose(supplied, t.load_kw + t.charge_kw + t.export_kw, atol=1e-9)
    kept = (np.r_[low_kwh, t.soc_kwh[:-1]] - low_kwh) * (1 - env["self_discharge_per_hour"]) ** hours
    moved = (t.charge_kw * env["charge_efficiency"] - t.discharge_kw / env["discharge_efficiency"]) * hours
    np.testing.assert_allclose(t.soc_kwh, low_kwh + kept + moved, atol=1e-9)
    assert t.soc_kwh.between(low_kwh, high_kwh).all()
    assert t.charge_kw.between(0, env["power_kw"]).all() and t.discharge_kw.between(0, env["power_kw"]).all()
    assert not (t.charge_kw * t.discharge_kw).any() and not (t.import_kw * t.export_kw).any()
    assert env["discharge_to_grid"] or (t.export_kw[t.discharge_kw > 0] < 1e-9).all()


def test_each_efficiency_applies_once():
    t = replay(make_site([10] * 4), [5, 0, -2, -5], charge_efficiency=0.9, discharge_efficiency=0.8)
    assert list(t.soc_kwh) == approx([4.5, 4.5, 2.0, 0.0])
    assert t.discharge_kw.sum() == approx(5 * 0.9 * 0.8)


def test_the_bill_follows_the_clipped_flow():
    t = replay(make_site([1] * 3, price=[0.1, 0.2, 0.4]), [50, 50, -50], capacity_kwh=6.65)
    assert list(t.cost) == approx([6 * 0.1, 3 * 0.2, 0.0])


def test_limits_of_exactly_0_and_1_are_reached():
    t = replay(make_site([10] * 8), [5] * 4 + [-5] * 4, charge_efficiency=1, discharge_efficiency=1)
    assert (t.soc_kwh[3], t.soc_kwh[7]) == (13.5, 0.0)


@pytest.mark.parametrize("step_minutes", [5, 15, 60])
def test_standing_loss_does_not_depend_on_the_step(step_minutes):
    per_hour = 60 // step_minutes
    site = make_site([0] * 14 * per_hour, step_minutes)
    t = replay(site, [5] * 4 * per_hour + [0] * 10 * per_hour, self_discharge_per_hour=0.01)
    assert t.soc_kwh.iloc[-1] == approx(13.5 * 0.99**10)


def test_exports_and_wear_are_in_the_cost():
    site = make_site([0, 0], pv=[8, 0], price=[0.2, 0.2])
    prices = {"export_price": 0.03, "export_price_share": 0.5, "wear_cost_per_kwh": 0.02}
    t = replay(site, [5, -4], discharge_to_grid=True, **prices)
    assert list(t.cost) == approx([-3 * 0.13, -4 * 0.13 + 4 * 0.02])


def test_each_month_pays_for_its_own_peak():
    load = np.ones((31 + 28 + 3) * 24)
    load[[5, 700, 800, -5]] = 9, 20, 7, 4
    site = make_site(load, start_s=1_672_531_200)
    system = system_on(site, "data.split=none", peak_charge_per_kw_month=10)
    kpis = system.measure(
        system.trace(trace_rows(system.task(system.split.score), Replay(np.zeros((len(load), 1, 1)))))
    )
    assert kpis["peak_cost"] == approx(10 * (20 + 7 + 4 * 3 / 31))
    assert kpis["cost_grid_only"] == approx(kpis["cost"])


def test_every_block_starts_empty_with_no_peak():
    site = make_site(np.full(8 * 168, 3.0))
    t = replay(site, np.full(len(site), 5.0), peak_charge_per_kw_month=10)
    first = t.groupby("block").first()
    assert list(first.soc_kwh) == approx([4.75, 4.75])
    assert list(first.peak_cost) == approx(list(8 * first.peak_rate))


@pytest.mark.parametrize(
    ("hour", "soc_kwh", "request_kw", "penalty"),
    [
        *(
            (17, 13.5, 5, -15),
            (12, 13.5, 5, -10),
            (2, 13.5, 5, -10),
            (17, 5, 5, -10),
            (2, 5, 5, 5),
            (12, 5, 5, 0),
        ),
        *((17, 0, -5, -10), (2, 5, -5, -5), (17, 5, -5, 5), (12, 5, -5, 0)),
        *((17, 5, 0, -10), (17, 0, 0, 0), (12, 5, 0, 0)),
    ],
)
def test_the_papers_reward_adds_its_penalties(hour, soc_kwh, request_kw, penalty):
    system = system_on(make_site([20] * 24))
    task = system.task(system.split.train, settings_for("reward=paper").reward)
    reward, row = np.zeros(1), np.zeros(len(step.ROW))
    step.step(task.params, np.array([soc_kwh, 0.0]), hour, np.array([[request_kw]], dtype=float), reward, row)
    assert reward[0] == approx(penalty - row[step.ROW.cost])


def test_the_cost_reward_is_the_saving_on_idle():
    system = system_on(make_site([10, 10], price=[0.1, 0.5]))
    task = system.task(system.split.train, settings_for().reward)
    assert total_reward(task, Replay(np.array([5.0, -5.0]).reshape(2, 1, 1))) == approx(
        5 * 0.95**2 * 0.5 - 0.5
    )
