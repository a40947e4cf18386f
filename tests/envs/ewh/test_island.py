import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

from energyrl_cli.agents.tabular.kernel import scheduled
from energyrl_cli.envs.ewh import link, random_draws, supply
from energyrl_cli.envs.ewh.forecast import day_before, forecast_days
from energyrl_cli.envs.ewh.kpis import worst_week_cold_share
from energyrl_cli.envs.ewh.params import HOME
from energyrl_cli.physics.heater import after_draw, at_rest_c, possible_duty
from tests.helpers import kpis_for, read_json, settings_for, system_for, train_and_score

SMALL = ("env=ewh", "env.heaters=20", "agent.episodes=300")
DAY = ("env=ewh", "env.heaters=20", "env.day=100")


@pytest.fixture(scope="module")
def island():
    return settings_for("env=ewh").env


@pytest.fixture(scope="module")
def default_run():
    return train_and_score(settings_for("env=ewh"))[1]


def warm(heater, tank_c, duty):
    rested_c = at_rest_c(heater, tank_c)
    duty = possible_duty(heater, rested_c, duty)
    return rested_c + heater.lift_k * duty, duty


@pytest.mark.parametrize("minutes", [5, 10, 30])
@pytest.mark.parametrize("duty", [0.0, 1.0])
def test_the_heater_follows_its_closed_form(island, minutes, duty):
    heater = island.heater.at_step(minutes / 60)
    tank_c = 40.0
    for _ in range(120 // minutes):
        tank_c, _ = warm(heater, tank_c, duty)
    final_c = 18 + duty * 3000 / 1.5
    assert tank_c == approx(final_c + (40 - final_c) * math.exp(-1.5 * 7200 / (200 * 4186)))


def test_the_cut_out_stops_the_element_within_the_step(island):
    tank_c, duty = warm(island.heater.at_step(1 / 6), 69.0, 1.0)
    assert tank_c == approx(70) and 0.4 < duty < 0.55


def test_a_draw_takes_the_same_heat_from_any_hot_tank(island):
    heater = island.heater.at_step(1 / 6)
    assert [tank_c - after_draw(heater, tank_c, 4.0) for tank_c in (50.0, 70.0)] == approx([4, 4])
    # With the valve open, a tenth of the tank is replaced by inlet water.
    assert after_draw(heater, 40.0, 3.3) == approx(12 + 28 * math.exp(-0.1))


@pytest.mark.parametrize("mean", [0.1, 3.0])
def test_draws_are_poisson(mean):
    counts = [
        random_draws.poisson(mean, random_draws.uniform(random_draws.moment(t, 0, random_draws.DRAW), 7))
        for t in range(20_000)
    ]
    assert np.bincount(counts)[:4] / len(counts) == approx(stats.poisson.pmf(range(4), mean), abs=0.008)
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 0.02


def test_sampled_delays_follow_equation_7(island):
    mu = 5.3
    sigma = 0.078
    direct_share = 0.58
    rate = 1.39
    root = math.sqrt(2) * sigma

    def equation_7(t):
        eta = (rate * sigma) ** 2 / 2 + mu * rate - rate * t
        shift = rate * sigma**2 + mu
        direct = (special.erf(mu / root) + special.erf((t - mu) / root)) / 2
        queued = special.erf(shift / root) + special.erf((t - shift) / root)
        return direct + (direct_share - 1) / 2 * np.exp(eta) * queued

    made = link.make_link(island.link, 600)
    assert stats.kstest([link.delay_ms(made, t, 0, 12345) for t in range(20_000)], equation_7).pvalue > 0.01


def test_outages_take_their_share_in_spells(island):
    out = link.outages(
        island.link.model_copy(update={"outage_share": 0.2}), 10**6, 1 / 6, np.random.default_rng(0)
    )
    assert out.mean() == approx(0.2, abs=0.01)
    assert out.sum() / (np.diff(out.astype(int)) == 1).sum() / 6 == approx(6, rel=0.1)


def thermostat_trace(*overrides):
    return train_and_score(settings_for(*DAY, "agent=thermostat", *overrides))[1].tables["trace"]


def test_a_heater_that_hears_nothing_keeps_its_tariff():
    heard = thermostat_trace()
    deaf = thermostat_trace("env.link.loss_share=1.0")
    assert heard["tariff"].nunique() > 1 and (heard["first_heater_tariff"] == heard["tariff"]).all()
    assert (heard["tariff"][6::6].to_numpy() == heard["level"][5:-1:6]).all()
    assert deaf["first_heater_tariff"].nunique() == 1


def test_a_late_message_is_heard_late_or_dropped():
    late = thermostat_trace("env.link.time_scale=250000.0", "env.link.direct_share=1.0")  # 22 minutes
    assert (late["first_heater_tariff"][2:].to_numpy() == late["tariff"][:-2]).all()
    dropped = thermostat_trace("env.link.time_scale=250000.0", "env.link.deadline_s=60.0")
    assert dropped["first_heater_tariff"].nunique() == 1 < dropped["tariff"].nunique()


@pytest.mark.parametrize("agent", ["thermostat", "optimal", "sa"])
def test_the_island_and_the_tanks_balance_at_every_step(agent):
    chosen = settings_for(*DAY, f"agent={agent}", "env.scenario=7")
    trace = train_and_score(chosen)[1].tables["trace"]
    made_kw = trace.pv_kw + trace.wind_kw + trace.tidal_kw + trace.diesel_kw + trace.discharge_kw
    used_kw = trace.load_kw + trace.heater_kw + trace.charge_kw + trace.curtailed_kw
    assert made_kw.to_numpy() == approx(used_kw, abs=1e-5)
    stored_kw = 0.95 * trace.charge_kw - trace.discharge_kw / 0.95
    assert np.diff(trace.soc_kwh, prepend=600) == approx(stored_kw / 6)

    system = system_for(*DAY, "env.scenario=7")
    sizes = system.task(system.split.score).params.homes["size"]
    loss_kw = 0.0015 * sizes.sum() * (trace.mean_c - 18)
    kept_kw = trace.heater_kw - trace.delivered_kw - loss_kw
    assert (6 * trace.stored_change_kwh).to_numpy() == approx(kept_kw, abs=0.05)


@pytest.mark.slow
def test_the_fleet_shifts_its_load_at_the_thermostats_comfort(default_run):
    kpis = default_run.kpis
    rows = default_run.tables["baselines"].set_index("controller")
    assert kpis["heater_diesel_saving_percent"] > 8.91 and 0.5 < kpis["optimum_share"] < 1
    assert kpis["cold_draw_share"] <= kpis["cold_draw_share_thermostat"] + 0.01
    assert (
        kpis["diesel_kwh_optimal"]
        < kpis["diesel_kwh"]
        < kpis["diesel_kwh_band"]
        < kpis["diesel_kwh_thermostat"]
    )
    assert rows["demand_kwh"].to_numpy() == approx(150 * 7 * 91, rel=0.05)
    assert rows["demand_kwh"].to_numpy() == approx(kpis["demand_kwh"], rel=1e-9)


@pytest.mark.slow
def test_on_ushant(ushant):
    kpis = kpis_for("env=ewh", *ushant)
    assert kpis["optimum_share"] > 0.75 and kpis["optimum_share"] > kpis["optimum_share_rule"] - 0.005
    assert kpis["cold_draw_share"] <= kpis["cold_draw_share_thermostat"]
    assert kpis["fleet_peak_kw"] <= 1.5 * kpis["fleet_peak_kw_thermostat"]
    assert kpis["diesel_kwh"] < kpis["diesel_kwh_band"]


@pytest.mark.slow
def test_the_thermostats_add_nothing_to_the_measured_load(default_run):
    rows = default_run.tables["baselines"].set_index("controller")
    system = system_for("env=ewh")
    measured_kwh = system.site.series["load"][system.split.score.steps].sum() / 6
    assert rows.loc["thermostat", ["load_kwh", "heater_kwh"]].sum() == approx(measured_kwh, rel=0.002)


@pytest.mark.slow
def test_threads_do_not_change_what_is_learned(monkeypatch):
    tables = []
    for count in "13":
        monkeypatch.setenv("ENERGYRL_THREADS", count)
        tables.append(train_and_score(settings_for(*SMALL))[0].policy["q"])
    assert (tables[0] == tables[1]).all() and (tables[0][0] != tables[0][19]).any()


@pytest.mark.slow
def test_learning_goes_on_after_deployment():
    barely = (*SMALL, "agent.episodes=1", "reward=paper", "env.comfort.guard=false")
    fit, frozen = train_and_score(settings_for(*barely, "agent.online_learning_rate=0.0"))
    same, online = train_and_score(settings_for(*barely, "agent.online_learning_rate=0.3"))
    assert online.kpis["cold_draw_share"] < frozen.kpis["cold_draw_share"] / 2
    assert (fit.policy["q"] == same.policy["q"]).all()


def test_the_papers_schedules():
    rates = settings_for("experiment=ewh_paper").make_agent()._rates(1 / 6)
    found = [scheduled(rates, day - 1) for day in (1, 2, 9, 80, 500)]
    assert np.array(found) == approx(
        np.array([[0.9, 0.8], [0.9, 0.4], [0.45, 0.8 / 9], [0.151, 0.01], [0.15, 0.01]]), abs=1e-3
    )


@pytest.mark.parametrize("agent", ["ga", "sa", "pso"])
def test_a_planner_improves_on_its_start_and_on_the_thermostat(agent):
    fit, scored = train_and_score(settings_for(*DAY, f"agent={agent}"))
    assert fit.curve["best_reward_per_day"].iloc[-1] > fit.curve["best_reward_per_day"].iloc[2]
    assert scored.kpis["heater_diesel_kwh"] < scored.kpis["heater_diesel_kwh_thermostat"]


def test_the_forecaster_learns_and_sees_only_the_past(island):
    rng = np.random.default_rng(0)
    small = island.forecast.model_copy(update={"units": 16, "updates_per_day": 8})
    days = 5 + np.sin(np.arange(24) / 24 * 2 * np.pi)[:, None] * [1, 2] + rng.normal(0, 0.5, (50, 24, 2))
    [forecast] = forecast_days(small, 0, days, [days])
    assert np.abs(forecast - days)[30:].mean() < 0.95 * np.abs(day_before(days) - days)[30:].mean()
    changed = days.copy()
    changed[20:] *= 3
    [other] = forecast_days(small, 0, changed, [changed])
    assert (other[1:21] == forecast[1:21]).all()
    assert (other[21] != forecast[21]).any()


@pytest.mark.slow
def test_a_predicted_tariff_is_sent_once_a_day():
    system = system_for(
        *SMALL, "env.tariff=predicted", "env.forecast.units=8", "env.forecast.updates_per_day=0"
    )
    inputs = system.task(system.split.score).params.inputs
    assert inputs["sends"].sum() == 364 and not inputs["hour"][inputs["sends"]].any()
    kpis = kpis_for(*SMALL, "env.tariff=predicted", "env.forecast.units=8", "env.forecast.updates_per_day=0")
    assert kpis["forecast_mae_kw"] == approx(kpis["persistence_mae_kw"], rel=1e-4)
    assert 0.4 < kpis["tariff_hit_share"] < kpis_for(*SMALL)["tariff_hit_share"]


def test_the_tide_runs_four_times_a_day_with_springs_and_neaps():
    share = supply.tidal_share(np.arange(0, 60 * 86_400, 600))
    assert (np.diff((share > 0.1).astype(int)) == 1).sum() == approx(60 * 48 / 12.42, abs=2)
    assert share.reshape(60, -1).max(axis=1).min() < 0.35 and share.max() == 1


def test_own_draws_are_the_fleets_demand():
    time = pd.date_range("2023-01-01", "2024-01-01", freq="h", tz="UTC")
    pd.DataFrame({"time": time, "draws_l_h": 300.0}).to_csv("draws.csv", index=False)
    system = system_for(*SMALL, "data.load.file=sample:ushant", "data.draws.file=draws.csv")
    params = system.task(system.split.score).params
    demand_kw = params.rates[system.split.score.steps].mean() * params.homes["rate"].sum() * 0.5 * 6
    assert demand_kw == approx(300 * 4.186 * 33 / 3600)
    assert params.homes.dtype == HOME


@pytest.mark.slow
def test_a_run_is_recorded_and_evaluated_again(energyrl):
    energyrl("train", *DAY, "agent.episodes=200", "hydra.run.dir=a")
    energyrl("evaluate", "run=a", "hydra.run.dir=b")
    assert read_json("a/kpis.json") == read_json("b/kpis.json")
    assert {"heater.png", "dispatch.png", "q_table.csv"} <= {path.name for path in Path("a").iterdir()}
    assert "env.heaters" in energyrl("evaluate", "run=a", "env.heaters=5", code=2).err


@pytest.mark.slow
def test_a_sweep_over_the_link_plots_the_saving(energyrl):
    swept = ("env.tariff=measured,predicted", "env.link.loss_share=0.0,0.9", "env.forecast.updates_per_day=0")
    energyrl("train", "-m", *DAY, "agent=rule", *swept, "env.forecast.units=4", "hydra.sweep.dir=s")
    savings = pd.read_csv("s/savings.csv")
    cost = pd.read_csv("s/cost_of_prediction.csv")
    assert cost["diesel_saving_points"][0] == approx(np.subtract(*savings["diesel_saving_percent"][[0, 2]]))
    assert Path("s/savings.png").exists()


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("env.scenario=8", "1 to 7"),
        ("env.day=400", "no such day"),
        ("env.heater.max_c=60", "max_c"),
        ("agent=msc", "thermostat"),
    ],
)
def test_mistakes_are_named(energyrl, word, said):
    assert said in energyrl("train", "env=ewh", word, code=2).err


