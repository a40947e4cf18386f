"""Random tariffs and limits, for both systems with a bill."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

from energyrl_cli.core.rollout import Replay, total_reward, trace_rows
from energyrl_cli.experiments.problem import Problem
from tests.grid.reference_bill import random_tariff, reference_bill, with_further_forms
from tests.helpers import MONDAY_S, random_site, settings_for, train_and_score

LAST_OF_JANUARY_S = MONDAY_S + 29 * 86_400  # a holiday in every random tariff
FURTHER = 1000  # from this seed on, tariffs have the further forms


def random_case(seed, env, agent="idle", hours=36, tiers=True):
    """Settings, a site that runs over a month's end, and the tariff as a dict."""
    rng = np.random.default_rng(seed)
    has_series = rng.random() < 0.5
    site = random_site(seed, hours, int(rng.choice([30, 60])), has_series)
    series = site.series | {"carbon": rng.uniform(0, 0.8, len(site))}
    if env == "hydrogen":
        series["pv"] = series["pv"] / 3 - rng.choice([0, 1.5])
    elif rng.random() < 0.3:
        series["through"] = rng.uniform(-1, 0.4, len(site)).clip(0)
    site = dataclasses.replace(site, series=series, start_s=LAST_OF_JANUARY_S + (24 - hours // 2) * 3600)
    tariff = random_tariff(rng, has_series, tiers)
    if seed >= FURTHER:
        tariff = with_further_forms(tariff, rng, has_series, exact_in_rewards=not tiers)
    Path(f"tariff_{seed}.yaml").write_text(yaml.safe_dump(tariff))

    def maybe(low, high):
        return float(rng.uniform(low, high)) if rng.random() < 0.5 else None

    keys = {
        "grid": {
            "import_limit_kw": maybe(3, 9) if env == "dairy" else maybe(0.5, 3),
            "export_limit_kw": maybe(0.5, 4),
            "curtail_when_negative": bool(rng.random() < 0.5),
        },
        "charge_power_kw": maybe(1, 7),
        "charge_from_grid": bool(rng.random() < 0.7),
        "carbon_price_per_tonne": maybe(50, 300) or 0.0,
        "wear_cost_per_kwh": maybe(0, 0.05) or 0.0,
        "self_discharge_per_hour": maybe(0, 0.02) or 0.0,
    }
    keys |= (
        {"discharge_to_grid": bool(rng.random() < 0.5)}
        if env == "dairy"
        else {"case": int(rng.integers(1, 4))}
    )
    small = {"qlearn": ["agent.episodes=300"], "mpc": ["agent.horizon_hours=4"]}.get(agent, [])
    chosen = settings_for(f"env={env}", f"agent={agent}", "data.split=none", *small, **keys)
    with_file = chosen.data.tariff.model_copy(update={"file": str(Path(f"tariff_{seed}.yaml").absolute())})
    return (
        dataclasses.replace(chosen, data=chosen.data.model_copy(update={"tariff": with_file})),
        site,
        tariff,
    )


def random_run(chosen, site, seed):
    """The system, some random actions, and their trace, in which hydrogen's flows go by dairy's names."""
    system = Problem(chosen.env, chosen.data, site).system
    task = system.task(system.split.score)
    actions = Replay(np.random.default_rng(seed).normal(0, 5, (len(site), *task.action_array().shape)))
    trace = system.trace(trace_rows(task, actions))
    if "sold_kw" in trace:
        trace = trace.assign(
            import_kw=(-trace.sold_kw).clip(lower=0),
            export_kw=trace.sold_kw.clip(lower=0),
            load_kw=0.0,
            wind_kw=0.0,
            charge_kw=trace.charge_kw + trace.electrolyser_kw,
            discharge_kw=trace.discharge_kw + trace.fuel_cell_kw,
            battery_kw=trace.charge_kw,
        )
    return system, actions, trace


@pytest.mark.slow
@pytest.mark.parametrize("env", ["dairy", "hydrogen"])
def test_energy_balances_within_the_limits_and_the_bill_is_the_references(env):
    for seed in [*range(30), *range(FURTHER, FURTHER + 40)]:
        chosen, site, tariff = random_case(seed, env)
        system, _, t = random_run(chosen, site, seed)
        grid, battery = chosen.env.grid, chosen.env.battery

        supplied = t.import_kw + t.pv_kw + t.wind_kw + t.discharge_kw - t.curtailed_kw
        np.testing.assert_allclose(supplied, t.load_kw + t.charge_kw + t.export_kw, atol=1e-9)
        assert (t.export_kw <= (grid.export_limit_kw or np.inf) + 1e-9).all()
        assert not (t.curtailed_kw * t.discharge_kw > 1e-9).any() and (t.curtailed_kw >= 0).all()
        is_over = t.import_kw > (grid.import_limit_kw or np.inf) + 1e-9
        assert not t.charge_kw[is_over].any() and ((t.over_limit_kw > 0) == is_over).all()
        assert ((t.soc_kwh < 1e-9) | (t.discharge_kw > battery.power_kw - 1e-9))[is_over].all()
        charge_kw = t.get("battery_kw", t.charge_kw)
        assert (charge_kw <= (battery.charge_power_kw or battery.power_kw)).all()
        surplus_kw = (t.pv_kw + t.wind_kw - t.load_kw).clip(lower=0)
        assert battery.charge_from_grid or (charge_kw <= surplus_kw + 1e-9).all()

        minutes, market = site.step_s // 60, site.series.get("price")
        expected = reference_bill(tariff, site.local_time, minutes, t.import_kw, t.export_kw, market)
        kpis = system.measure(t)
        assert {name: kpis[name] for name in expected} == approx(expected, abs=1e-8), seed
        assert kpis["carbon_kg"] == approx(t.import_kw @ site.series["carbon"] * site.step_hours)


@pytest.mark.parametrize("env", ["dairy", "hydrogen"])
def test_without_tiers_the_rewards_add_up_to_the_gain_on_the_bill(env):
    for seed in [*range(40, 55), *range(FURTHER + 40, FURTHER + 50)]:
        chosen, site, _ = random_case(seed, env, tiers=False)
        system, actions, _ = random_run(chosen, site, seed)
        task = system.task(system.split.score, chosen.reward)
        idle = Replay(np.zeros_like(actions.actions))
        change = (
            system.measure(system.trace(trace_rows(task, actions)))[system.objective]
            - system.measure(system.trace(trace_rows(task, idle)))[system.objective]
        )
        earned = total_reward(task, actions) - total_reward(task, idle)
        assert earned == approx(change if env == "hydrogen" else -change, abs=1e-8), seed


def improved_at_random(system, actions, sign, rng):
    """The best objective that small random changes to a plan reach."""
    task = system.task(system.split.score)

    def objective(plan):
        return sign * system.measure(system.trace(trace_rows(task, Replay(plan))))[system.objective]

    best = objective(actions)
    for _ in range(25):
        trial = actions.copy()
        trial[rng.integers(len(trial), size=2)] += rng.normal(0, 1, (2, *trial.shape[1:]))
        if (value := objective(trial)) < best:
            actions, best = trial, value
    return best


@pytest.mark.parametrize("env", ["dairy", "hydrogen"])
@pytest.mark.parametrize("agent", ["qlearn", pytest.param("mpc", marks=pytest.mark.slow)])
def test_nothing_beats_the_optimum(env, agent):
    sign = 1 if env == "dairy" else -1
    seeds = range(100, 120) if agent == "qlearn" else range(120, 128)
    for seed in [*seeds, *(FURTHER + seed for seed in seeds)]:
        chosen, site, _ = random_case(seed, env, agent, hours=12)
        scored = train_and_score(chosen, site)[1]
        system = Problem(chosen.env, chosen.data, site).system
        results = sign * scored.tables["baselines"].set_index("controller")[system.objective]
        # Hydrogen's optimum takes the battery's wear as linear within each layer.
        slack = 1e-5 if env == "dairy" else 0.03
        assert results["optimal"] <= results.min() + slack, seed

        best = system.trace(system.optimal_rows()[0])
        plan = [best.charge_kw - best.discharge_kw]
        plan += [best.electrolyser_kw - best.fuel_cell_kw] if env == "hydrogen" else []
        nearby = improved_at_random(system, np.column_stack(plan)[:, None], sign, np.random.default_rng(seed))
        assert results["optimal"] <= nearby + slack, seed
