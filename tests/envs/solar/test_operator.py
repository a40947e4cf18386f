"""The plant under reward=cost, and the thermostats that real plants have."""

import pandas as pd
import pytest
from pytest import approx

from tests.helpers import settings_for, train_and_score, write_santiago_days


def scored(*words):
    settings = settings_for("env=solar", write_santiago_days("july.csv", days=16), "data.split=none", *words)
    return train_and_score(settings)[1]


@pytest.mark.slow
def test_each_controller_improves_on_the_last_at_the_same_comfort():
    result = scored("reward=cost", "agent=rule", "env.hygiene.least_storage_c=null")
    kpis = result.tables["baselines"].set_index("controller")
    assert kpis.cost["nominal"] > kpis.cost["differential"] > kpis.cost["band"] >= kpis.cost["rule"]
    assert kpis.electricity_kwh["differential"] < kpis.electricity_kwh["nominal"]
    assert (kpis.hygiene_misses == 0).all() and (kpis.shortfall_kwh < 1e-4 * kpis.demand_kwh).all()


@pytest.mark.slow
def test_the_bill_is_the_electricity_at_its_price():
    kpis = scored("reward=cost", "agent=differential", "data.tariff.price=0.25").kpis
    assert kpis["cost"] == approx(0.25 * kpis["electricity_kwh"])


@pytest.mark.slow
def test_each_hours_electricity_is_the_heat_over_carnots_share_and_the_pumps():
    result = scored("reward=cost", "agent=differential", "env.heat_pump.carnot_share=0.3")
    trace = result.tables["trace"]
    heating = trace[trace.heat_pump_kw > 1]
    approach_k = settings_for("env=solar").env.heat_pump.approach_k
    # The water at the tank's bottom lies between the mains' temperature and that of a disinfection.
    lowest, highest = (
        0.3 * (water_c + approach_k + 273.15) / (water_c - heating.air_c + 2 * approach_k).clip(lower=15)
        for water_c in (60, 10)
    )
    cop = heating.heat_pump_kw / heating.heat_pump_electric_kw
    assert len(heating) > 50 and cop.between(lowest, highest).all() and 1.8 < cop.median() < 2.8
    pumps_kw = 0.4 * (trace.solar_pump + trace.chiller_pump)
    assert trace.electricity_kw.to_numpy() == approx(trace.heat_pump_electric_kw + pumps_kw)


@pytest.mark.slow
def test_the_least_storage_temperature_trades_the_bill_for_hygiene():
    careful = scored("reward=cost", "agent=band")
    cheap = scored("reward=cost", "agent=band", "env.hygiene.least_storage_c=null")
    assert careful.tables["trace"].setpoint_c.min() >= 50 > cheap.tables["trace"].setpoint_c.max()
    assert careful.kpis["legionella_growth_share"] < 0.02 < 0.4 < cheap.kpis["legionella_growth_share"]
    assert cheap.kpis["cost"] < 0.95 * careful.kpis["cost"]
    top_c = cheap.tables["trace"].heat_pump_tank_top_c
    assert cheap.kpis["legionella_growth_share"] == approx((top_c < 48).mean())


@pytest.mark.slow
def test_the_tank_is_disinfected_as_often_as_is_asked():
    kpis = scored("reward=cost", "agent=differential", "env.hygiene.every_days=3").kpis
    assert 1.5 < kpis["hygiene_longest_days"] <= 3
    assert kpis["cost"] > scored("reward=cost", "agent=differential").kpis["cost"]


@pytest.mark.slow
def test_a_closed_weekend_draws_no_water():
    trace = scored("reward=cost", "agent=differential", "env.demand.weekday_shares=[1,1,1,1,1,0,0]").tables[
        "trace"
    ]
    by_day = trace.demand_kw.groupby(pd.to_datetime(trace.time).dt.day_name()).mean()
    assert by_day["Sunday"] < 0.05 * by_day["Wednesday"]


@pytest.mark.slow
def test_the_least_storage_temperature_cannot_pass_what_the_heat_pumps_reach():
    result = scored("reward=cost", "agent=differential", "env.hygiene.least_storage_c=70")
    assert result.tables["trace"].setpoint_c.max() == 60
    assert any("reach only 60 °C" in note for note in result.notes)
