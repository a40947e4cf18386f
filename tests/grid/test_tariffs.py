"""Tariffs against bills that were worked out by hand, or by others."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.core.rollout import Replay, trace_rows
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.problem import Problem, load_problem
from tests.helpers import MONDAY_S, QUICK, make_site, read_json, settings_for, write_farm

pytestmark = pytest.mark.usefixtures("blank_pictures")
NEW_YEAR_S = MONDAY_S - 86_400
HALF_DAY = [[0] * 12 + [1] * 12] * 12
URDB = {
    "energyratestructure": [[{"rate": 0.1, "adj": 0.02}], [{"rate": 0.3, "sell": 0.05}]],
    "energyweekdayschedule": HALF_DAY,
    "energyweekendschedule": [[0] * 24] * 12,
}


def idle_run(*words, site=None, tariff=None):
    """The KPIs and the notes with no use of the battery. `tariff` is a file's text, or JSON as a dict."""
    if tariff is not None:
        path = Path("tariff.yaml" if isinstance(tariff, str) else "tariff.json").absolute()
        path.write_text(tariff if isinstance(tariff, str) else json.dumps(tariff))
        words += (f"data.tariff.file={path}",)
    chosen = settings_for("data.split=none", *words)
    system = (
        Problem(chosen.env, chosen.data, site) if site else load_problem(chosen.env, chosen.data)
    ).system
    task = system.task(system.split.score)
    idle = Replay(np.zeros((len(system.site), *task.action_array().shape)))
    kpis = system.measure(system.trace(trace_rows(task, idle)))
    return kpis, " ".join([system.tariff_sentence(), *system.notes(chosen.reward, kpis, kpis)])


def january(**series):
    return make_site(np.full(31 * 24, 10.0), start_s=NEW_YEAR_S, **series)


def test_a_step_that_a_boundary_cuts_gets_the_mean_price():
    assert idle_run("data.tariff.peak_start_hour=16.5", site=make_site([10] * 168))[0]["cost"] == approx(
        297.5
    )


def test_one_flat_price_also_replaces_a_samples_prices():
    kpis, said = idle_run("data.tariff.price=0.25", "data.currency=NZD", site=make_site([10] * 24))
    assert kpis["cost"] == approx(60) and "costs 0.25" in said and "NZD" in said
    plant = idle_run("env=hydrogen", "data.tariff.price=0.25")[0]
    assert plant["profit"] == approx(0.25 * 0.95 * plant["pv_kwh"]) == approx(-plant["cost"])


def test_fees_and_tax_go_on_a_market_price():
    site = make_site([10, 0], pv=[0, 4], price=[0.1, 0.2])
    tariff = "import: {tax_share: 0.25, periods: [{price: 0.06}]}\nexport: {market_share: 0.5}"
    kpis, _ = idle_run(site=site, tariff=tariff)
    assert (kpis["import_cost"], kpis["export_income"]) == approx((10 * 0.16 * 1.25, 4 * 0.1))


@pytest.mark.parametrize(("holidays", "days"), [("NO", 5), ("DE-BY", 6), ("Germany", 5), ("[2023-01-03]", 6)])
def test_holidays_count_as_sundays(holidays, days):
    # January 2023 has five Sundays, the first of which is New Year's Day. Bavaria keeps Epiphany.
    tariff = f"holidays: {holidays}\nimport: {{periods: [{{price: 1, days: sun}}, {{price: 0}}]}}"
    assert idle_run(site=january(), tariff=tariff)[0]["cost"] == approx(240 * days)


def test_demand_is_the_mean_over_a_clock_aligned_window_within_its_hours():
    load = np.zeros(31 * 96)
    load[[33, 34, 40, 41, 90]] = 40, 40, 30, 20, 99  # 08:15 and 08:30, 10:00 and 10:15, and 22:30
    tariff = (
        "import: {periods: [{price: 0}]}\ndemand: [{price_per_kw_month: 2, window_minutes: 30, hours: 7-20}]"
    )
    assert idle_run(site=make_site(load, 15, NEW_YEAR_S), tariff=tariff)[0]["peak_cost"] == approx(2 * 25)
    assert "real peaks are higher" in idle_run(site=january(), tariff=tariff)[1]
    with pytest.raises(UserError, match=r"env\.step_minutes"):
        idle_run(site=make_site(load, 20), tariff=tariff)


def test_a_gap_does_not_make_a_month_pay_twice():
    site = january()
    site.series["load"][[5, 300, 700]] = 50, np.nan, 30
    assert idle_run("env.peak_charge_per_kw_month=2.0", site=site)[0]["peak_cost"] == approx(100)


