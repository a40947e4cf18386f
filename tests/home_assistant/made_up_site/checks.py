"""What the blueprint must do. The checks run in order, and each leaves the inverters under control."""

import asyncio
import signal
import time
from datetime import timedelta

from homeassistant.util import dt

PATIENCE_S = 30  # the REST command gives up after 10 s
# The reserve is above the charge, so the answer is a forced charge at any time of day.
SENSORS = {
    "load_w": 2500,
    "load_kw": 2.5,
    "pv_east_w": 400,
    "pv_west_kw": 0.6,
    "soc_percent": 30,
    "soc_wh": 3000,
    "reserve_percent": 90,
    "charge_limit_w": 3330,
    "discharge_limit_kw": 4,
    "import_wh": 1_234_500,
    "export_kwh": 678.9,
    "pv_mwh": 2.5,
}
CALL = {
    "load_kw": 2.5,
    "pv_kw": 1.0,
    "soc_kwh": 3.0,
    "reserve_kwh": 9.0,
    "charge_limit_kw": 3.33,
    "discharge_limit_kw": 4.0,
}
COUNTERS = {"import_total_kwh": 1234.5, "export_total_kwh": 678.9, "pv_total_kwh": 2500.0}
# An hour at the charge limit stores 3.16 kWh, which takes the battery from 30% to 62%.
CHARGING = {
    "min_w": 3330,
    "max_w": 3330,
    "import_cap_kw": 12,
    "export_cap_w": 7000,
    "mode": "Force charge",
    "level_percent": 62,
    "discharge_rate_percent": -67,
    "charge_rate_percent": 67,
}
HOURLY_RELEASED = {"discharge_rate_percent": 100, "charge_rate_percent": 100}
OFTEN_RELEASED = {
    "min_w": -4500,
    "max_w": 5000,
    "import_cap_kw": 15,
    "export_cap_w": 9000,
    "mode": "Self use",
    "level_percent": 10,
}
RELEASED = OFTEN_RELEASED | HOURLY_RELEASED


async def until(condition, describe):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, describe()
        await asyncio.sleep(0.05)


async def settles_at(site, wanted):
    await until(
        lambda: wanted.items() <= site.settings().items(),
        lambda: f"The inverters should hold {wanted}, but hold {site.settings()}. Notices: {site.notices}",
    )


async def tells(site, words):
    await until(
        lambda: words in site.notices.get("automation.band", ""),
        lambda: f"A notice should say '{words}', but the notices are {site.notices}.",
    )


async def more_calls(site, count):
    wanted = len(site.calls) + count
    await until(lambda: len(site.calls) >= wanted, lambda: "The calls have stopped.")


async def run_once(site, name):
    await site.hass.services.async_call("automation", "trigger", {"entity_id": f"automation.{name}"}, True)


async def recovers(site):
    site.set_sensors(**SENSORS)
    await run_once(site, "hourly")
    await settles_at(site, CHARGING)
    await until(lambda: not site.notices, lambda: f"These notices have stayed: {site.notices}")


def publish_prices(site):
    """Prices as the community's Nord Pool integration keeps them: with datetimes, and null until known."""
    first = dt.now().replace(minute=0, second=0, microsecond=0)
    today = [
        {"start": first + timedelta(hours=hour), "end": first + timedelta(hours=hour + 1), "value": 20.5}
        for hour in range(6)
    ]
    tomorrow = [{"start": first + timedelta(days=1), "value": None}]
    site.hass.states.async_set("sensor.prices", 20.5, {"raw_today": today, "raw_tomorrow": tomorrow})


async def it_releases_before_any_sensor_exists(site):
    await settles_at(site, RELEASED)
    assert not site.calls, site.calls


async def it_sets_the_inverters(site):
    publish_prices(site)
    site.set_sensors(**SENSORS)
    await settles_at(site, CHARGING)


async def it_sends_every_reading_in_kw_and_kwh(site):
    await more_calls(site, 2)
    for call in site.calls:
        assert CALL.items() <= call.items(), call
    assert any(COUNTERS.items() <= call.items() for call in site.calls), site.calls


async def the_server_has_taken_the_prices(site):
    answer = await site.ask("POST", "/act", CALL | {"time": dt.now().isoformat()})
    assert not answer["fallback"], answer


