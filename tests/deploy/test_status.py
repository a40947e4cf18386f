"""The controller's page, its download, and handing its history on."""

import contextlib
import re
import shutil
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from pytest import approx

from energyrl_cli import api
from energyrl_cli.deploy.ledger import Ledger
from energyrl_cli.deploy.server import make_app
from energyrl_cli.errors import UserError
from tests.deploy.conftest import farm_month
from tests.deploy.plant import closed_loop, saving
from tests.deploy.test_wrong_calls import at
from tests.helpers import write_farm

pytestmark = pytest.mark.usefixtures("energyrl", "blank_pictures")


@pytest.mark.parametrize("counters", [False, True])
def test_the_page_gives_the_true_saving_and_the_download_trains(run_of, counters):
    controller = api.Controller(run_of("rule"))
    client = TestClient(make_app(controller, None), "http://127.0.0.1")
    assert "Waiting for a call" in client.get("/").text and client.get("/measurements.csv").status_code == 404
    table = farm_month()[:73]
    looped = closed_loop(controller, table, counters)
    true_saving = saving(controller.system, looped.grid_kw[:-1])
    assert Ledger(controller).saving() == approx((true_saving, 72, counters), abs=1e-4)

    page = client.get("/").text
    expected = controller.folder.kpis["saving"] * 3 / 31
    assert f"saved {true_saving:.2f} EUR in 3 days. Its run expected {expected:.2f} EUR" in page
    peak_kw = looped.grid_kw[:-1].max() if counters else looped.decision.iloc[-1].month_peaks_kw["month"]
    assert f"<dd>{peak_kw:.1f} kW" in page and "Thu 04 May 2023, 00:00" in page
    assert not re.search(r"https?:|<script|src=", page)

    Path("measurements.csv").write_bytes(client.get("/measurements.csv").content)
    trace = api.train("data.file=measurements.csv", "agent=msc", "data.split=none").table()
    for column in ("load_kw", "pv_kw"):
        assert list(trace[column][:72]) == approx(list(table[column][:72]), abs=1e-4)


def test_the_pages_need_the_token_which_a_browser_sends_as_a_password(run_of):
    client = TestClient(make_app(api.Controller(run_of("rule")), "sesame"))
    assert client.post("/act", json=at(0), auth=("me", "sesame")).status_code == 401
    assert client.post("/act", json=at(0), headers={"Authorization": "Bearer sesame"}).status_code == 200
    for path in ("/", "/measurements.csv"):
        assert client.get(path).headers["WWW-Authenticate"].startswith("Basic")
        assert client.get(path, auth=("me", "other")).status_code == 401
        assert client.get(path, headers={"Authorization": "Basic *"}).status_code == 401
        assert client.get(path, auth=("me", "sesame")).status_code == 200


@pytest.mark.parametrize("new", ["value", "quarters", "two_charges"])
def test_a_retrained_run_takes_over_the_history_and_the_peaks(run_of, new):
    shutil.copytree(run_of("rule"), "old")
    with contextlib.closing(api.Controller("old", "old/.controller_state.npy")) as old:
        old.act(**at(0, month_peak_kw=31))
        for hour in range(1, 24):
            old.act(**at(hour, load_kw=float(hour), soc_kwh=13.5 * (hour < 17)))
        with pytest.raises(UserError, match="Another controller"):
            api.Controller(run_of(new), take_over="old")

    for source in ("old", "old/.controller_state.npy"):
        controller = api.Controller(run_of(new), take_over=source)
        answer = controller.act(**at(24))
        assert answer.month_peaks_kw["month"] == 31 and not any("no history" in note for note in answer.notes)
        assert answer.month_peaks_kw.get("17:00-20:00", 19) >= 19
        assert controller.memory.at("load", controller.memory.called_steps()[-2]) == 23

    # A service is restarted with the same words, and must then keep what it has seen since.
    for peak_kw, told in ((40, {"month_peaks_kw": {"month": 40}}), (40, {})):
        with contextlib.closing(api.Controller(run_of(new), "new.npy", take_over="old")) as controller:
            assert controller.act(**at(25), **told).month_peaks_kw["month"] == peak_kw


@pytest.mark.slow
def test_a_study_is_served_with_its_recommended_size(energyrl):
    words = (write_farm(), "agent=rule", "size.battery_kwh=5,20,400", "fixed_price.battery_kwh=0")
    shown = energyrl("size", *words, "price.battery_kwh=100", "hydra.sweep.dir=cheap").out
    assert api.Controller("cheap").settings.env.battery.capacity_kwh == 20
    assert re.search(
        r"follow its meter between them\. One that takes only a mode .* would save", " ".join(shown.split())
    )
    energyrl("size", *words, "price.battery_kwh=9000", "hydra.sweep.dir=dear")
    assert "recommends no battery" in energyrl("serve", "run=dear", code=2).err
