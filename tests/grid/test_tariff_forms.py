"""Net metering, the further kinds of demand charge, and prices that look wrong."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.core.rollout import Replay, total_reward, trace_rows
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.experiments.problem import Problem
from tests.deploy.plant import closed_loop
from tests.grid.test_tariffs import NEW_YEAR_S, URDB, idle_run, january
from tests.helpers import farm_table, make_site, random_site, settings_for, train_and_score

pytestmark = pytest.mark.usefixtures("blank_pictures")

NETTED = """
netting: {}
import: {{periods: [{{price: 0.4, hours: 12-24}}, {{price: 0.1}}]}}
export: {{periods: [{{price: 0.02}}]}}
"""
FLAT = "import: {periods: [{price: 0.2}]}\n"


def with_tariff(text, *words, name="tariff.yaml"):
    Path(name).write_text(text if isinstance(text, str) else json.dumps(text))
    return settings_for("data.split=none", f"data.tariff.file={Path(name).absolute()}", *words)


def system_with(text, *words, site=None, name="tariff.yaml"):
    chosen = with_tariff(text, *words, name=name)
    return Problem(chosen.env, chosen.data, site or january()).system


def two_months():
    """It imports 1 kW throughout, but in January's afternoons it exports 2 kW."""
    hours = np.arange(59 * 24)
    return make_site(np.ones(len(hours)), start_s=NEW_YEAR_S, pv=3 * ((hours % 24 >= 12) & (hours < 31 * 24)))


@pytest.mark.parametrize(
    ("span", "afternoon_kwh", "left_kwh"), [("month", 28 * 12, 31 * 24), ("year", 0, 31 * 24 - 28 * 12)]
)
def test_exports_cancel_imports_of_their_own_period_and_span(span, afternoon_kwh, left_kwh):
    kpis, said = idle_run(site=two_months(), tariff=NETTED.format(span))
    assert kpis["import_cost"] == approx(0.1 * 59 * 12 + 0.4 * afternoon_kwh)
    assert kpis["export_income"] == approx(0.02 * left_kwh) and f"Within a calendar {span}" in said
    assert ("no such year is scored whole" in said) == (span == "year")


def test_a_year_of_netting_ends_with_the_calendars():
    site = make_site([0, 0, 5, 0], start_s=NEW_YEAR_S - 7200, pv=[0, 5, 0, 0])
    assert idle_run("data.tariff.price=0.2", "data.tariff.netting=year", site=site)[0]["cost"] == approx(1)


@pytest.mark.parametrize(("span", "february_price"), [("month", 0.4), ("year", 0.02)])
def test_rewards_give_a_kwh_the_worth_that_the_bill_does(span, february_price):
    system = system_with(NETTED.format(span), site=two_months())
    task = system.task(system.split.score)
    for price in (system.import_price, system.export_price):
        assert price.by_clock[[3, 15, 31 * 24 + 15]] == approx([0.1, 0.02, february_price])
    plans = [Replay(scale * np.random.default_rng(0).normal(0, 1, (59 * 24, 1, 1))) for scale in (0, 0.5)]
    bills = [system.trace(trace_rows(task, plan))["cost"].sum() for plan in plans]
    assert total_reward(task, plans[1]) - total_reward(task, plans[0]) == approx(bills[0] - bills[1])


@pytest.mark.parametrize("agent", ["mpc", "optimal"])
def test_under_flat_net_metering_a_battery_is_left_alone(agent):
    chosen = with_tariff(f"{FLAT}netting: year", f"agent={agent}")
    kpis = train_and_score(chosen, random_site(0, prices=False))[1].kpis
    assert kpis["export_kwh"] > 0 and kpis["saving"] == approx(0, abs=1e-9)


def test_the_optimum_stops_where_a_periods_balance_tips():
    # Each afternoon kWh saves 0.4 until that period's 24 kWh are cancelled, and then earns only 0.02.
    chosen = with_tariff(
        NETTED.format("year"), "agent=optimal", "env.discharge_to_grid=true", "env.battery.capacity_kwh=50"
    )
    kpis = train_and_score(chosen, make_site(np.ones(48), start_s=NEW_YEAR_S + 30 * 86_400))[1].kpis
    assert kpis["saving"] == approx(24 * (0.4 - 0.1 / 0.95**2))


def test_a_yearly_peak_is_carried_through_months_that_are_planned_apart():
    load_kw = np.full(100 * 24, 5.0)
    load_kw[30] = 40
    price = np.where(np.arange(len(load_kw)) % 24 < 2, 0.05, 0.3)
    price[5] = -0.1  # which needs a binary variable, so that a month is planned at a time
    chosen = with_tariff("demand: [{price_per_kw_year: 900}]", "agent=optimal")
    trace = train_and_score(chosen, make_site(load_kw, start_s=NEW_YEAR_S, price=price))[1].tables["trace"]
    # In April it still charges at full power, as that stays under January's peak.
    assert trace.import_kw.max() == approx(35) and trace.charge_kw[-100:].max() == approx(5)