async def it_writes_nothing_while_nothing_changes(site):
    site.writes.clear()
    await more_calls(site, 8)
    assert not site.writes, site.writes


async def it_restores_only_the_setting_that_was_changed(site):
    await site.hass.services.async_call(
        "number", "set_value", {"entity_id": "number.max_w", "value": 4000}, True
    )
    await settles_at(site, CHARGING)
    assert [name for name, _ in site.writes] == ["max_w", "max_w"], site.writes


async def it_keeps_the_edges_in_order_while_they_move(site):
    site.writes.clear()
    for limit_w in (1000, 3330):
        site.set_sensors(charge_limit_w=limit_w)
        await settles_at(site, {"min_w": limit_w, "max_w": limit_w})
    assert all(after["min_w"] <= after["max_w"] for _, after in site.writes), site.writes
    await recovers(site)


async def it_releases_when_a_sensor_fails_and_returns_with_it(site):
    for name, state in [("pv_east_w", "unavailable"), ("reserve_percent", "unknown"), ("pv_west_kw", "nan")]:
        site.set_sensors(**{name: state})
        await settles_at(site, RELEASED)
        await tells(site, f"no reading from sensor.{name}")
        site.set_sensors(**SENSORS)
        await settles_at(site, CHARGING)


async def it_releases_when_a_unit_is_unknown(site):
    site.hass.states.async_set("sensor.pv_east_w", 2, {"unit_of_measurement": "A"})
    await settles_at(site, OFTEN_RELEASED)
    await tells(site, "The unit of sensor.pv_east_w")
    await recovers(site)


async def it_goes_on_without_a_counter_or_a_price_list(site):
    site.writes.clear()
    site.set_sensors(import_wh="unavailable")
    site.hass.states.async_set(
        "sensor.prices", "unavailable", {"data": "text", "rates": 3, "prices": [1, {}]}
    )
    await more_calls(site, 6)
    assert not site.writes and not site.notices, (site.writes, site.notices)
    publish_prices(site)
    await recovers(site)


async def it_releases_while_paused_even_if_one_write_fails(site):
    site.is_mode_stuck = True
    site.hass.states.async_set("binary_sensor.pause", "on")
    await settles_at(site, RELEASED | {"mode": "Force charge"})
    site.is_mode_stuck = False
    await settles_at(site, RELEASED)
    site.hass.states.async_set("binary_sensor.pause", "off")
    await settles_at(site, CHARGING)


async def it_releases_when_the_server_refuses_the_call(site):
    site.set_sensors(soc_percent=500, soc_wh=50_000)
    await settles_at(site, OFTEN_RELEASED)
    await tells(site, "status 422")
    await recovers(site)


async def it_releases_when_the_server_hangs(site):
    site.server.send_signal(signal.SIGSTOP)
    await settles_at(site, OFTEN_RELEASED)
    site.server.send_signal(signal.SIGCONT)
    await recovers(site)


async def it_releases_once_when_the_server_is_killed(site):
    await site.kill_server()
    await run_once(site, "hourly")
    await settles_at(site, RELEASED)
    await tells(site, "did not answer")
    site.writes.clear()
    await more_calls(site, 6)
    assert not site.writes, site.writes
    await site.start_server()
    await recovers(site)


async def it_runs_with_only_the_required_inputs(site):
    await run_once(site, "least")
    assert any(call["pv_kw"] == 0 and call["reserve_kwh"] is None for call in site.calls), site.calls[-3:]
    assert not site.notices, site.notices


CHECKS = [
    it_releases_before_any_sensor_exists,
    it_sets_the_inverters,
    it_sends_every_reading_in_kw_and_kwh,
    the_server_has_taken_the_prices,
    it_writes_nothing_while_nothing_changes,
    it_restores_only_the_setting_that_was_changed,
    it_keeps_the_edges_in_order_while_they_move,
    it_releases_when_a_sensor_fails_and_returns_with_it,
    it_releases_when_a_unit_is_unknown,
    it_goes_on_without_a_counter_or_a_price_list,
    it_releases_while_paused_even_if_one_write_fails,
    it_releases_when_the_server_refuses_the_call,
    it_releases_when_the_server_hangs,
    it_releases_once_when_the_server_is_killed,
    it_runs_with_only_the_required_inputs,
]
