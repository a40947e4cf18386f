"""Random sets of devices under random tariffs and limits, and a device of one's own."""

import dataclasses
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.core.rollout import Replay, trace_rows
from energyrl_cli.envs.site.settings import SiteSettings
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.problem import Problem
from tests.grid.reference_bill import reference_bill
from tests.grid.test_random_bills import FURTHER, random_case
from tests.helpers import ROOT, farm_table, settings_for, system_for, train_and_score, write_farm

ALL = ("env.car.power_kw=7.4", "env.heater.volume_l=200")
# Each set is compiled anew, so there are few. A battery is there by chance.
SETS = {"car": ["car"], "heater": ["heater"], "all": ["car", "heater", "hydrogen"]}
SMALL = {"mpc": ["agent.horizon_hours=5"], "value": ["agent.rounds=2", "agent.updates=5", "agent.levels=12"]}


def with_devices(seed, names, agent="rule", hours=30):
    """A random case of the bill's tests, with these devices at random sizes."""
    rng = np.random.default_rng(seed)
    farm, site, tariff = random_case(seed, "dairy", hours=hours)
    chosen = settings_for("env=site", f"agent={agent}", *SMALL.get(agent, []))
    env = chosen.env.model_dump() | farm.env.model_dump(exclude={"name", "devices"})
    env["battery"]["capacity_kwh"] = float(rng.choice([0, 6]))
    if "car" in names:
        env["car"] |= {"power_kw": rng.uniform(3, 11), "min_power_kw": float(rng.choice([0, 1.4, 3]))}
        times_s = np.sort(rng.uniform(-2, hours + 2, 8)).reshape(-1, 2) * 3600 + site.start_s
        site = dataclasses.replace(site, events={"car": np.column_stack([times_s, rng.uniform(0.5, 16, 4)])})
    if "heater" in names:
        env["heater"] |= {"volume_l": rng.uniform(120, 300), "power_kw": rng.uniform(1, 4)}
        env["heater"] |= {"seed": seed, "hygiene_days": "mon-sun", "hygiene_hour": int(rng.integers(23))}
    if "hydrogen" in names:
        env["vessel"]["capacity_kwh"] = 5.0
    return dataclasses.replace(chosen, env=SiteSettings.parse("env", env), data=farm.data), site, tariff


