"""The compiled planner against HiGHS, and the rule's peak shaving."""

import numpy as np
import pytest
from pytest import approx

from energyrl_cli.envs.site.device import Stretch
from energyrl_cli.envs.site.devices.battery.quick_plan import Outlook, peak_terms, quick_plan
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.envs.site.program import Horizon
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.grid.bill_program import month_ahead
from tests.helpers import make_site, random_site, settings_for, system_for, train_and_score


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_plan_costs_what_the_linear_programs_does(seed):
    rng = np.random.default_rng(seed)
    rate = float(rng.choice([0, 3, 50]))
    chosen = settings_for(
        "data.split=none",
        peak_charge_per_kw_month=rate,
        export_price=float(rng.choice([0, 0.04])),
        discharge_to_grid=bool(seed % 2),
        self_discharge_per_hour=float(rng.choice([0, 0.02])),
        wear_cost_per_kwh=float(rng.choice([0, 0.03])),
    )
    system = Problem(chosen.env, chosen.data, random_site(seed, prices=False)).system
    farm = system.task(system.split.score).params
    inputs = farm.inputs[10:34]
    held_kwh = rng.uniform(0, 10)
    paid_kw = rng.uniform(0, 8)
    month = month_ahead(system.rates, farm.demand, np.array([0.0, paid_kw]), 10, 24)

    rate = sum(peak.tiers[0].price for peak in month.peaks)  # two days pay their share of the month's
    horizon = Horizon(system.turns, [Stretch(farm, 10, inputs, np.array([held_kwh, paid_kw]))])
    horizon.add_months([month])
    power_kw = horizon.solve().actions.ravel()
    grid_kw = inputs[:, INPUT.net_kw] + power_kw
    cost = np.where(grid_kw > 0, inputs[:, INPUT.price], inputs[:, INPUT.export_price]) @ grid_kw
    cost += farm.usage.wear.cost_per_kwh * (-power_kw).clip(0).sum() + rate * max(grid_kw.max() - paid_kw, 0)
    terms = peak_terms(month, 24)
    outlook = Outlook(farm.battery, farm.usage, inputs, 1.0, held_kwh, np.zeros(24), *terms)
    assert quick_plan(outlook)[0] == approx(cost, abs=2e-3)


def test_the_rule_shaves_peaks_that_no_schedule_could():
    rng = np.random.default_rng(0)
    load_kw = np.where(rng.random(24 * 60) < 0.03, 15.0, 10.0)
    load_kw[:12] = 10.0
    chosen = settings_for("agent=rule", "data.split=none", peak_charge_per_kw_month=100.0)
    kpis = train_and_score(chosen, make_site(load_kw))[1].kpis
    assert kpis["peak_import_kw"] < 12
    assert kpis["optimum_share"] > 0.7


def test_the_rule_has_a_peak_line_for_each_month():
    rng = np.random.default_rng(0)
    load_kw = np.where(rng.random(24 * 58) < 0.03, 15.0, 10.0)
    load_kw[:12] = 10.0
    load_kw[24 * 30 :] += 20  # February
    chosen = settings_for("agent=rule", "data.split=none", peak_charge_per_kw_month=100.0)
    fit, _ = train_and_score(chosen, make_site(load_kw))
    january_kw, february_kw, *_ = fit.policy["peak_line_kw"]
    assert january_kw < 15 < 25 < february_kw < 35


def test_the_idle_peak_so_far_is_an_import():
    system = system_for("data=finland_wind")
    assert system.task(system.split.score).params.inputs[:, INPUT.idle_peak_kw].min() == 0
