"""What a running controller believes of each demand charge's peak."""

import numpy as np

from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.counters import Counters
from energyrl_cli.deploy.memory import Memory
from energyrl_cli.deploy.messages import FieldError, Measurement
from energyrl_cli.deploy.window import Window
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import suggest
from energyrl_cli.grid.demand import Demand, meter_demand, pass_unmetered, peak_of_each_charge

# A step's count is known one call later, and may be taken back one call after that.
REVISED_CALLS = 2


class Peaks:
    """Follows the peaks through the remembered steps."""

    def __init__(self, system: SiteSystem, memory: Memory, counters: Counters, most_kw: float) -> None:
        """No peak can be above `most_kw`."""
        self._memory = memory
        self._counters = counters
        self._most_kw = most_kw
        self._names = system.tariff.demand_names
        self._charges = system.tariff.demand
        self._is_yearly = np.array([charge.per == "year" for charge in self._charges], dtype=bool)
        self._is_due = np.array(system.rates.demand_months, dtype=bool).reshape(-1, 12)
        self._numbers = np.array(peak_of_each_charge(system.rates), dtype=int)

    def name_released_peaks(self, clock: SiteClock) -> None:
        """Give the last call's peaks their charges' names, if they came from a file of release 0.1."""
        memory = self._memory
        for step in memory.called_steps()[-1:].tolist():
            if self._names and np.isnan(memory.at("believed_peaks_kw", step)).all():
                month = clock.site_on(step, step + 1, clock.start_time(step), {}).local_time.month[0] - 1
                first_peak = memory.layout.variables.index("peak_kw")
                peaks_kw = memory.at("state_after", step)[first_peak + self._numbers]
                memory.write(step, {"believed_peaks_kw": np.where(self._is_due[:, month], peaks_kw, np.nan)})

    def refuse_mistakes(self, call: Measurement) -> None:
        """Raise FieldError if the call names a charge that the tariff does not have."""
        for name in call.month_peaks_kw or {}:
            if name not in self._names:
                hint = suggest(name, self._names).rstrip(".") if self._names else "It has none"
                raise FieldError("month_peaks_kw", f"the tariff has no demand charge '{name}'. {hint}")

    def told_kw(self, call: Measurement, window: Window, notes: list[str]) -> np.ndarray:
        """The peak that a call in this step gave for each charge, or NaN. Doubts are added to `notes`."""
        month = window.system.rates.calendar.month[window.t]
        due = np.flatnonzero(self._is_due[:, month])
        given_kw = {}
        if call.month_peak_kw is not None:
            monthly = [one for one in due if not self._is_yearly[one]]
            meant = [one for one in monthly if len(monthly) == 1 or self._charges[one].when[month].all()]
            given_kw = {self._names[one]: call.month_peak_kw for one in meant}
            if others := [f"'{self._names[one]}'" for one in due if one not in meant]:
                notes.append(
                    f"month_peak_kw is for a monthly charge at all hours. For {', '.join(others)}, use "
                    "month_peaks_kw."
                )
        told_kw = self._memory.at("told_peaks_kw", window.step)
        for name, peak_kw in (given_kw | (call.month_peaks_kw or {})).items():
            if peak_kw > self._most_kw:
                notes.append(f"A peak of {peak_kw:g} kW cannot be true at this site. Is it in W?")
            elif (charge := self._names.index(name)) in due:
                told_kw[charge] = peak_kw
            elif peak_kw:
                notes.append(f"The charge '{name}' is not due in this month, so its peak is not used.")
        return told_kw

    def tell(self, demand: Demand, state: np.ndarray, told_kw: np.ndarray) -> None:
        """Put the peaks that are not NaN in `told_kw` into the state."""
        is_told = ~np.isnan(told_kw)
        state[demand.first_peak + self._numbers[is_told]] = told_kw[is_told]

    def _start(self, window: Window, demand: Demand, state: np.ndarray, called_steps: np.ndarray) -> int:
        """Put the last peaks that are settled into `state`, and return the first step after them."""
        peaks = slice(demand.first_peak, None)
        state[peaks] = 0.0
        if (
            len(called_steps) > REVISED_CALLS
            and (settled := called_steps[-REVISED_CALLS - 1]) >= window.first
        ):
            settled_state = self._memory.at("state_after", settled)
            if not np.isnan(settled_state).any():  # as it is in a history that was taken over
                state[peaks] = settled_state[peaks]
                return int(settled) + 1

        # The window holds the whole month. Only a yearly peak can be older.
        yearly = demand.first_peak + self._numbers[self._is_yearly]
        older_steps = called_steps[called_steps <= window.first]
        if not (len(yearly) and len(older_steps)):
            return window.first
        site = window.system.site
        last_time = site.local_time[0] - np.timedelta64((window.first - older_steps[-1]) * site.step_s, "s")
        if last_time.year == site.local_time[0].year:
            state[yearly] = np.nan_to_num(self._memory.at("state_after", older_steps[-1])[yearly])
        return window.first + 1

    def catch_up(
        self, window: Window, demand: Demand, state: np.ndarray, called_steps: np.ndarray, revises: bool
    ) -> None:
        """Bring the peaks in `state` up to the window's present step. `called_steps` all lie before that.

        The last steps are metered again, with the counted import in place of the guessed one. With `revises`,
        the memory takes the result.
        """
        memory = self._memory
        peaks = slice(demand.first_peak, None)
        first = self._start(window, demand, state, called_steps)
        past = memory.read(("told_peaks_kw", "state_after", "called_s"), first, window.step)
        imports_kw = self._counters.imports_kw(first, window.step)
        if not self._names:  # a peak that is tracked but not charged stays as it was remembered
            imports_kw[:] = np.nan
        is_called = ~np.isnan(past["called_s"])
        remembered_states = past["state_after"]
        for row, import_kw in enumerate(imports_kw):
            t = first + row - window.first
            if is_called[row]:
                self.tell(demand, state, past["told_peaks_kw"][row])
            if not np.isnan(import_kw):
                meter_demand(demand, state, t, import_kw)
            elif is_called[row] and not np.isnan(remembered_states[row]).any():
                state[peaks] = remembered_states[row, peaks]  # release 0.1 kept the peaks, and no imports
            else:
                pass_unmetered(demand, state, t)
            remembered_states[row, peaks] = state[peaks]
        if revises:
            memory.write(first + np.flatnonzero(is_called), {"state_after": remembered_states[is_called]})

    def believed_kw(self, window: Window, demand: Demand, state: np.ndarray) -> np.ndarray:
        """Each charge's peak before the present step, or NaN if it is not due in this month."""
        is_due = self._is_due[:, window.system.rates.calendar.month[window.t]]
        peaks_kw = state[demand.first_peak + self._numbers] * demand.metering["kept"][window.t, self._numbers]
        return np.where(is_due, peaks_kw, np.nan)

    def by_name(self, peaks_kw: np.ndarray) -> dict[str, float]:
        """The peaks that are not NaN, by their charges' names."""
        named = zip(self._names, peaks_kw.tolist(), strict=True)
        return {name: round(peak_kw, 6) for name, peak_kw in named if not np.isnan(peak_kw)}
