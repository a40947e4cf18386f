"""A saved run as a controller, in Python and over HTTP."""

import contextlib
import itertools
import subprocess
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from pytest import approx

from energyrl_cli import api
from energyrl_cli.deploy.server import make_app
from energyrl_cli.errors import UserError
from tests.helpers import COMMAND, QUICK, farm_table, free_port, wait_for

TARIFF = """
currency: EUR
holidays: DE
import:
  periods: [{price: 0.2, hours: "07:00-20:00", days: mon-fri}, {price: 0.08}]
export:
  periods: [{price: 0.04}]
demand: [{price_per_kw_month: 9, window_minutes: 120, hours: "06:00-22:00"}]
"""
QUICK_VALUE = ("agent=value", "agent.rounds=2", "agent.updates=30")
AGENTS = {
    "rule": ("agent=rule",),
    "qlearn": ("agent=qlearn", QUICK),
    "value": QUICK_VALUE,
    "ppo": ("agent=ppo", "agent.steps=60000"),
    "dqn": ("agent=dqn", "agent.steps=4000"),
    "mpc": ("agent=mpc",),
}
NOON = {"time": "2026-06-01T12:00Z", "load_kw": 7.2, "pv_kw": 11.0, "soc_kwh": 4.1}

pytestmark = pytest.mark.usefixtures("energyrl", "blank_pictures")


def train(*words, days=24, market=True, tariff=True):
    """The days hold a clock change, a month's end and Easter."""
    table = farm_table(days, start="2023-03-20", zone="Europe/Berlin")
    if market:
        wave = 0.1 + 0.08 * np.sin(np.arange(len(table)) * np.pi / 6)
        table["price_per_kwh"] = (wave + np.random.default_rng(1).normal(0, 0.04, len(table))).round(4)
    table.to_csv("farm.csv", index=False)
    Path("tariff.yaml").write_text(TARIFF)
    words += ("data.tariff.file=tariff.yaml",) if tariff else ()
    return api.train(*words, "data.file=farm.csv", "data.timezone=Europe/Berlin", "data.split=none"), table


def calls_of(run, table):
    """What a plant would have sent in each step of the run, with tomorrow's prices from 13:00."""
    trace = run.table()
    table = table.assign(day=table["time"].dt.date, time=table["time"].map(pd.Timestamp.isoformat))
    days = [list(day.index) for _, day in table.groupby("day")] + [[]]
    for steps, tomorrows in itertools.pairwise(days):
        for t in steps:
            call = {"time": table["time"][t], "pv_kw": table["pv_kw"][t], "load_kw": table["load_kw"][t]}
            call["soc_kwh"] = trace["soc_kwh"][t - 1] if t else 0.0
            published = steps if t == 0 else tomorrows if "T13:" in call["time"] else []
            if published and "price_per_kwh" in table:
                call["prices"] = [
                    {"time": table["time"][k], "price": table["price_per_kwh"][k]} for k in published
                ]
            yield call