def test_an_export_price_series_is_read_from_the_shared_file():
    time = pd.date_range("2023-06-01", periods=48, freq="h")
    columns = {"load_kw": 1.0, "pv_kw": np.tile([3.0, 0.0], 24), "price (EUR/kWh)": 0.3}
    pd.DataFrame({"time": time, **columns, "export price (ct/kWh)": np.repeat([8, -2], 24)}).to_csv("f.csv")
    words = (f"data.file={Path('f.csv').absolute()}",)
    kpis, said = idle_run(*words)
    assert (kpis["import_cost"], kpis["export_income"]) == approx((7.2, 24 * 0.06)) and "EUR" in said
    kpis, _ = idle_run(*words, "env.grid.curtail_when_negative=true")
    assert (kpis["export_income"], kpis["curtailed_kwh"]) == approx((24 * 0.08, 24))


@pytest.mark.parametrize(
    ("fields", "fixed", "said"),
    [
        ({"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 62, "2 a day"),
        ({"fixedchargefirstmeter": 120, "fixedchargeunits": "$/year", "lookbackpercent": 0.8}, 10, "ratchet"),
        ({"mincharge": 2000, "minchargeunits": "$/month", "dgrules": "Net Metering"}, 632, "rollover"),
        ({"annualmincharge": 24_000, "demandratchetpercentage": [0] * 12}, 632, "yearly minimum"),
    ],
)
def test_a_download_from_the_rate_database(fields, fixed, said):
    kpis, notes = idle_run(site=january(), tariff={"items": [URDB | fields]})
    dear_kwh = 22 * 120  # the afternoons of 22 weekdays
    assert kpis["import_cost"] == approx(0.3 * dear_kwh + 0.12 * (7440 - dear_kwh)) == approx(1368)
    assert kpis["fixed_cost"] == approx(fixed) and said in notes
    assert ("ratchet" in notes) == ("lookbackpercent" in fields)


def test_daily_tiers_and_fuel_adjustments():
    tiers = [{"rate": 0.1, "max": 100, "unit": "kWh daily"}, {"rate": 0.2, "unit": "kWh daily"}]
    tariff = {"energyratestructure": [tiers], "fueladjustmentsmonthly": [0.01] + [9] * 11}
    kpis, notes = idle_run(site=january(), tariff=tariff)
    assert kpis["cost"] == approx(3100 * 0.11 + 4340 * 0.21) and "approximate" in notes


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (
            "t.yaml",
            "import:\n  periods:\n    - {price: 0.2, days: mon-fry}",
            "line 3, import.periods[1].days",
        ),
        ("t.yaml", "import:\n  periods:\n    - price: 0,2", "line 3, import.periods[1].price: '0,2'"),
        (
            "t.yaml",
            "currency: CHF\nimprot: {}",
            "line 2, improt: there is no such key here. Did you mean import?",
        ),
        (
            "t.yaml",
            "import: {periods: [{price: 1, hours: 7-20}]}",
            "no period has a price for Mondays at 00:00",
        ),
        (
            "t.yaml",
            "import: {periods: [{price: 1}, {price: 2, days: sat}]}",
            "periods[2]: the periods before",
        ),
        ("t.yaml", "import: {periods: [{price: 1, hours: 7-25}]}", "'25' is no time of day"),
        ("t.yaml", "import: {tax_share: 8.1, periods: [{price: 1}]}", "import.tax_share"),
        ("t.yaml", "import: {market_share: 1}", "data.price.file"),
        ("t.yaml", "fixed_per_month: 1\nfixed_per_month: 2", "line 2, fixed_per_month: it is given twice"),
        ("t.yaml", "holidays: Narnia", "line 1, holidays"),
        ("t.yaml", "demand: [{window_minutes: 30}]", "demand[1]: give either price_per_kw_month"),
        ("t.yaml", "import:\n\t- [", "line 2: this is not valid YAML"),
        ("t.yaml", "a: &a [*a]", "far more than a tariff"),
        ("t.yaml", "", "line 1"),
        ("t.json", '{"items": [\n{,}]}', "line 2: this is not valid JSON"),
        ("t.json", '{"items": []}', "0 tariffs"),
        ("t.json", '{"name": "x"}', "energyratestructure: it is missing"),
        ("t.json", json.dumps(URDB | {"energyweekendschedule": [[2] * 24] * 12}), "names period 2"),
        ("t.json", json.dumps(URDB | {"energyweekdayschedule": [[0] * 23] * 12}), "energyweekdayschedule[0]"),
        ("t.json", '{"energyratestructure": [[{"rate": "low"}]]}', "energyratestructure[0][0].rate"),
        ("other.yaml", None, "cannot read"),
    ],
)
def test_a_wrong_file_gets_one_message_with_its_line_or_field(energyrl, name, text, said):
    if text is not None:
        Path(name).write_text(text)
    message = energyrl("train", f"data.tariff.file={name}", code=2).err
    assert said in message and message.count("\n") == 1 and not list(Path("outputs").rglob("run.json"))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("data.tariff=0.25", "data.tariff.price=0.25"),
        ("data.tariff=mine.yaml", "data.tariff.file=mine.yaml"),
        ("data.load=mine.csv", "data.load.file"),
        ("env=hydrogen data.tariff.peak_price=0.9", "data.tariff.peak_price would be ignored"),
        ("-m data.tariff.price=0.2 data.tariff.night_price=0.1,0.2", "night_price would be ignored"),
        ("data.tariff.file=t.yaml data.tariff.price=0.2", "either"),
        ("data.tariff.file=t.yaml env.export_price=0.1", "env.export_price would be ignored"),
        ("data.tariff.file=t.yaml env=hydrogen env.sell_share=0.9", "env.sell_share would be ignored"),
        ("data.tariff.file=t.yaml data.currency=EUR", "not converted"),
        ("env.carbon_price_per_tonne=80", "data.carbon.file"),
        ("env.day_ahead_hour=12", "no price series"),
        ("env=microgrid data.price.file=t.yaml", "reads no price"),
        ("env=ewh data.split=folds", "does not suit"),
    ],
)
def test_no_setting_is_accepted_and_ignored(energyrl, words, said):
    Path("t.yaml").write_text(
        "currency: CHF\nimport: {periods: [{price: 0.2}]}\nexport: {periods: [{price: 0.1}]}"
    )
    assert said in energyrl("train", *words.split(), code=2).err


