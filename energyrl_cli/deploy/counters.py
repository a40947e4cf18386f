"""What a meter's counters, and the battery's charge, say of the steps that have passed.

Calls come at any time, so each level is interpolated to the start of each step. A step's energy is the
difference between two of those.
"""

from typing import NamedTuple

import numpy as np

from energyrl_cli.deploy.memory import LEVELS, Memory
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.physics.battery import Battery

# Across a longer silence, the counters would give a level load where there was none.
MOST_STEPS_BETWEEN_CALLS = 3
MOST_TIMES_READINGS = 1.25
COUNTERS = LEVELS[1:]


class Counted(NamedTuple):
    """Mean powers in kW over some steps. Each is NaN where it was not counted, or not believably."""

    battery_kw: np.ndarray  # positive to charge
    import_kw: np.ndarray
    export_kw: np.ndarray
    pv_kw: np.ndarray


class Counters:
    """Keeps and reads the levels in one controller's memory."""

    def __init__(self, memory: Memory, battery: Battery, most_kw: float, counts_load: bool) -> None:
        """No counter can rise faster than `most_kw`.

        They give the load only with `counts_load`, since they cannot tell it from other devices' power.
        """
        self._counts_load = counts_load
        self._memory = memory
        self._battery = battery
        self._most_kw = most_kw

    def record(self, call: Measurement, step: int, called_s: int, last_step: int | None) -> None:
        """Remember a call's levels. `last_step` is that of the call before, which may be the same."""
        memory = self._memory
        layout = memory.layout
        levels = np.array([getattr(call, name) for name in LEVELS], dtype=float)
        if last_step is not None and 0 < step - last_step <= MOST_STEPS_BETWEEN_CALLS:
            last_s = memory.at("called_s", last_step)
            last_levels = memory.at("levels_at_call", last_step)
            begun_steps = np.arange(last_step + 1, step + 1)
            shares = (layout.start_of(begun_steps) - last_s) / (called_s - last_s)
            at_starts = last_levels + shares[:, None] * (levels - last_levels)
            memory.write(begun_steps, {"levels_at_start": at_starts})
        if called_s == layout.start_of(step):
            memory.write(step, {"levels_at_start": levels})
        memory.write(step, {"called_s": called_s, "levels_at_call": levels})

    def _rises_kwh(self, first: int, end: int) -> np.ndarray:
        """How far each level rose in each step from `first` up to `end`, shaped (steps, LEVELS)."""
        return np.diff(self._memory.read(["levels_at_start"], first, end + 1)["levels_at_start"], axis=0)

    def _is_false(self, counted_kwh: np.ndarray) -> np.ndarray:
        return (counted_kwh < 0) | (counted_kwh > self._most_kw * self._memory.layout.step_s / 3600)

    def counted(self, first: int, end: int) -> Counted:
        """The powers in the steps from `first` up to `end`."""
        rises_kwh = self._rises_kwh(first - 1, end + 1)
        stored_kwh = rises_kwh[1:-1, 0]
        counted_kwh = rises_kwh[:, 1:]
        # One false reading makes a counter fall in one step, and leap in the step before or after it.
        is_false = self._is_false(counted_kwh)
        is_doubtful = is_false[:-2] | is_false[1:-1] | is_false[2:]
        counted_kw = np.where(is_doubtful, np.nan, counted_kwh[1:-1]) * 3600 / self._memory.layout.step_s
        battery = self._battery
        kw_per_kwh = np.where(stored_kwh > 0, battery.charge_kw_per_kwh, battery.discharge_kw_per_kwh)
        return Counted(stored_kwh * kw_per_kwh, *counted_kw.T)

    def flows_kw(self, first: int, end: int, read_kw: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The load, PV and wind in those steps: as counted, and elsewhere as in `read_kw`."""
        counted = self.counted(first, end)
        pv_kw = np.where(np.isnan(counted.pv_kw), read_kw["pv"], counted.pv_kw)
        # A site that generates nothing may have no counter for exports.
        export_kw = np.where(
            np.isnan(counted.export_kw) & (pv_kw + read_kw["wind"] <= 0), 0, counted.export_kw
        )
        load_kw = counted.import_kw - export_kw - counted.battery_kw + pv_kw + read_kw["wind"]
        load_kw = np.where(np.isnan(load_kw) | (not self._counts_load), read_kw["load"], load_kw)
        return {"load": load_kw, "pv": pv_kw, "wind": read_kw["wind"]}

    def imports_kw(self, first: int, end: int) -> np.ndarray:
        """The import in those steps: as counted, and elsewhere as it was guessed when each was decided."""
        counted_kw = self.counted(first, end).import_kw
        guessed_kw = self._memory.read(["guessed_import_kw"], first, end)["guessed_import_kw"]
        return np.where(np.isnan(counted_kw), guessed_kw, counted_kw)

    def has_imports(self, step: int) -> bool:
        """Whether the step's last call brought the counter of imports."""
        return not np.isnan(self._memory.at("levels_at_call", step)[LEVELS.index("import_total_kwh")])

    def is_above_readings(self, step: int, net_kw: float) -> bool:
        """Whether the last step's counted import is well above what the readings around it support."""
        counted = self.counted(step - 1, step)
        supported_kw = np.fmax(self._memory.at("guessed_import_kw", step - 1), net_kw + counted.battery_kw[0])
        return bool(counted.import_kw[0] > MOST_TIMES_READINGS * supported_kw + 0.1 * self._battery.power_kw)

    def notes(self, step: int) -> list[str]:
        """A note for each counter whose rise in the step before `step` cannot be true."""
        [counted_kwh] = self._rises_kwh(step - 1, step)[:, 1:]
        return [
            f"{name} changed by {rise_kwh:,.4g} in one step, which cannot be true. If it was not reset, "
            "check that it is in kWh. The readings stand in for it."
            for name, rise_kwh, is_false in zip(
                COUNTERS, counted_kwh, self._is_false(counted_kwh), strict=True
            )
            if is_false
        ]