def check_physics(system, t, tariff):
    """Energy balances, each limit holds, and the bill is that of the reference."""
    site, env, hours = system.site, system.settings, system.site.step_hours
    keys = env.model_dump()
    loads_kw = t.get("car_kw", 0) + t.get("heater_kw", 0)
    taken_kw = loads_kw + t.charge_kw + t.get("electrolyser_kw", 0)
    supplied = t.import_kw + t.pv_kw + t.wind_kw + t.discharge_kw + t.get("fuel_cell_kw", 0) - t.curtailed_kw
    np.testing.assert_allclose(supplied, t.load_kw + taken_kw + t.export_kw, atol=1e-9)
    assert (t.export_kw <= env.grid.most_export_kw + 1e-9).all()
    assert (taken_kw[t.import_kw > env.grid.most_import_kw + 1e-9] < 1e-9).all()
    surplus_kw = (t.pv_kw + t.wind_kw - t.load_kw - loads_kw).clip(lower=0)
    assert env.battery.charge_from_grid or (t.charge_kw <= surplus_kw + 1e-9).all()
    assert env.discharge_to_grid or (t.export_kw <= surplus_kw + site.series.get("through", 0) + 1e-9).all()
    market = site.series.get("price")
    expected = reference_bill(tariff, site.local_time, site.step_s // 60, t.import_kw, t.export_kw, market)
    assert {name: system.measure(t)[name] for name in expected} == approx(expected, abs=1e-8)

    if "car_kw" in t:
        arrive_s, leave_s, kwh = site.events["car"].T
        inside_s = np.minimum(leave_s, site.utc_s[:, None] + site.step_s) - np.maximum(
            arrive_s, site.utc_s[:, None]
        )
        plugged_share = inside_s.clip(0).sum(axis=1) / site.step_s
        assert t.car_kw.between(0, keys["car"]["power_kw"] * plugged_share + 1e-9).all()
        is_slow = t.car_kw.between(1e-9, keys["car"]["min_power_kw"] - 1e-5) & (plugged_share > 1 - 1e-9)
        assert (t.car_missing_kwh[is_slow] < 1e-6).all()
        needed_kwh = kwh @ (inside_s.clip(0).sum(axis=0) / (leave_s - arrive_s))
        assert t.car_kw.sum() * hours + t.car_shortfall_kwh.sum() == approx(needed_kwh, abs=1e-5)
    if "heater_kw" in t:
        power_kw = keys["heater"]["power_kw"]
        assert t.heater_kw.between(0, power_kw + 1e-9).all() and (t.tank_c <= 70 + 1e-9).all()
        is_at_a_limit = (t.heater_kw > power_kw - 1e-9) | (env.grid.import_limit_kw is not None)
        assert is_at_a_limit[t.tank_c < 55 - 1e-9].all()


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
def test_energy_balances_no_limit_is_broken_and_nobody_beats_the_optimum(name):
    for seed in [*range(200, 212), *range(FURTHER + 200, FURTHER + 206)]:
        agent = ("rule", "value", "mpc")[seed % 3] if name == "all" else "rule"
        chosen, site, tariff = with_devices(seed, SETS[name], agent, hours=12 if name == "all" else 30)
        problem = Problem(chosen.env, chosen.data, site)
        system = problem.system
        task = system.task(system.split.score)
        low, high = task.action_bounds.transpose(2, 0, 1)
        at_random = np.random.default_rng(seed).uniform(low - 2, high + 2, (len(site), *low.shape))
        traces = {
            **problem.references(chosen.reward).traces,
            "agent": train_and_score(chosen, site)[1].tables["trace"],
            "random": system.trace(trace_rows(task, Replay(at_random))),
            "lazy": system.trace(trace_rows(task, Replay(0 * at_random))),
        }
        for trace in traces.values():
            check_physics(system, trace, tariff)
        kpis = pd.DataFrame({name: system.measure(trace) for name, trace in traces.items()}).T
        if "car" in SETS[name]:
            shortfall_kwh = kpis["car_shortfall_kwh"]
            assert list(shortfall_kwh) == approx([shortfall_kwh["idle"]] * len(kpis), abs=1e-4), seed
        # The optimum's search for gas may stop a little short, and it takes a cold draw as linear.
        slack = {"car": 1e-4, "heater": 2e-3, "all": 0.02}[name]
        assert kpis[system.objective]["optimal"] <= kpis[system.objective].min() + slack, seed


@pytest.mark.slow
def test_the_stored_change_adds_up_the_battery_the_tank_and_the_gas():
    chosen, site, _ = with_devices(204, SETS["all"], hours=12)
    system = Problem(chosen.env, chosen.data, site).system
    task = system.task(system.split.score)
    low, high = task.action_bounds.transpose(2, 0, 1)
    at_random = np.random.default_rng(0).uniform(low, high, (len(site), *low.shape))
    rows = pd.DataFrame(trace_rows(task, Replay(at_random)), columns=task.row_columns)
    changes_kwh = rows[["soc_kwh", "heat_kwh", "hydrogen_kwh"]].diff()[1:]
    assert changes_kwh.any().all()
    np.testing.assert_allclose(rows.stored_change_kwh[1:], changes_kwh.sum(axis=1), atol=1e-9)


@pytest.mark.slow
def test_without_generation_the_grid_alone_costs_what_idle_does():
    farm_table(days=3).assign(pv_kw=0.0).to_csv("dark.csv", index=False)
    words = ("env=site", *ALL, "agent=idle", "data.file=dark.csv", "env.peak_charge_per_kw_month=10")
    kpis = train_and_score(settings_for(*words))[1].kpis
    assert kpis["cost_grid_only"] == approx(kpis["cost"])
    assert kpis["peak_import_kw_grid_only"] == approx(kpis["peak_import_kw"])


@pytest.mark.slow
def test_the_gymnasium_env_has_every_device_and_rewards_the_saving():
    words = [*ALL, write_farm(days=4), "data.split=none"]
    env = gymnasium.make("energyrl/Site-v0", overrides=words, part="score", continuous=True).unwrapped
    assert env.action_space.shape == (3,) and {"car_kwh", "car_hours", "tank"} <= set(
        env.setup.layout["state"]
    )
    env.reset(seed=0)
    steps = [env.step(np.array([0.0, -1.0, -1.0])) for _ in range(96)]
    kpis = steps[-1][-1]["kpis"]
    assert sum(step[1] for step in steps) == approx(kpis["saving"], abs=1e-4) and kpis["saving"] > 0
    assert kpis["car_shortfall_kwh"] == 0 and kpis["car_kwh"] == approx(30 + 10 * 6 / 13)
    assert gymnasium.make("energyrl/Site-v0", overrides=words).action_space.n == 27


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("env=dairy env.car.power_kw=7", "use env=site"),
        ("env=site env.car.kwh=5", "the site has no charger"),
        ("env=site data.car.file=car.csv", "the site has no charger"),
        ("env=site env.car.min_power_kw=0", "the site has no charger"),
        ("env=site env.heater.power_kw=2 env.heater.hygiene_c=null env.heater.hygiene_hour=3", "is null"),
        ("env=site env.heater.low_c=50", "the site has no water heater"),
        ("env=site env.fuel_cell.power_kw=5", "the site has no hydrogen"),
        ("env=site env.car.power_kw=1", r"min_power_kw \(1.4\) must not be above"),
        ("env=site env.car.power_kw=7 env.car.days=someday", "is not known"),
        ("env=site env.heater.volume_l=100 env.heater.hygiene_c=75", "must not be above max_c"),
        ("env=site env.devices=[car,heater,hydrogen,boat]", "no device 'boat'"),
        ("env=site env.devices=[car] env.heater.volume_l=100", "env.heater belongs to a device that"),
        ("env=site env.devices=[car] env.heater.low_c=50", "the site has no water heater"),
        ("env=site +env.boat=1", "Unknown key env.boat"),
        ("env=site env.car.power_kw=7 agent=mpc agent.solver=compiled", "only a battery"),
    ],
)
def test_a_setting_that_would_do_nothing_or_cannot_hold_is_refused(words, message):
    with pytest.raises(UserError, match=message):
        api.train(*words.split())