def test_a_run_on_own_data_names_its_tariff_and_its_days(energyrl):
    shown = energyrl("train", write_farm(), "agent=msc", "hydra.run.dir=a").out
    tariff, days = read_json("a/run.json")["notes"][:2]
    assert shown.startswith(tariff) and tariff.startswith("The tariff is the sample's")
    assert "0.3 (17:00-19:00), otherwise 0.2" in tariff and "data.tariff.file" in tariff
    assert days.startswith("7 of the data's 35 days were scored, in March 2023 to April 2023.")


@pytest.mark.slow
def test_the_folder_keeps_its_tariff(energyrl):
    Path("t.yaml").write_text("name: <b>Mine\ncurrency: CHF\nimport: {periods: [{price: 0.2}]}")
    shown = energyrl("train", write_farm(), QUICK, "data.tariff.file=t.yaml", "hydra.run.dir=a").out
    page = Path("a/report.html").read_text("utf-8")
    assert "cost (CHF)" in shown and "cost_idle (CHF)" in page and "&lt;b&gt;Mine" in page
    Path("t.yaml").write_text("import: {periods: [{price: 0.4}]}")
    energyrl("evaluate", "run=a", "hydra.run.dir=same")
    energyrl("evaluate", "run=a", "data.tariff.file=t.yaml", "hydra.run.dir=dearer")
    assert read_json("same/kpis.json") == read_json("a/kpis.json")
    assert read_json("dearer/kpis.json")["cost_idle"] == approx(2 * read_json("a/kpis.json")["cost_idle"])


@pytest.mark.parametrize(
    ("name", "has_pv", "energy", "demand", "fixed"),
    [
        ("sce_gs2_tou_b", False, 11_297.07, 4152.70 + 9143.64, 3110.40),
        ("sce_gs2_tou_b", True, 5016.27, 2290.00 + 8256.60, 3110.40),
        ("entergy_large_tou", False, 4069.13, 14_531.25, 5623.20),
        ("entergy_large_tou", True, 1906.80, 11_916.07, 5623.20),
        ("tiered_sample", False, 9235.23, 15_774.68 + 6904.58, 423.36),
        ("tiered_sample", True, 4418.12, 12_780.78 + 6157.03, 423.36),
    ],
)
def test_bills_from_nrels_system_advisor_model(real, name, has_pv, energy, demand, fixed):
    table = pd.read_csv(real / "data/aew_site_b_2019.csv")
    site = make_site(
        table["Overall_Consumption_Calc_kW"], 15, 1_514_764_800, pv=table["Generation_kW"] * has_pv
    )
    kpis, notes = idle_run(
        f"data.tariff.file={real}/tariffs/urdb_{name}.json", "data.tariff.netting=none", site=site
    )
    parts = [kpis[part] for part in ("import_cost", "peak_cost", "fixed_cost", "cost")]
    assert parts == approx([energy, demand, fixed, energy + demand + fixed], abs=0.02)
    assert ("net metering" in notes) == (name != "sce_gs2_tou_b")


def test_the_measured_sites_bill_under_a_business_tariff(real, measured_site):
    words = (*measured_site, f"data.tariff.file={real}/tariffs/business.yaml")
    kpis, _ = idle_run(*words)
    parts = [kpis[part] for part in ("import_cost", "export_income", "peak_cost", "fixed_cost", "cost")]
    assert parts == approx([12_102.24, 5449.13, 5243.40, 480.00, 12_376.51], rel=1e-4)
    kpis, _ = idle_run(*words, "env.grid.export_limit_kw=60")
    assert (kpis["export_kwh"], kpis["curtailed_kwh"]) == approx((103_169.2, 29_981.7), abs=0.05)


def test_the_californian_homes_emissions(real):
    kpis, said = idle_run(f"data.file={real}/data/home_california_1.csv", "data.timezone=UTC")
    assert kpis["carbon_kg"] == approx(1117.6, abs=0.05) and "the sample's" in said
