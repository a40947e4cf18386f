"""The band: what a live controller answers, and that `env.control` scores the same."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.envs.site.band import Band, mode_of
from tests.deploy.conftest import farm_month
from tests.deploy.plant import Plant, closed_loop, power_kw
from tests.deploy.test_controller import AGENTS, battery_kw, calls_of, train
from tests.helpers import kpis_for, make_site, settings_for, train_and_score

pytestmark = pytest.mark.usefixtures("energyrl", "blank_pictures")

NIGHT = {"time": "2026-06-01T02:00Z", "load_kw": 6.0, "pv_kw": 0.0, "soc_kwh": 5.0}
EVENING = NIGHT | {"time": "2026-06-01T18:00Z"}
TRIAL_TARIFF = [
    f"data.tariff.{word}"
    for word in (
        *("night_price=0.1", "day_price=0.2", "peak_price=0.3"),
        *("night_start_hour=23", "night_end_hour=7", "peak_start_hour=17", "peak_end_hour=19"),
    )
]


@pytest.mark.parametrize(
    ("min_kw", "max_kw", "mode"),
    [
        *((-5, 5, "self_consumption"), (0, 5, "no_discharge"), (-5, 0, "no_charge")),
        *((1, 5, "charge"), (-5, -1, "discharge"), (0, 0, "idle")),
    ],
)
def test_the_mode_is_the_band_in_a_word(min_kw, max_kw, mode):
    assert mode_of(Band(min_kw, max_kw, np.inf, 0, 0)) == mode


@pytest.mark.parametrize(
    ("control", "powers_kw", "exports_kw"),
    [
        *((control, [4, -1, -2, 3], [0, 0, 0, 0]) for control in ("mean", "band", "modes")),
        # It answers each step with the power that the one before would have needed.
        ("held", [0, 4, -1, -2], [4, 0, 0, 5]),
    ],
)
def test_self_consumption_under_each_control_by_hand(control, powers_kw, exports_kw):
    site = make_site([0, 1, 2, 0], pv=[4, 0, 0, 3])
    scored = train_and_score(settings_for("agent=msc", "data.split=none", control=control), site)[1]
    trace = scored.tables["trace"]
    assert list(trace.charge_kw - trace.discharge_kw) == approx(powers_kw)
    assert list(trace.export_kw) == approx(exports_kw)
    assert any("flows of the step before" in note for note in scored.notes) == (control != "mean")


def test_only_the_band_holds_a_peak_against_a_load_that_was_not_foreseen():
    site = make_site([3] * 7 + [8, 3, 3, 11])
    words = ("agent=tou", "data.split=none", "env.peak_charge_per_kw_month=10")
    for control, last_import_kw in (("band", 8), ("modes", 11)):
        trace = train_and_score(settings_for(*words, control=control), site)[1].tables["trace"]
        assert trace.import_kw.iloc[-1] == approx(last_import_kw)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["rule", "qlearn", "value", "ppo", "mpc"])
def test_a_closed_loop_does_what_was_scored(agent):
    run, table = train(*AGENTS[agent], "env.control=band", days=14, market=False)
    looped = closed_loop(api.Controller(run.path), table, counters=True)
    assert np.abs(battery_kw(run)).max() > 0
    assert list(looped.battery_kw) == approx(battery_kw(run), abs=1e-3)
    assert all(one.min_kw <= one.battery_kw <= one.max_kw for one in looped.decision)


@pytest.mark.slow
def test_a_hydrogen_plant_gets_its_stacks_power_with_the_right_sign():
    words = ("env=hydrogen", "env.case=2", "agent=rule", "env.control=band")
    run, table = train(*words, days=3, tariff=False)
    trace = run.table()
    controller = api.Controller(run.path)
    before = table.assign(pv_kw=table["pv_kw"].shift(fill_value=0.0))
    decisions = [controller.act(**call | {"load_kw": None}) for call in calls_of(run, before)]
    stacks_kw = trace.electrolyser_kw - trace.fuel_cell_kw
    assert stacks_kw.min() < 0 < stacks_kw.max()
    assert [one.hydrogen_kw for one in decisions] == approx(list(stacks_kw))


@pytest.mark.slow
def test_a_site_known_by_its_meter_alone_is_served_on_net_flows():
    table = farm_month()[:96]
    net_kw = table.load_kw - table.pv_kw
    meter = pd.DataFrame({"time": table.time, "import_kw": net_kw.clip(0), "export_kw": (-net_kw).clip(0)})
    meter.to_csv("meter.csv", index=False)
    words = [
        f"data.grid_{way}.{key}"
        for way in ("import", "export")
        for key in ("file=meter.csv", f"column={way}_kw")
    ]
    run = api.train(*words, *AGENTS["value"], "data.split=none")
    controller = api.Controller(run.path)
    answers = [controller.act(**call).battery_kw for call in calls_of(run, table)]
    assert np.abs(answers).max() > 0 and answers == approx(battery_kw(run), abs=1e-4)
    remembered = controller.memory.read(("load", "pv"), 0, len(table))
    assert list(remembered["load"]) == approx(list(meter.import_kw))
    assert list(remembered["pv"]) == approx(list(meter.export_kw))


@pytest.mark.slow
@pytest.mark.parametrize(("agent", "least_share"), [("value", 0.95), ("rule", 0.9), ("qlearn", 0.9)])
def test_the_band_keeps_the_saving_of_a_measured_home(real, agent, least_share):
    home = (f"data.file={real}/data/home_california_1.csv", "data.timezone=UTC", "data.split=none")
    run = api.train(*home, *TRIAL_TARIFF, "env.battery.capacity_kwh=6.4", f"agent={agent}")
    in_band = api.evaluate(run, "env.control=band")
    assert "<dt>modes</dt>" in (in_band.path / "report.html").read_text()
    band = in_band.kpis
    assert least_share <= band["saving"] / run.kpis["saving"] < 1.02
    assert 0.9 * band["saving"] < band["saving_modes"] < 1.02 * band["saving"]
    assert api.evaluate(run, "env.control=held").kpis["saving"] < 0.7 * run.kpis["saving"]


def test_a_table_cannot_learn_on_under_a_band(energyrl):
    refusal = energyrl("train", "env.control=band", "agent.online_learning_rate=0.1", code=2).err
    assert "would be ignored" in refusal


@pytest.mark.slow
def test_folds_are_scored_under_the_control_too():
    words = ("data=ireland", "agent=msc", "data.split=folds")
    assert kpis_for(*words, "env.control=held")["saving"] < 0.9 * kpis_for(*words)["saving"]


def test_the_caps_and_the_level(run_of):
    charging = api.Controller(run_of("two_charges")).act(**NIGHT, month_peaks_kw={"month": 20})
    assert (charging.mode, charging.min_kw, charging.import_cap_kw) == ("charge", 5, 20)
    assert (charging.target_soc_kwh, charging.export_cap_kw) == (approx(5 + 5 * 0.95), None)
    sunny = api.Controller(run_of("value")).act(**NIGHT | {"pv_kw": 30}, month_peak_kw=40)
    assert (sunny.import_cap_kw, sunny.export_cap_kw, sunny.target_soc_kwh) == (22, 12, None)


def test_curtailment_is_commanded_at_a_negative_price():
    run, _ = train(
        "agent=msc", "env.grid.curtail_when_negative=true", "env.export_price_share=1", days=3, tariff=False
    )
    controller = api.Controller(run.path)
    for price, cap_kw in ((0.1, None), (-0.1, 0)):
        assert (
            controller.act(**NIGHT, prices=[{"time": NIGHT["time"], "price": price}]).export_cap_kw == cap_kw
        )


def test_a_reserve_is_charged_up_to_and_kept(run_of):
    def answer(**changes):
        return api.Controller(run_of("two_charges")).act(**EVENING | {"month_peak_kw": 9} | changes)

    assert answer().battery_kw == approx(-4.75)
    below = answer(reserve_kwh=6)
    assert below.mode == "charge" and below.min_kw == approx(1 / 0.95, abs=0.1) and "reserve" in below.reason
    above = answer(reserve_kwh=4)
    assert above.min_kw == approx(-0.9) and power_kw(above, net_kw=20) == approx(-0.9)
    assert answer(reserve_kwh=5).mode == "no_discharge"


def test_the_batterys_present_limits_narrow_the_band(run_of):
    controller = api.Controller(run_of("two_charges"))
    cold = controller.act(**NIGHT, charge_limit_kw=1.5)
    assert (cold.min_kw, cold.max_kw, cold.battery_kw) == (1.5, 1.5, 1.5) and "take only 1.5" in cold.reason
    weak = controller.act(**EVENING, discharge_limit_kw=2)
    assert (weak.min_kw, weak.battery_kw) == (-2, -2) and "give only 2" in weak.reason


def calls_every_10_s(controller, start, loads_kw, **more):
    """An inverter without an import cap. Returns the decisions, and the import until each next call."""
    plant = Plant(controller.settings.env.battery, 10 / 3600)
    plant.soc_kwh = 8.0
    plant.last["load_kw"] = loads_kw[0]
    decisions, imports_kw = [], []
    for time, load_kw in zip(pd.date_range(start, periods=len(loads_kw), freq="10s"), loads_kw, strict=True):
        decisions.append(controller.act(**plant.call(time.isoformat()), **more))
        imports_kw.append(
            plant.run(np.clip(-load_kw, decisions[-1].min_kw, decisions[-1].max_kw), load_kw, 0)[1]
        )
    return decisions, np.array(imports_kw)


@pytest.mark.slow
def test_frequent_calls_do_the_caps_job_and_leave_the_band_alone_otherwise(run_of):
    loads_kw = np.repeat([8.0, 17, 9, 18, 8], 36)
    _, imports_kw = calls_every_10_s(
        api.Controller(run_of("rule")), "2026-06-10T05:00Z", loads_kw, month_peak_kw=15
    )
    assert np.sort(imports_kw)[-3] <= 15 + 1e-6  # each of the two leaps passes until the next call
    assert imports_kw[-1] > loads_kw[-1]  # and the charging goes on after them

    noisy_kw = np.random.default_rng(0).uniform(1, 9, 180)
    decisions, _ = calls_every_10_s(
        api.Controller(run_of("value")), "2026-06-10T14:00Z", noisy_kw, month_peak_kw=20
    )
    bands = [(one.min_kw, one.max_kw) for one in decisions]
    assert sum(map(tuple.__ne__, bands, bands[1:])) <= 6


def test_frequent_calls_are_saved_once_a_minute(run_of, monkeypatch):
    controller = api.Controller(run_of("rule"), "state.npy")
    saves = []
    monkeypatch.setattr(controller._file, "save", lambda: saves.append(1))
    calls_every_10_s(controller, "2026-06-10T14:00Z", np.full(30, 5.0))
    assert len(saves) == 5
