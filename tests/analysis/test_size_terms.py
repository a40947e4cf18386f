"""An owned battery, rebates, unused life and net metering in a `size` study, and what its best size gets."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.errors import UserError
from energyrl_cli.reports.sizes.returns import Investment, returns_table
from tests.analysis.test_size import planned, sized
from tests.helpers import farm_table, read_json, write_farm

pytestmark = pytest.mark.usefixtures("blank_pictures")

TEN_KWH = {"battery_kwh": 10}
NIGHT_AND_DAY = 'import: {periods: [{price: 0.05, hours: "23:00-07:00"}, {price: 0.6}]}\n'


def terms_with(**changes):
    plain = {"price": {"battery_kwh": 500}, "fixed_price": {"battery_kwh": 1000}, "years": 5}
    plain |= {"discount_rate": 0.0, "upkeep_share": 0.01, "life_years": {"battery_kwh": 15}}
    return Investment(amounts=[{"battery_kwh": 0}, TEN_KWH], notes=[], worth={}, **plain | changes)


def test_the_first_batterys_unused_life_is_credited_but_not_in_an_old_plan():
    assert terms_with(unused_life_share=1).cash_flows(TEN_KWH, 60) == approx([-6000, 0, 0, 0, 0, 4000])
    assert terms_with().cash_flows(TEN_KWH, 60)[-1] == 0
    assert terms_with(unused_life_share=1, years=15).cash_flows(TEN_KWH, 60)[-1] == 0
    assert terms_with(unused_life_share=1, rebate_share=0.25).cash_flows(TEN_KWH, 60)[-1] == approx(3000)


def test_rebates_lower_the_investment_and_not_the_upkeep_or_the_replacement():
    rebates = {"rebate_share": 0.1, "rebate": {"battery_kwh": 50}, "fixed_rebate": {"battery_kwh": 400}}
    terms = terms_with(years=2, life_years={"battery_kwh": 1}, **rebates)
    assert terms.cash_flows(TEN_KWH, 560) == approx([-4500, 500 - 6000, 500])
    worth = pd.DataFrame({name: [0, 560] for name in ("agent", "optimal", "rule", "modes")})
    table = returns_table(terms, worth)
    assert table[["investment", "rebate"]].to_numpy().tolist() == [[0, 0], [4500, 1500]]
    assert table.payback_years[1] == approx(9)
    assert terms_with(fixed_rebate={"battery_kwh": 9000}).cash_flows(TEN_KWH, 60)[0] == 0


def test_sizes_come_on_top_of_an_owned_battery():
    def batteries(*words):
        configs, _ = planned("size.battery_kwh=27", "owned.battery_kwh=13.5", *words)
        return [(one["env"]["battery"]["capacity_kwh"], one["env"]["battery"]["power_kw"]) for one in configs]

    assert batteries() == [(13.5, 5), (40.5, 15)]
    assert batteries("owned.battery_kw=3") == [(13.5, 3), (40.5, 13)]
    assert batteries("size.battery_kw=4") == [(13.5, 5), (40.5, 9)]
    with pytest.raises(UserError, match="would be ignored"):
        planned("owned.battery_kw=3")


@pytest.mark.slow
def test_the_saving_beside_an_owned_battery_is_what_the_larger_one_adds(energyrl):
    words = (write_farm(), "agent=msc")
    _, new = sized(energyrl, *words, "size.battery_kwh=13.5,27", folder="new")
    shown, added = sized(energyrl, *words, "size.battery_kwh=13.5", "owned.battery_kwh=13.5", "years=5")
    assert added.yearly_saving[1] == approx(new.yearly_saving[2] - new.yearly_saving[1])
    assert added.investment[1] == new.investment[1]
    assert "already has a 13.5 kWh, 5 kW battery" in shown and "The closest is a 13.5 kWh, 5 kW" in shown
    assert "66.67% of what was paid is credited" in shown
    assert api.Controller("s").settings.env.battery.capacity_kwh == 13.5


@pytest.mark.slow
def test_under_flat_yearly_net_metering_no_battery_is_bought(energyrl):
    farm_table(days=365, start="2023-01-01").to_csv("year.csv", index=False)
    flat = "currency: USD\nimport: {periods: [{price: 0.3}]}\nexport: {periods: [{price: 0.03}]}\n"
    Path("plain.yaml").write_text(flat)
    Path("netted.yaml").write_text(f"{flat}netting: year\n")
    words = ("data.file=year.csv", "size.battery_kwh=10", "price.battery_kwh=100", "agent.rounds=2")
    assert "Buy a 10 kWh" in sized(energyrl, *words, "data.tariff.file=plain.yaml", folder="plain")[0]
    shown, table = sized(energyrl, *words, "data.tariff.file=netted.yaml")
    assert table.import_kwh[0] > table.export_kwh[0] > 0
    assert "Buy nothing" in shown and table.yearly_saving[1] < 1 and table.yearly_saving_optimal[1] < 1


@pytest.mark.slow
def test_only_the_winner_trains_on_all_weeks_and_the_page_is_for_a_client(energyrl):
    farm_table().assign(pv_kw=0.0).to_csv("dark.csv", index=False)
    Path("night.yaml").write_text(NIGHT_AND_DAY)
    words = ("data.file=dark.csv", "data.tariff.file=night.yaml", "agent.rounds=3", "agent.updates=40")
    shown, table = sized(energyrl, *words, "size.battery_kwh=2,20", "title=Farm: <b>1, 2</b> ${x}")
    assert table.npv.idxmax() == 2
    assert "only if the battery may charge from the grid" in shown and "foresight would save nothing" in shown

    energyrl("train", "run=s/2", "hydra.run.dir=alone")
    np.testing.assert_equal(dict(np.load("s/2/policy.npz")), dict(np.load("alone/policy.npz")))
    for name in ("worth.csv", "curve.csv", "policy_map.csv", "kpis.json"):
        assert Path("s/2", name).read_text() == Path("alone", name).read_text()
    has_note = ["three weeks in four" in str(read_json(f"s/{job}/run.json")["notes"]) for job in (1, 2)]
    assert has_note == [True, False]
    other = api.Controller("s/1").act(time="2026-06-01T12:00Z", load_kw=5, pv_kw=0, soc_kwh=2)
    assert other.battery_kw < 0

    for_client, _ = Path("s/report.html").read_text().split("<h2>For the engineer")
    assert (
        "<h1>Farm: &lt;b&gt;1, 2&lt;/b&gt; ${x}</h1>" in for_client and "<td>23:00-07:00</td>" in for_client
    )
    text = re.sub(r"<[^>]*>", " ", for_client.split("<body>")[1])
    assert not re.search(r"[=_/]\w|dark|night\.yaml|\bjobs?\b", text.replace("&lt;/b", ""))