def battery_kw(run):
    trace = run.table()
    return (trace["charge_kw"] - trace["discharge_kw"]).to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("env", "agent", "market"),
    [
        *(("dairy", agent, True) for agent in AGENTS),
        *(("dairy", agent, False) for agent in ("rule", "value")),
        *(("hydrogen", agent, True) for agent in ("rule", "qlearn", "value", "ppo", "mpc")),
    ],
)
def test_a_replay_gives_the_runs_power_across_a_restart(env, agent, market):
    if env == "dairy":
        run, table = train(*AGENTS[agent], days=24 if agent == "value" else 14, market=market)
    else:
        run, table = train("env=hydrogen", "env.case=2", *AGENTS[agent], days=3, tariff=False)
    calls = list(calls_of(run, table))
    decisions = []
    for half in (calls[: len(calls) // 2 + 5], calls[len(calls) // 2 + 5 :]):
        with contextlib.closing(api.Controller(run.path, "state.npy")) as controller:
            decisions += [controller.act(**call) for call in half]
    assert np.abs(battery_kw(run)).max() > 0
    assert [decision.battery_kw for decision in decisions] == approx(battery_kw(run), abs=1e-4)
    assert not any(decision.fallback for decision in decisions)
    assert all(decision.reason.endswith(".") for decision in decisions)


@contextlib.contextmanager
def served(run, *words):
    port = free_port()
    with (
        subprocess.Popen([*COMMAND, "serve", f"run={run}", f"port={port}", *words]) as server,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client,
    ):

        def answers():
            assert server.poll() is None
            with contextlib.suppress(httpx.TransportError):
                return client.get("/health")

        try:
            wait_for(answers)
            yield client
        finally:
            server.kill()


@pytest.mark.slow
def test_a_killed_server_goes_on_where_it_was():
    run, table = train(*QUICK_VALUE, days=14)
    calls = list(calls_of(run, table))
    answers = []
    for half in (calls[:160], calls[160:]):
        with served(run.path) as client:
            answers += [client.post("/act", json=call).json()["battery_kw"] for call in half]
    assert answers == approx(battery_kw(run), abs=1e-4)


def test_late_repeated_and_missing_calls_and_prices():
    run, _ = train("agent=rule", days=3)
    controller = api.Controller(run.path)
    unpriced = controller.act(**NOON)
    assert unpriced.fallback and "No price" in unpriced.reason and unpriced.battery_kw == approx(11 - 7.2)
    prices = [{"time": f"2026-06-01T{hour}:00Z", "price": 0.1} for hour in range(10, 18)]
    first = controller.act(**NOON, prices=prices)
    assert not first.fallback and "missing for" in first.notes[-1]
    assert controller.act(**NOON | {"time": "2026-06-01T14:20+02:00"}) == first
    assert controller.act(**NOON | {"time": "2026-06-01T14:20"}) == first
    later = controller.act(**NOON | {"time": "2026-06-01T15:00Z"})
    assert not later.fallback and "2 steps" in later.notes[0]
    late = controller.act(**NOON | {"time": "2026-06-01T13:00Z"})
    assert late.fallback and "later step" in late.reason
    # A call with a mistyped year does not make all others late.
    controller.act(**NOON | {"time": "2062-06-01T12:00Z"})
    assert not controller.act(**NOON | {"time": "2026-06-01T16:00Z"}).fallback


def test_the_limits_hold_even_in_the_fallback():
    run, _ = train("agent=msc", "env.grid.import_limit_kw=30", days=3)
    controller = api.Controller(run.path)
    assert controller.act(**NOON | {"pv_kw": 100}).battery_kw == 5
    assert controller.act(**NOON | {"soc_kwh": 13.6}).battery_kw == 0
    assert controller.act(**NOON | {"pv_kw": 0, "soc_kwh": 1}).battery_kw == approx(-0.95)


def test_the_months_peak_outlives_a_gap_and_ends_with_the_month():
    run, _ = train("agent=rule", "env.battery.capacity_kwh=40", days=14, market=False)
    controller = api.Controller(run.path)

    def peak_after(time, load_kw, **more):
        controller.act(time=time, load_kw=load_kw, pv_kw=0, soc_kwh=0, **more)
        memory = controller.memory
        return memory.at("state_after", memory.called_steps()[-1])[1]

    peak_after("2026-06-01T10:00", 50)
    assert peak_after("2026-06-01T11:00", 50) == approx(50)
    assert peak_after("2026-06-20T11:00", 1) == approx(50)
    assert peak_after("2026-07-02T11:00", 1) < 7
    assert peak_after("2026-07-02T12:00", 1, month_peak_kw=33) == approx(33)


def test_a_bad_request_names_its_field_and_changes_nothing():
    run, _ = train("agent=rule", days=3)
    client = TestClient(make_app(api.Controller(run.path, "state.npy"), None), "http://127.0.0.1")
    before = Path("state.npy").read_bytes()
    price = {"time": "2026-06-01T12:00Z", "price": 0.1}
    for field, change in [
        ("time", {"time": "noon"}),
        ("time", {"time": "2026-10-25T02:30"}),
        ("soc_kwh", {"soc_kwh": 80, "prices": [price]}),
        ("soc_kwh", {"soc_kwh": -1}),
        ("load_kw", {"load_kw": "unavailable"}),
        ("load_kw", {"load_kw": None}),
        ("pv_kw", {"pv_kw": True}),
        ("pv", {"pv": 1}),
        ("prices.0.price", {"prices": [{"time": price["time"]}]}),
        ("prices.end", {"prices": [price | {"end": price["time"]}]}),
        ("reserve_kwh", {"reserve_kwh": 80}),
        ("month_peaks_kw", {"month_peaks_kw": {"evening": 3}, "prices": [price]}),
        ("prices.time", {"prices": [price | {"time": "2020-01-01T00:00Z"}]}),
    ]:
        answer = client.post("/act", json=NOON | change)
        assert (answer.status_code, answer.json()["field"]) == (422, field)
    as_json = {"Content-Type": "application/json"}
    assert client.post("/act", content=b'{"pv_kw": NaN', headers=as_json).json()["field"] == "body"
    assert client.post("/act", content=iter([b" " * 200_000] * 2), headers=as_json).status_code == 413
    assert client.post("/act", content=b"{}", headers={"Content-Type": "text/plain"}).status_code == 415
    assert client.post("/act", json=NOON, headers={"Host": "elsewhere.invalid"}).status_code == 403
    assert Path("state.npy").read_bytes() == before
    described = str(client.get("/openapi.json").json()["paths"]["/act"]["post"]["requestBody"])
    assert "soc_kwh" in described and "$ref" not in described
    assert client.post("/act", json=NOON).status_code == 200


def test_a_token_is_needed_for_other_addresses(energyrl):
    run, _ = train("agent=rule", days=3)
    assert "needs a token" in energyrl("serve", f"run={run.path}", "host=0.0.0.0", code=2).err
    client = TestClient(make_app(api.Controller(run.path), "sesame"))
    for token, status in (("", 401), ("Bearer other", 401), ("Bearer sesame", 200)):
        assert client.post("/act", json=NOON, headers={"Authorization": token}).status_code == status


@pytest.mark.slow
def test_a_state_file_serves_one_controller_of_one_run():
    run, _ = train("agent=rule", days=3)
    with contextlib.closing(api.Controller(run.path, "state.npy")), pytest.raises(UserError, match="Another"):
        api.Controller(run.path, "state.npy")
    other, _ = train("agent=msc", days=3)
    for file in ("state.npy", "farm.csv"):
        content = Path(file).read_bytes()
        with pytest.raises(UserError, match="not the state of this run"):
            api.Controller(other.path, file)
        assert Path(file).read_bytes() == content
    with pytest.raises(UserError, match="know the future"):
        api.Controller(train("agent=optimal", days=3)[0].path)