def test_the_table_follows_the_comfort_band_and_shows_the_guard():
    band = ("env.comfort.low_c=45", "env.comfort.preferred_c=52", "env.comfort.high_c=60")
    policy = train_and_score(settings_for(*DAY, *band, "agent.episodes=100"))[0].policy
    best = policy["actions"][policy["q"].argmax(axis=-1)].reshape(20, -1, 9)
    assert policy["edges_temperature"][[0, -1]] == approx([45, 57])
    assert (best[..., 0] == "on").all() and (best[..., 1] != "on").any()


def test_the_worst_week_is_the_worst_of_whole_weeks():
    demand_kw = np.full(168 * 3 + 10, 2.0)
    cold_kw = np.r_[np.full(168, 0.2), np.full(168, 0.8), np.zeros(168), np.full(10, 2.0)]
    # The last ten hours are all cold, but are no week of their own.
    assert worst_week_cold_share(cold_kw, demand_kw, step_hours=1) == approx(0.4)


@pytest.mark.slow
def test_the_learner_and_the_rule_keep_the_thermostats_comfort_in_their_worst_week(default_run):
    worst = default_run.tables["baselines"].set_index("controller").worst_week_cold_draw_share
    assert default_run.kpis["worst_week_cold_draw_share"] < worst["thermostat"] + 0.015 > worst["rule"]
    assert default_run.kpis["asked_peak_kw"] > 1.5 * default_run.kpis["fleet_peak_kw"]
