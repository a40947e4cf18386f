"""Calls with a wrong unit, date or counter, and the lists of prices that users really have."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from energyrl_cli import api
from energyrl_cli.errors import UserError
from tests.deploy.conftest import farm_month
from tests.deploy.plant import closed_loop, power_kw, saving
from tests.helpers import farm_table

pytestmark = pytest.mark.usefixtures("energyrl", "blank_pictures")


def at(hours, **changes):
    time = pd.Timestamp("2026-06-10T00:00Z") + pd.Timedelta(hours=hours)
    return {"time": time.isoformat(), "load_kw": 6.0, "pv_kw": 0.0, "soc_kwh": 0.0} | changes


def later(call, **delay):
    return call | {"time": (pd.Timestamp(call["time"]) + pd.Timedelta(**delay)).isoformat()}


# By name: whether the calls have counters, and what happens to one of them.
FAULTS = {
    "load in W": (False, lambda call: call | {"load_kw": 1000 * call["load_kw"]}),
    "20 hours ahead": (False, lambda call: later(call, hours=20)),
    "next month": (False, lambda call: later(call, days=31)),
    "two days late": (False, lambda call: later(call, days=-2)),
    "false spike": (True, lambda call: call | {"load_kw": 40.0}),
    "counter at 0": (True, lambda call: call | {"import_total_kwh": 0.0}),
    "counter leaps": (True, lambda call: call | {"import_total_kwh": call["import_total_kwh"] + 30}),
}


@pytest.mark.slow
@pytest.mark.parametrize("counters", [False, True])
def test_one_wrong_call_costs_little(run_of, counters):
    def saved(spoil=None):
        controller = api.Controller(run_of("value"))
        looped = closed_loop(controller, farm_month()[: 24 * 8], counters, spoil)
        return saving(controller.system, looped.grid_kw), looped.decision.iloc[-1].month_peaks_kw["month"]

    clean, clean_peak_kw = saved()
    for name, (has_counters, fault) in FAULTS.items():
        if has_counters == counters:
            spoiled, peak_kw = saved(lambda row, call, fault=fault: fault(call) if row == 75 else call)
            assert spoiled > 0.95 * clean and peak_kw == approx(clean_peak_kw, rel=0.05), name


@pytest.mark.parametrize(
    ("wrong", "word"),
    [
        ({"load_kw": 6000}, "in W"),
        ({"pv_kw": 4000}, "in W"),
        ({"pv_kw": -9}, "positive"),
        ({"soc_kwh": 0.9}, "share"),
    ],
)
def test_a_reading_that_cannot_be_true_is_never_remembered(run_of, wrong, word):
    with contextlib.closing(api.Controller(run_of("rule"), "state.npy")) as controller:
        controller.act(**at(3, soc_kwh=12))
        before = Path("state.npy").read_bytes()
        answer = controller.act(**at(4, soc_kwh=12) | wrong)
    assert word in answer.notes[0] and "not remembered" in answer.notes[1] and not answer.fallback
    assert Path("state.npy").read_bytes() == before


def test_units_that_are_always_wrong_get_a_note(run_of):
    controller = api.Controller(run_of("rule"))
    for hour in range(3):
        answer = controller.act(**at(hour, load_kw=6000))
        assert answer.fallback and "in W" in answer.notes[0] and answer.battery_kw == 0
    assert "in W" in controller.act(**at(3, month_peak_kw=15000)).notes[-1]
    assert "in W" in controller.act(**at(3, charge_limit_kw=5000)).notes[0]

    controller = api.Controller(run_of("rule"))
    answers = [controller.act(**at(hour, soc_kwh=hour / 20, pv_kw=10)) for hour in range(8, 13)]
    assert not answers[1].notes and "share" in answers[-1].notes[0]
    controller = api.Controller(run_of("rule"))
    answers = [controller.act(**at(hour, import_total_kwh=6000.0 * hour)) for hour in range(3)]
    assert "in kWh" in answers[-1].notes[0] and answers[-1].month_peaks_kw["month"] < 12


def test_counters_give_the_peak_and_the_history_between_calls_at_any_time(run_of):
    controller = api.Controller(run_of("rule"))
    # The import is 10 kW throughout, which the single readings miss.
    for hours in (-0.2, 0.3, 0.9, 1.4, 2.1):
        totals = {
            "import_total_kwh": 100 + 10 * hours,
            "export_total_kwh": 7.0,
            "pv_total_kwh": 50 + 2 * hours,
        }
        answer = controller.act(**at(hours + 1, load_kw=1), **totals)
    assert answer.month_peaks_kw == {"month": approx(10)}
    step = controller.memory.called_steps()[-1]
    assert (controller.memory.at("load", step), controller.memory.at("pv", step)) == approx((12, 2))


def test_each_demand_charge_has_its_own_peak(run_of):
    controller = api.Controller(run_of("two_charges"))
    answer = controller.act(**at(12, month_peak_kw=30))
    assert answer.month_peaks_kw == {"month": 30, "17:00-20:00": 0} and "month_peaks_kw" in answer.notes[-1]
    controller.act(**at(12.5, month_peaks_kw={"17:00-20:00": 11}))
    assert controller.act(**at(13)).month_peaks_kw == {"month": 30, "17:00-20:00": 11}
    with pytest.raises(UserError, match="Did you mean month"):
        controller.act(**at(14, month_peaks_kw={"months": 1}))


def test_a_wrong_date_is_forgotten_and_a_late_call_changes_nothing(run_of):
    controller = api.Controller(run_of("rule"))
    for hour in range(60):
        controller.act(**at(hour))
    steps = controller.memory.called_steps()
    controller.act(**at(80, load_kw=40))
    back = controller.act(**at(60))
    assert not back.fallback and "wrong date" in back.notes[0] and back.month_peaks_kw["month"] < 20
    before = {name: column.copy() for name, column in controller.memory.columns.items()}
    # A queue of old calls is sent again, and then a clock starts from long ago.
    for hour in (*range(12, 20), *range(-900, -890)):
        assert controller.act(**at(hour, load_kw=40)).fallback
    np.testing.assert_equal(controller.memory.columns, before)
    assert not controller.act(**at(61)).notes and len(controller.memory.called_steps()) == len(steps) + 2


def test_a_clock_that_was_wrong_for_some_steps_is_outvoted(run_of):
    controller = api.Controller(run_of("rule"))
    for hour in (0, 1, 500, 501):
        controller.act(**at(hour))
    assert [controller.act(**at(hour)).fallback for hour in range(2, 6)] == [True, True, False, False]


WILD_CALLS = st.fixed_dictionaries(
    {
        "hours": st.sampled_from([0, 0.01, 0.5, 1, 1, 1, 2, 5, -1]),
        "off_by_hours": st.sampled_from([0] * 6 + [20, -48, 9000]),
        "load_kw": st.floats(0, 40) | st.floats(0, 40_000),
        "pv_kw": st.floats(-1, 30),
        "soc_kwh": st.floats(0, 13.5),
    },
    optional={
        "import_total_kwh": st.floats(0, 200),
        "export_total_kwh": st.floats(0, 200),
        "month_peak_kw": st.floats(0, 50),
        "reserve_kwh": st.floats(0, 13.5),
        "charge_limit_kw": st.floats(0, 8),
        "discharge_limit_kw": st.floats(0, 8),
    },
)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(WILD_CALLS, min_size=8, max_size=20))
def test_the_band_never_leaves_the_limits(run_of, calls):
    controller = api.Controller(run_of("value"))
    hours = 0
    for call in map(dict, calls):
        hours += call.pop("hours")
        answer = controller.act(**at(hours + call.pop("off_by_hours"), **call))
        lowest_kw = -min(5, call.get("discharge_limit_kw", 5))
        highest_kw = min(5, call.get("charge_limit_kw", 5))
        assert lowest_kw <= answer.min_kw <= answer.battery_kw <= answer.max_kw <= highest_kw
        assert answer.import_cap_kw <= 22 and answer.export_cap_kw == 12 and answer.max_kw >= 0
        assert answer.reason.endswith(".") and all(
            peak_kw < 120 for peak_kw in answer.month_peaks_kw.values()
        )
        if not any("cannot be true" in note for note in answer.notes):
            net_kw = call["load_kw"] - call["pv_kw"]
            # Even without the cap, it charges only within the connection's limit.
            assert np.clip(-net_kw, answer.min_kw, answer.max_kw) <= max(22 - net_kw, 0) + 1e-5
            assert net_kw + power_kw(answer, net_kw) <= 22 + 1e-5


def prices_in(controller, *hours):
    steps = [controller.clock.step_at(int(pd.Timestamp(at(hour)["time"]).timestamp())) for hour in hours]
    return [float(controller.memory.at("price", step)) for step in steps]


def entries(hours, prices, start="time", price="price", **more):
    return [{start: at(hour)["time"], price: one} | more for hour, one in zip(hours, prices, strict=True)]


def test_lists_of_mixed_steps_with_repeats_nulls_and_parts_of_hours(run_of):
    controller = api.Controller(run_of("market"))
    quarters = entries([2, 2.25, 2.5, 2.75], [0.05, 0.25, 0.45, 1.05])
    controller.act(**at(0), prices=entries([0, 1, 1], [0.1, 0.9, 0.2]) + quarters + entries([3], [None]))
    assert prices_in(controller, 0, 1, 2, 3) == approx([0.1, 0.2, 0.45, np.nan], nan_ok=True)
    controller.act(**at(0), prices=quarters[-1:] + entries([3, 3.25], [0.1, 0.3]))
    assert prices_in(controller, 2, 3) == approx([0.45, 0.2])
    controller.act(**at(0), prices=entries([4], [0.07], end=at(7)["time"]))
    assert prices_in(controller, 4, 6, 7) == approx([0.07, 0.07, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("start", "key", "price", "told"),
    [
        ("start", "price", 80, {"price_unit": "per_mwh"}),
        ("start", "value", 0.1, {"prices_include_tax": True}),
        ("start_time", "price", 0.15, {"prices_include_tax": True, "prices_include_fees": True}),
        ("start", "value_inc_vat", 10, {"prices_include_tax": True, "price_unit": "cents_per_kwh"}),
        ("start_time", "price_per_kwh", 0.08, {}),
        ("start_time", "per_kwh", 0.12, {"prices_include_fees": True}),
    ],
)
def test_the_common_lists_give_the_markets_own_price(run_of, start, key, price, told):
    controller = api.Controller(run_of("market"))
    assert not controller.act(**at(0), prices=entries([0], [price], start, key, level="LOW"), **told).fallback
    assert prices_in(controller, 0) == approx([0.08])


def test_prices_in_cents_are_set_aside_but_a_spike_is_not(run_of):
    controller = api.Controller(run_of("market"))
    answer = controller.act(**at(0), prices=entries(range(24), [10] * 24))
    assert answer.fallback and any("price_unit" in note for note in answer.notes)
    assert not controller.act(**at(0), prices=entries([0], [10])).fallback


def test_a_run_without_a_zone_says_so_or_is_told_its_zone():
    table = farm_table(days=3, zone=None)
    table.assign(price_per_kwh=0.1 + table.index % 24 / 100).to_csv("farm.csv", index=False)
    run = api.train("data.file=farm.csv", "agent=msc", "data.split=none")
    noon = at(0, time="2026-06-10T12:00+10:00", prices=[{"time": "2026-06-10T02:00Z", "price": 0.1}])
    same_in_utc = noon | {"time": "2026-06-10T02:00Z"}
    unsure = api.Controller(run.path).act(**noon)
    assert not unsure.fallback and any("timezone=" in note for note in unsure.notes)
    first, second = (
        api.Controller(run.path, timezone="Australia/Sydney").act(**one) for one in (noon, same_in_utc)
    )
    assert first == second and first.time.hour == 12 and not any("timezone=" in note for note in first.notes)


def test_a_state_file_that_is_empty_cut_or_out_of_reach(run_of, monkeypatch):
    state = Path("state.npy")
    state.touch()
    api.Controller(run_of("rule"), state).close()
    for length in (3, 60, 100_000):
        Path("cut.npy").write_bytes(state.read_bytes()[:length])
        with pytest.raises(UserError, match="cut short"):
            api.Controller(run_of("rule"), "cut.npy")
        assert Path("cut.npy").stat().st_size == length

    def refuse(*_):
        raise OSError(30, "Read-only file system")

    # The tests may run as root, whom no permission stops.
    monkeypatch.setattr("energyrl_cli.deploy.state_file.write_atomic", refuse)
    with pytest.raises(UserError, match=r"Read-only file system\. Name a file"):
        api.Controller(run_of("rule"), "other.npy")