@pytest.mark.parametrize("names", [["car"], ["heater", "car"]])
def test_the_list_of_devices_sets_their_turns_and_may_leave_absent_ones_out(names):
    sizes = ALL[: len(names)]
    system = system_for("env=site", f"env.devices=[{','.join(names)}]", *sizes)
    assert [device.control.split("_")[0] for device in system.loads] == names


@pytest.mark.slow
def test_a_device_is_one_folder_and_one_config(energyrl):
    words = (f"--config-dir={ROOT}/tests/pool_pump/conf", "env=pool", write_farm(days=3), "agent=mpc")
    energyrl("train", *words, "env.battery.capacity_kwh=0", "env.control=mean", "hydra.run.dir=run")
    kpis = pd.read_csv("run/baselines.csv").set_index("controller")
    assert list(kpis.pump_kwh) == approx([18] * len(kpis))
    assert (
        0 < kpis.saving["rule"] <= kpis.saving["optimal"] + 1e-9
        and kpis.saving["agent"] == kpis.saving["rule"]
    )
    assert (
        "Pool pump" in Path("run/panels.csv").read_text()
        and "pool&#39;s pump" in Path("run/report.html").read_text()
    )


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_size_says_first_what_timing_saves_and_values_a_battery_on_top(energyrl):
    words = ("env=site", *ALL, write_farm(days=7), "agent=rule", "size.battery_kwh=10", "hydra.sweep.dir=s")
    out = " ".join(energyrl("size", *words).out.split())
    timed, bought = (pd.read_csv(f"s/{job}/baselines.csv").set_index("controller") for job in (0, 1))
    yearly = timed.saving["agent"] * 365 / 7
    assert f"With no purchase, timing the car and the water heater saves about {round(yearly):,}" in out
    assert out.index("With no purchase") < out.index("uy ") and "counted twice. To avoid that" in out
    on_top = (timed.cost["agent"] - bought.cost["agent"]) * 365 / 7
    assert pd.read_csv("s/summary.csv").yearly_saving[1] == approx(on_top)
    assert "dairy" not in Path("s/report.html").read_text().split("<pre")[0]


def test_a_file_without_the_main_series_is_refused_and_no_sample_stands_in():
    farm_table(days=2)[["time"]].assign(grid_import_kw=0.5, grid_export_kw=2.0).to_csv(
        "meter.csv", index=False
    )
    with pytest.raises(UserError, match="There is no pv"):
        api.train("env=hydrogen", "data.file=meter.csv")


def test_the_plant_bills_both_directions_of_a_meter():
    table = farm_table(days=2)[["time"]].assign(grid_import_kw=0.5, grid_export_kw=np.tile([1.0, 3.0], 24))
    table.to_csv("meter.csv", index=False)
    chosen = settings_for(
        "env=hydrogen", "agent=idle", "env.case=3", "data.file=meter.csv", "data.tariff.price=0.2"
    )
    kpis = train_and_score(chosen)[1].kpis
    assert (kpis["bought_kwh"], kpis["sold_kwh"]) == approx((24, 96))
    assert kpis["income"] == approx(0.2 * (0.95 * 96 - 24))


@pytest.mark.slow
def test_a_site_with_a_load_covers_it_with_hydrogen():
    free = [f"env.{stack}.{key}=0" for stack in ("electrolyser", "fuel_cell") for key in ("capital_per_kw",)]
    words = ("env=site", *ALL, "agent=rule", "env.vessel.capacity_kwh=20", *free, write_farm(days=2))
    kpis = train_and_score(settings_for(*words, "data.tariff.price=0.5", "env.battery.capacity_kwh=0"))[
        1
    ].kpis
    assert 0 < kpis["fuel_cell_kwh"] <= 0.725 * 0.6 * kpis["electrolyser_kwh"]
    assert kpis["cost"] == approx(0.5 * kpis["import_kwh"] + kpis["hydrogen_cost"])
