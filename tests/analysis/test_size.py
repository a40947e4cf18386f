"""The `size` study."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.analysis.size import new_size_study
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.reports.sizes.returns import Investment
from tests.helpers import farm_table, read_json, write_farm, write_santiago_days

pytestmark = pytest.mark.usefixtures("blank_pictures")

PLAIN_TERMS = ("price_rise=0", "ageing.battery_kwh=0", "fixed_price.battery_kwh=0")


def sized(energyrl, *words, folder="s"):
    """What was printed, as one line, and the summary."""
    shown = energyrl("size", *words, f"hydra.sweep.dir={folder}").out
    return " ".join(shown.split()), pd.read_csv(f"{folder}/summary.csv")


def planned(*words):

    plan = new_size_study(Arguments.parse(words)).plan
    return [job["config"] for job in plan["jobs"]], " ".join(plan["size"]["notes"])


@pytest.mark.slow
def test_size_by_hand(energyrl):
    words = (write_farm(), "agent=msc", "size.battery_kwh=10", "years=2", "discount_rate=0.1", *PLAIN_TERMS)
    words += ("unused_life_share=0",)
    shown, table = sized(energyrl, *words, "price.battery_kwh=50", "env.battery.wear_cost_per_kwh=0.05")
    none, row = table.iloc[0], table.iloc[1]
    # Wear is not charged on top of the purchase.
    saving = (none["cost"] - row["cost"] + row["wear_cost"]) * 365 / 35
    assert row["wear_cost"] > 0
    assert (row.yearly_saving, row.payback_years) == approx((saving, 500 / (saving - 5)))
    assert row.npv == approx((saving - 5) * (1 / 1.1 + 1 / 1.21) - 500)
    assert row["env.battery.power_kw"] == approx(10 * 5 / 13.5)
    assert re.search(r"The data lacks January, February, May, .* of April, .* buy a 10 kWh, 3.7 kW", shown)
    assert "buy a 10 kWh" in read_json("s/run.json")["finding"]
    assert "buy nothing" in sized(energyrl, *words, folder="dear")[0]
    assert "size.battery_kwh" in energyrl("size", "size.batery_kwh=1", code=2).err
    assert "worth" in energyrl("size", "worth.cost=much", code=2).err


def test_ageing_replacement_and_rising_prices_by_hand():
    terms = Investment(
        amounts=[],
        notes=[],
        price={"battery_kwh": 10, "battery_kw": 4},
        fixed_price={"battery_kwh": 30},
        worth={},
        years=3,
        discount_rate=0.0,
        upkeep_share=0.0,
        price_rise=0.1,
        ageing={"battery_kwh": 0.5},
        life_years={"battery_kwh": 2},
        replacement_share=0.6,
        usual_kw_per_kwh=0.5,
    )
    flows = terms.cash_flows({"battery_kwh": 10, "battery_kw": 10}, first_saving=100)
    # The replacement costs 90 after two years, and has half its life left at the end.
    assert flows == approx([-(100 + 30 + 5 * 4), 100, 55 - 90, 121 + 45])


@pytest.mark.slow
def test_a_years_saving_is_the_difference_of_two_bills_and_the_page_says_it(energyrl):
    farm_table(days=366, start="2024-01-01").to_csv("<b>farm.csv", index=False)
    words = ("data.file=<b>farm.csv", "data.currency=<i>", "agent=msc", "price.battery_kwh=100")
    shown, table = sized(energyrl, *words, "size.battery_kwh=20", "size.battery_kw=4,10")
    assert table[["battery_kwh", "env.battery.power_kw"]].to_numpy().tolist() == [[0, 0], [20, 4], [20, 10]]
    assert table.yearly_saving.to_numpy() == approx(table["cost"][0] - table["cost"])
    assert "The data lacks" not in shown and read_json("s/1/run.json")["status"] == "finished"
    page, for_engineer = Path("s/report.html").read_text().split("<h2>For the engineer")
    for text in ("Buy a 20 kWh,", "Energy bought", "Dec 2024", "summer week", "winter week", "Price per kWh"):
        assert text in page
    assert str(Path("s", str(table.npv.idxmax())).absolute()) in for_engineer
    assert "<b>" not in page + for_engineer and "<i>" not in page + for_engineer
    assert not re.search(r"<t[hd]>[^<]*_", page)


def test_the_defaults_suit_the_site():
    configs, notes = planned("data=ireland")
    assert {(config["agent"]["name"], config["data"]["split"]) for config in configs} == {("value", "folds")}
    # The farm uses 145 kWh a day.
    assert [config["env"]["battery"]["capacity_kwh"] for config in configs] == [0, 9.1, 18, 36, 73, 150]
    assert "More PV was not tried" in notes


@pytest.mark.slow
def test_added_pv_goes_by_its_rating():
    def scale(*words):
        configs, notes = planned(*words, "size.battery_kwh=0", "size.pv_kw=20")
        return configs[1]["data"]["pv"]["scale"], notes

    assert scale("data=ireland")[0] == 2
    assert scale("data=ireland", "data.pv.scale=2")[0] == 3
    assert scale(write_farm(), "rating.pv_kw=40")[0] == 1.5
    factor, notes = scale(write_farm())
    assert factor == approx(1 + 20 * 0.85 / farm_table().pv_kw.max()) and "is estimated at" in notes


@pytest.mark.slow
def test_a_site_without_pv_gets_it_from_the_weather(energyrl):
    farm = farm_table()
    farm[["time", "load_kw"]].to_csv("load.csv", index=False)
    farm.assign(poa=40 * farm.pv_kw)[["time", "poa"]].to_csv("weather.csv", index=False)
    words = ("data.file=load.csv", "agent=msc", "size.battery_kwh=0")
    refusal = energyrl("size", *words, "size.pv_kw=10", code=2).err
    assert "no size to try" in refusal and "data.weather.file" in refusal
    _, table = sized(energyrl, *words, "data.weather.file=weather.csv", "size.pv_kw=5,10")
    assert (
        table.pv_kwh[0] == 0 and table.pv_kwh[2] == approx(2 * table.pv_kwh[1]) and table.yearly_saving[1] > 0
    )
    assert len(planned(*words, "data.weather.file=weather.csv")[0]) == 4
    assert "PV of its own" in energyrl("size", write_farm(), "data.weather.file=weather.csv", code=2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ("env=ewh", "env.day=192", "env.heaters=5", "size.battery_kwh=500"),
        ("env=microgrid", "env.day=172", "size.battery_kwh=50", "size.pv_kw=0"),
        ("env=hydrogen", "env.trials.count=1", "size.battery_kwh=5", "size.vessel_kwh=0"),
        ("env=solar", "data.weather.file=july.csv", "size.collectors=20", "size.tank_m3=0"),
    ],
)
def test_every_system_can_be_sized(energyrl, words):
    write_santiago_days("july.csv")
    _, table = sized(energyrl, *words)
    assert list(np.sign(table.yearly_saving)) == [0, 1]