@pytest.mark.parametrize(
    ("charge", "cost", "said"),
    [
        ("price_per_kw_day: 0.5", 0.5 * 31 * 40, "per kW and day"),
        ("price_per_kw_year: 365", 31 * 40, "starts from 0 on 1 January"),
        ("price_per_kw_month: 2, highest_days: 3", 2 * (40 + 30 + 20) / 3, "approximate it"),
        ("steps: [{price_per_month: 7, up_to_kw: 40}, {price_per_month: 9}]", 7, "approximate them"),
        ("steps: [{price_per_month: 7, up_to_kw: 39}, {price_per_month: 9}]", 9, "approximate them"),
        ("tiers: [{price_per_kw_day: 1, up_to_kw: 30}, {price_per_kw_day: 2}]", 31 * 50, "tiers"),
    ],
)
def test_each_kind_of_demand_charge_by_hand(charge, cost, said):
    site = january()
    site.series["load"][[5, 6, 30, 60]] = 40, 35, 30, 20  # the first two are on one day
    kpis, notes = idle_run(site=site, tariff=f"{FLAT}demand: [{{{charge}}}]")
    assert kpis["peak_cost"] == approx(cost) and said in notes


def test_dates_and_a_cap_on_a_market_price():
    dated = "import: {periods: [{price: 1, dates: [2023-01-03, 2023-01-10 to 2023-01-11]}, {price: 0}]}"
    assert idle_run(site=january(), tariff=dated)[0]["cost"] == approx(3 * 240)
    site = make_site([1, 1], price=[0.2, 3.0])
    assert idle_run(site=site, tariff="import: {tax_share: 0.5, max_price: 1}")[0]["cost"] == approx(1.3)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            f"{FLAT}demand: [{{price_per_kw_week: 1}}]",
            "no such key here. There is one like it with another unit",
        ),
        (f"{FLAT}demand: [{{price_per_kw_day: 1, price_per_kw_month: 1}}]", "give either"),
        (f"{FLAT}demand: [{{price_per_kw_year: 1, highest_days: 2}}]", "does not go with"),
        (
            f"{FLAT}demand: [{{steps: [{{price_per_month: 9, up_to_kw: 5}}, {{price_per_month: 1}}]}}]",
            "must rise",
        ),
        ("import: {periods: [{price: 1, dates: 15.01.2023}, {price: 0}]}", "is no date"),
        ("import: {periods: [{price: 1, dates: 2023-01-15}]}", "no period has a price"),
        (f"{FLAT}netting: week", "netting"),
    ],
)
def test_a_wrong_form_is_refused(text, said):
    with pytest.raises(UserError, match=said):
        system_with(text)


def test_a_market_price_cannot_be_netted():
    with pytest.raises(UserError, match="cannot be netted"):
        system_with("netting: year", site=random_site(0))


@pytest.mark.parametrize(
    ("typed", "known", "is_offered"),
    [
        ("price_per_kw_day", "price_per_kw_month", False),
        ("env.battery.capacity_wh", "env.battery.capacity_kwh", False),
        ("horizon_days", "horizon_hours", False),
        ("horizon_hour", "horizon_hours", True),
        ("env.battery.capacity", "env.battery.capacity_kwh", True),
    ],
)
def test_no_key_with_another_unit_is_suggested(typed, known, is_offered):
    assert (f"Did you mean {known}" in suggest(typed, [known])) == is_offered


@pytest.mark.parametrize(
    ("words", "tariff", "is_doubted"),
    [
        (["data.tariff.price=25", "data.currency=EUR"], None, True),
        (["data.tariff.price=25", "data.currency=JPY"], None, False),
        (["data.tariff.night_price=12"], None, True),
        (["env.export_price=8"], None, True),
        ([], "currency: SEK\nimport: {periods: [{price: 90}]}", True),
        ([], "currency: SEK\nimport: {periods: [{price: 3}]}\ndemand: [{price_per_kw_month: 180}]", False),
        ([], f"currency: AUD\n{FLAT}demand: [{{price_per_kw_day: 35}}]", True),
    ],
)
def test_prices_in_cents_are_doubted_by_their_currency(words, tariff, is_doubted):
    chosen = with_tariff(tariff) if tariff else settings_for("data.split=none", *words)
    system = Problem(chosen.env, chosen.data, january()).system
    assert any("in cents" in clause for clause in system.doubts()) == is_doubted
    assert any(note.startswith("Warning") for note in system.tariff_notes()) == is_doubted


