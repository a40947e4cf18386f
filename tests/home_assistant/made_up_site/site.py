"""The made-up sensors and inverters, the real server, and a record of what passes between them."""

import asyncio
import contextlib
import os

import aiohttp
from homeassistant.components import persistent_notification
from homeassistant.components.number import NumberEntity
from homeassistant.components.select import SelectEntity
from homeassistant.const import EVENT_CALL_SERVICE
from homeassistant.core import callback
from homeassistant.exceptions import HomeAssistantError

ADDRESS = "http://127.0.0.1:8400"
# An entity's unit is the last word of its name.
UNITS = {"w": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh", "mwh": "MWh", "percent": "%"}
# The lowest value, the highest value and the step of each of the inverters' numbers.
NUMBERS = {
    "min_w": (-4500, 4500, 10),  # narrower than the battery, so that a release has to be clamped
    "max_w": (-6000, 6000, 10),
    "import_cap_kw": (0, 50, 0.1),
    "export_cap_w": (0, 50_000, 100),
    "level_percent": (0, 100, 1),
    "discharge_rate_percent": (-100, 100, 1),
    "charge_rate_percent": (-100, 100, 1),
}


def unit_of(name):
    return UNITS[name.rpartition("_")[2]]


class Number(NumberEntity):
    _attr_should_poll = False

    def __init__(self, site, name):
        self._site = site
        self._attr_name = name
        self._attr_native_unit_of_measurement = unit_of(name)
        self._attr_native_min_value, self._attr_native_max_value, self._attr_native_step = NUMBERS[name]

    async def async_set_native_value(self, value):
        # Like a real register, it keeps only whole steps.
        self._attr_native_value = round(round(value / self.native_step) * self.native_step, 6)
        self.async_write_ha_state()
        self._site.note_write(self.name)


class Mode(SelectEntity):
    _attr_should_poll = False
    _attr_name = "mode"
    _attr_current_option = None

    def __init__(self, site):
        self._site = site
        self._attr_options = ["Self use", "Force charge"]

    async def async_select_option(self, option):
        if self._site.is_mode_stuck:
            raise HomeAssistantError("The made-up inverter refuses its mode on purpose.")
        self._attr_current_option = option
        self.async_write_ha_state()
        self._site.note_write(self.name)


class Site:
    def __init__(self, hass, energyrl):
        self.hass = hass
        self.server = None
        self.calls = []
        self.writes = []  # the name that was written, and all settings just after that
        self.notices = {}
        self.is_mode_stuck = False
        self._energyrl = energyrl
        self._entities = {name: Number(self, name) for name in NUMBERS} | {"mode": Mode(self)}
        hass.bus.async_listen(EVENT_CALL_SERVICE, self._note_call)
        persistent_notification.async_register_callback(hass, self._note_notices)

    async def add_inverters(self):
        await self.hass.data["number"].async_add_entities([self._entities[name] for name in NUMBERS])
        await self.hass.data["select"].async_add_entities([self._entities["mode"]])

    def settings(self):
        return {name: entity.state for name, entity in self._entities.items()}

    def set_sensors(self, **states):
        for name, state in states.items():
            self.hass.states.async_set(f"sensor.{name}", state, {"unit_of_measurement": unit_of(name)})

    def note_write(self, name):
        self.writes.append((name, self.settings()))

    @callback
    def _note_call(self, event):
        if event.data["domain"] == "rest_command":
            self.calls.append(event.data["service_data"]["call"])

    @callback
    def _note_notices(self, update, notices):
        for key, notice in notices.items():
            self.notices[key] = notice["message"]
            if update == persistent_notification.UpdateType.REMOVED:
                del self.notices[key]

    async def ask(self, method, path, body=None):
        """The server's answer to a request of the checks' own."""
        headers = {"Authorization": f"Bearer {os.environ['ENERGYRL_TOKEN']}"}
        async with aiohttp.request(method, ADDRESS + path, json=body, headers=headers) as response:
            assert response.status == 200, await response.text()
            return await response.json()

    async def start_server(self):
        self.server = await asyncio.create_subprocess_exec(
            self._energyrl, "serve", f"run={self.hass.config.path('run')}", stdout=asyncio.subprocess.DEVNULL
        )
        while self.server.returncode is None:
            with contextlib.suppress(aiohttp.ClientConnectionError):
                return await self.ask("GET", "/health")
            await asyncio.sleep(0.2)
        raise RuntimeError("energyrl serve ended before it answered.")

    async def kill_server(self):
        if self.server and self.server.returncode is None:
            self.server.kill()
            await self.server.wait()
