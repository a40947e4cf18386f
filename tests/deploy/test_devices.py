"""A car, a water heater and a battery under a live controller, in a plant that is written apart."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.deploy.messages import Decision
from energyrl_cli.envs.site.devices.heater.draws import drawn_kwh
from tests.deploy.conftest import QUICK_VALUE
from tests.deploy.plant import Plant, power_kw
from tests.deploy.test_controller import served
from tests.helpers import farm_table

KWH_PER_K = 200 * 4.186 / 3600
KEPT_SHARE = math.exp(-0.0015 / KWH_PER_K)
LIFT_K_PER_KW = (1 - KEPT_SHARE) / 0.0015


def heated(tank_c, draw_kwh, setpoint_c):
    """An hour of the tank. Returns its temperature and its power."""
    tank_c = 18 + (tank_c - draw_kwh / KWH_PER_K - 18) * KEPT_SHARE
    heater_kw = min(max(setpoint_c - tank_c, 0) / LIFT_K_PER_KW, 3)
    return tank_c + heater_kw * LIFT_K_PER_KW, heater_kw


@pytest.mark.slow
@pytest.mark.usefixtures("energyrl", "blank_pictures")
def test_a_closed_loop_through_the_server_agrees_with_its_run():
    table = farm_table(days=8).assign(load_kw=lambda own: own.load_kw / 5, pv_kw=lambda own: own.pv_kw / 3)
    table.to_csv("home.csv", index=False)
    hours = [(10.25, 31.5, 20), (42.5, 55, 12), (60, 63.75, 22), (85.5, 130.25, 30), (161, 175, 9)]
    start = table.time[0]
    sessions = [(start + pd.Timedelta(hours=a), start + pd.Timedelta(hours=b), kwh) for a, b, kwh in hours]
    pd.DataFrame(sessions, columns=["arrive", "leave", "kwh"]).to_csv("car.csv", index=False)
    run = api.train(
        *("env=site", *QUICK_VALUE, "env.control=band", "data.split=none", "env.peak_charge_per_kw_month=3"),
        *("data.file=home.csv", "data.timezone=UTC", "data.car.file=car.csv"),
        *("env.car.power_kw=7.4", "env.heater.volume_l=200", "env.battery.capacity_kwh=6"),
    )
    system = api.Controller(run.path).system
    draws_kwh = drawn_kwh(system.others[1].keys, system.site)
    plant = Plant(system.settings.battery, hours=1, counters=True)
    tank_c, missing_kwh, rows = 55.0, [kwh for *_, kwh in hours], []
    with served(run.path) as client:
        assert client.post("/act", json=plant.call(start.isoformat())).json()["field"] == "tank_c"
        for hour, (time, load_kw, pv_kw) in enumerate(table.itertuples(index=False)):
            call = plant.call(time.isoformat()) | {"tank_c": tank_c}
            number = next((k for k, (a, b, _) in enumerate(hours) if a < hour + 1 and b > hour), None)
            if number is not None:
                arrive, leave, _ = sessions[number]
                call |= {"car_kwh": missing_kwh[number], "car_leave": leave.isoformat()}
                if arrive > time:  # plugging in brings a second call
                    client.post("/act", json=plant.call(time.isoformat()) | {"tank_c": tank_c})
                    call["time"] = arrive.isoformat()
            decision = Decision.model_validate_json(client.post("/act", json=call).text)
            assert not decision.fallback
            car_kw = 0.0
            if number is not None:
                plugged_hours = min(hours[number][1], hour + 1) - max(hours[number][0], hour)
                car_kw = min(decision.car_kw * plugged_hours, missing_kwh[number])
                missing_kwh[number] -= car_kw
            tank_c, heater_kw = heated(tank_c, draws_kwh[hour], decision.heater_c)
            used_kw = load_kw + car_kw + heater_kw
            _, grid_kw = plant.run(power_kw(decision, used_kw - pv_kw), used_kw, pv_kw)
            plant.last["load_kw"] = load_kw
            rows.append((car_kw, heater_kw, grid_kw))
        page = client.get("/").text
    assert "Heater, set point" in page and "A kWh of hot water is worth" in page
    assert max(missing_kwh) < 1e-5
    trace = run.table()
    car_kw, heater_kw, grid_kw = np.array(rows).T
    assert car_kw == approx(trace.car_kw, abs=0.02) and heater_kw == approx(trace.heater_kw, abs=0.02)
    assert grid_kw == approx(trace.import_kw - trace.export_kw, abs=0.02)