def test_a_records_selling_prices_currency_and_doubts():
    site = january(pv=np.full(31 * 24, 14.0))
    assert idle_run(site=site, tariff=URDB)[0]["export_income"] == approx(22 * 12 * 4 * 0.05)
    mexican = URDB | {"country": "MEX", "lookbackpercent": 0.8, "dgrules": "Buy All Sell All"}
    system = system_with(mexican, name="t.json")
    assert (
        system.currency == "MXN"
        and system_with(mexican, "data.currency=USD", name="t.json").currency == "USD"
    )
    assert system.doubts() == [
        "the bill leaves out the rule 'Buy All Sell All' for exports",
        "the bill leaves out a demand ratchet",
    ]
    daily = URDB | {"flatdemandstructure": [[{"rate": 0.5}]], "flatdemandunit": "kW daily"}
    assert idle_run(site=january(), tariff=daily)[0]["peak_cost"] == approx(0.5 * 31 * 10)


def test_a_released_run_keeps_its_bill_and_is_told_what_that_leaves_out():
    netted = URDB | {"dgrules": "Net Metering"}
    assert system_with(netted, name="t.json").tariff.netting == "year"
    released = system_with(netted, "~data.tariff.netting", name="t.json")
    assert released.tariff.netting is None and released.doubts() == ["the bill leaves out net metering"]


def test_many_periods_make_a_short_sentence_and_a_short_table():
    periods = [
        f"{{price: {month + hour / 100}e-2, months: '{month}', hours: '{hour}-{hour + 1}'}}"
        for month in range(1, 13)
        for hour in range(24)
    ]
    system = system_with(f"{FLAT}export: {{periods: [{', '.join(periods)}]}}\nfixed_per_day: 1")
    assert (
        "0.01 to 0.1223 (in 288 periods)" in system.tariff_sentence() and len(system.tariff_sentence()) < 400
    )
    assert [row[0] for row in system.tariff_rows()] == ["Energy bought", "Energy sold", "Fixed charge"]
    assert system.tariff_rows()[0] == ["Energy bought", "at all times", "0.2 per kWh"]


@pytest.mark.slow
@pytest.mark.usefixtures("energyrl")
def test_a_live_controller_follows_netting_and_keeps_a_yearly_peak_over_a_long_gap():
    table = farm_table(days=365, start="2023-01-01")
    table.to_csv("farm.csv", index=False)
    Path("t.yaml").write_text(NETTED.format("month") + "demand: [{price_per_kw_year: 90, name: year}]")
    words = ("agent=value", "agent.rounds=2", "agent.updates=30", "env.control=band", "data.split=none")
    run = api.train("data.file=farm.csv", "data.tariff.file=t.yaml", "data.timezone=UTC", *words)
    controller = api.Controller(run.path)
    looped = closed_loop(controller, table[:100], counters=True)
    trace = run.table()[:100]
    assert list(looped.battery_kw) == approx(list(trace.charge_kw - trace.discharge_kw), abs=1e-3)
    for time, peak_kw in (("2023-09-01T00:00Z", looped.grid_kw.max()), ("2024-05-01T00:00Z", 0)):
        assert controller.act(time=time, load_kw=0, pv_kw=0, soc_kwh=0).month_peaks_kw == {
            "year": approx(peak_kw)
        }


@pytest.mark.parametrize(
    ("name", "billed", "netted"),
    [("entergy_large_tou", 3244.87, 3095.46), ("tiered_sample", 7422.33, 7096.44)],
)
def test_net_metering_as_in_nrels_system_advisor_model(real, name, billed, netted):
    table = pd.read_csv(real / "data/aew_site_b_2019.csv")
    site = make_site(
        table["Overall_Consumption_Calc_kW"], 15, 1_514_764_800, pv=0.15 * table["Generation_kW"]
    )
    for netting, energy in (("none", billed), ("auto", netted), ("month", netted)):
        words = (f"data.tariff.file={real}/tariffs/urdb_{name}.json", f"data.tariff.netting={netting}")
        assert idle_run(*words, site=site)[0]["import_cost"] == approx(energy, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "bill", "with_less_pv"),
    [
        ("netted_year", -3465.45, 13_962.61),
        ("three_peaks", 97_791.62, 117_939.43),
        ("capacity_steps", 88_825.98, 111_271.83),
        ("yearly_peak", 22_848.36, 26_844.61),
        ("daily_rate_and_dates", 20_516.60, 25_935.15),
    ],
)
def test_the_measured_sites_bills(real, measured_site, name, bill, with_less_pv):
    words = (*measured_site, f"data.tariff.file={real}/tariffs/{name}.yaml")
    assert idle_run(*words)[0]["cost"] == approx(bill, rel=1e-4)
    assert idle_run(*words, "data.pv.scale=0.4")[0]["cost"] == approx(with_less_pv, rel=1e-4)


@pytest.mark.parametrize(("pv_kw", "worth"), [(5, 0.05), (0, 0.25)])
def test_under_net_metering_controllers_see_the_caps_on_prices(pv_kw, worth):
    text = """
netting: month
import: {market_share: 0, max_price: 0.25, periods: [{price: 0.3}]}
export: {market_share: 1, max_price: 0.05}
"""
    site = make_site(np.ones(48), pv=np.full(48, pv_kw), export_price=np.full(48, 0.2))
    assert list(system_with(text, site=site).export_price.at(slice(48), site.series)) == approx([worth] * 48)
