"""A saved run as a controller for a real battery: measurements go in, and a band of power comes out."""

import os
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy import choices, steering
from energyrl_cli.deploy.choices import Choice, Moment
from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.counters import Counters
from energyrl_cli.deploy.forecasts import sent_forecast
from energyrl_cli.deploy.memory import BAND, FLOWS, Layout, Memory
from energyrl_cli.deploy.messages import Decision, FieldError, Measurement, measurement_of
from energyrl_cli.deploy.peaks import Peaks
from energyrl_cli.deploy.prices import PriceBook
from energyrl_cli.deploy.readings import Readings, Screen
from energyrl_cli.deploy.run_choice import served_run
from energyrl_cli.deploy.state_file import DEFAULT_NAME, StateFile, read_memory
from energyrl_cli.deploy.take_over import copy_history
from energyrl_cli.deploy.timeline import Timeline
from energyrl_cli.deploy.window import Window, missing_price, window_at
from energyrl_cli.envs.site.band import mode_of
from energyrl_cli.envs.site.params import INPUT, SOC_KWH
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.folds import main_policy
from energyrl_cli.experiments.saved import saved_training_problem
from energyrl_cli.grid.forecast import NET_LOAD_PARTS
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.series.site import PV_FORECAST

PathLike = str | os.PathLike[str]
# Within a step, the state file is written at most this often, since small computers run on memory cards.
SAVE_EVERY_S = 60


class Controller:
    """Runs the policy of a site's run on live measurements. Call `act` at least once a step."""

    def __init__(
        self,
        run: PathLike,
        state_file: PathLike | None = None,
        *,
        timezone: str | None = None,
        take_over: PathLike | None = None,
    ) -> None:
        """`run` is a run's folder, or a `size` study's, whose recommended size is then taken.

        With `state_file`, history and the month's peaks outlive the process. If there is no history yet, it
        is copied from `take_over`, which is another run's folder or state file. `timezone` names the site's
        clock for a run whose data had none.
        """
        self.folder = served_run(run)
        self.settings = RunSettings.parse(self.folder.config)
        system = saved_training_problem(self.folder, self.settings).system
        if not isinstance(system, SiteSystem):
            raise UserError(
                f"A controller runs env=site, env=dairy or env=hydrogen, not env={self.settings.env.name}."
            )
        if self.settings.agent.name == "optimal":
            raise UserError("agent=optimal needs to know the future. Train agent=value or agent=mpc instead.")
        site = system.site
        self.system = system
        self.clock = SiteClock(site, system.zone_name, timezone)
        self.step_minutes = site.step_s // 60
        self.battery = system.task(system.split.train).params.battery
        self.call_model = measurement_of(system)
        self.last_call: tuple[Measurement, Decision] | None = None
        self._agent = self.settings.make_agent()
        self._policy = main_policy(self.folder.arrays("policy"))
        self._variables = system.state_variables()
        self._screen = Screen(system, self.battery)

        names = [variable.name for variable in self._variables]
        layout = Layout(
            self.folder.record["id"], site.start_s, site.step_s, names, system.tariff.demand_names
        )
        self._file = None if state_file is None else StateFile(Path(state_file).expanduser(), layout)
        self._saved_s: int | None = None
        self.memory = self._file.memory if self._file else Memory(layout)
        self.counters = self._counters_of(self.memory)
        self.peaks = Peaks(system, self.memory, self.counters, self._screen.most_import_kw)
        self.peaks.name_released_peaks(self.clock)
        self._prices = PriceBook(system, self.clock, self.memory)
        self._timeline = Timeline(site.step_hours)
        self._steadier = steering.Steadier(self.battery)
        self._event_counts: dict[str, int] = {}  # of the last call, to notice that a car came or left
        self.has_taken_over = take_over is not None and not len(self.memory.called_steps())
        try:
            if take_over is not None and self.has_taken_over:
                self._take_over(Path(take_over).expanduser())
        except UserError:
            self.close()
            raise

    def _counters_of(self, memory: Memory) -> Counters:
        return Counters(
            memory,
            self.battery,
            self._screen.most_kw("pv") + self._screen.most_taken_kw,
            counts_load=not self.system.others,
        )

    def _take_over(self, source: Path) -> None:
        if source.is_dir():
            file = served_run(source).path / DEFAULT_NAME
            if not file.is_file():
                raise UserError(
                    f"take_over: {source} has no controller's state. Name the state file instead."
                )
            # Its own controller brings a released file up to date, and fails if the old one still runs.
            earlier = Controller(source, file)
            earlier.close()
            old = earlier.memory
        else:
            old = read_memory(source)
        if not len(old.called_steps()):
            raise UserError(f"take_over: {source} holds no history.")
        copy_history(old, self._counters_of(old), self.memory)
        if self._file:
            self._file.save()

    def close(self) -> None:
        """Write the state file out, and let another controller use it."""
        if self._file:
            self._file.close()

    def act(
        self,
        *,
        time: str | datetime,
        soc_kwh: float | None = None,
        pv_kw: float,
        load_kw: float | None = None,
        wind_kw: float = 0.0,
        prices: Sequence[Mapping[str, Any]] | None = None,
        **others: Any,
    ) -> Decision:
        """Return what to do from `time` until the next call. `Measurement` describes every argument.

        A mistake raises UserError and changes nothing. A second call in one step replaces the first.
        """
        fields = {"time": time, "pv_kw": pv_kw, "load_kw": load_kw, "wind_kw": wind_kw, **others}
        if soc_kwh is not None:
            fields["soc_kwh"] = soc_kwh
        plain = {name: one.item() if isinstance(one, np.generic) else one for name, one in fields.items()}
        try:
            measurement = self.call_model.model_validate(plain | {"prices": prices and list(prices)})
        except ValidationError as error:
            raise FieldError.first_of(error) from None
        return self.decide(measurement)

    def decide(self, measurement: Measurement) -> Decision:
        """`act`, for a measurement that has been parsed."""
        call = measurement
        called_s = self.clock.seconds(call.time)
        step = self.clock.step_at(called_s)
        self._screen.refuse_mistakes(call)
        self.peaks.refuse_mistakes(call)
        events = self._events(call)
        uses_forecast = PV_FORECAST in self.system.site.series and self._agent.uses_pv_forecast
        forecast = sent_forecast(
            call, step, self.clock, self.memory, self._screen.most_kw("pv"), uses_forecast
        )
        price_notes, has_new_prices = self._prices.remember(call)
        forecast.write_to(self.memory)

        is_late, order_notes = self._place_in_time(step)
        called_steps = self.memory.called_steps()
        readings = self._screen.readings(call, self.memory, step, called_s)
        is_kept = readings.is_believed and not is_late
        if is_kept:
            self.counters.record(call, step, called_s, int(called_steps[-1]) if len(called_steps) else None)
        earlier_steps = called_steps[called_steps < step]
        notes = [*readings.notes, *order_notes, *_gap_notes(earlier_steps, step), *self.counters.notes(step)]
        notes += [*self.clock.notes(call.time), *price_notes, *forecast.notes]

        window = self._window(step, readings.flows or dict.fromkeys(FLOWS, 0.0), call.time, events)
        told_kw = self.peaks.told_kw(call, window, notes)
        moment = self._moment(window, call, readings, earlier_steps, told_kw, revises=is_kept)
        if is_late:
            obstacle: str | None = "A later step has been decided already"
        elif readings.flows is None:
            obstacle = "No believable reading has come"
        else:
            obstacle = missing_price(window, notes)

        if obstacle:
            choice = choices.by_self_consumption(moment, obstacle)
        else:
            choice = choices.by_policy(moment, self._agent, self._policy, self.settings.reward)
        event_counts = {name: len(table) for name, table in events.items()}
        if has_new_prices or event_counts != self._event_counts:
            self._steadier.start_anew()
        self._event_counts = event_counts
        band = self._steadier.steadied(choice.band, step) if is_kept and not obstacle else choice.band
        peaks_kw = self.peaks.believed_kw(window, moment.task.params.demand, moment.state)
        cautious_cap_kw = self._cautious_cap_kw(earlier_steps, step, band.net_kw, peaks_kw)
        band = steering.under_cap(band, self.battery, cautious_cap_kw)
        choice = choices.as_allowed(choice._replace(band=band), moment, call)

        if is_kept:
            self._remember(moment, readings, choice, told_kw, peaks_kw)
        self._save_if_due(called_s, is_urgent=has_new_prices)
        decision = self._decision(moment, choice, notes, peaks_kw, is_fallback=bool(obstacle))
        self.last_call = call, decision
        return decision

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first call is quick. It changes nothing."""
        window = self._window(0, dict.fromkeys(FLOWS, 0.0), self.clock.start_time(0), events={})
        task = window.system.task(window.system.split.score, self.settings.reward)
        moment = Moment(window, task, task.start_states[0])
        choices.by_self_consumption(moment, "")
        choices.by_policy(moment, self._agent, self._policy, self.settings.reward)

    # What is known

    def _place_in_time(self, step: int) -> tuple[bool, list[str]]:
        """Whether a call for this step is late.

        Calls that now turn out to have been misdated are forgotten.
        """
        called_steps = self.memory.called_steps()
        if self._timeline.is_late(step, called_steps):
            return True, []
        if not len(called_steps) or called_steps[-1] <= step:
            return False, []
        self.memory.forget_calls_after(step)
        misdated = self.clock.start_time(int(called_steps[-1]))
        return False, [
            f"The call for {misdated:%Y-%m-%d %H:%M %Z} must have had a wrong date, and is forgotten."
        ]

    def _events(self, call: Measurement) -> Arrays:
        """What the call tells the devices of the time ahead, such as a car's session."""

        def seconds(field: str) -> int:
            return self.clock.seconds(getattr(call, field), field, call.time)

        told = [device.told_events(call, seconds) for device in self.system.others]
        return {name: table for own in told for name, table in own.items()}

    def _window(self, step: int, now: dict[str, float], called_at: datetime, events: Arrays) -> Window:
        days_back = self._agent.history_days()
        return window_at(self.system, self.clock, self.memory, step, now, called_at, days_back, events)

    def _cautious_cap_kw(
        self, earlier_steps: np.ndarray, step: int, net_kw: float, peaks_kw: np.ndarray
    ) -> float:
        """The last call's lowest peak, if this call's date or counter may be wrong. Otherwise it is infinite.

        The next call settles the doubt. Until then, charging up to a false peak would make it a true one.
        """
        if not len(earlier_steps):
            return np.inf
        last_step = earlier_steps[-1]
        last_peaks_kw = self.memory.at("believed_peaks_kw", last_step)
        if not self._timeline.is_long_gap(last_step, step):
            has_risen = peaks_kw > last_peaks_kw
            last_peaks_kw = last_peaks_kw[has_risen & self.counters.is_above_readings(step, net_kw)]
        return float(last_peaks_kw[last_peaks_kw > 0].min(initial=np.inf))

    def _moment(
        self,
        window: Window,
        call: Measurement,
        readings: Readings,
        earlier_steps: np.ndarray,
        told_kw: np.ndarray,
        revises: bool,
    ) -> Moment:
        """The present step. The plant's state is as measured, and otherwise as the last decision left it."""
        task = window.system.task(window.system.split.score, self.settings.reward)
        state = task.start_states[0].copy()
        if len(earlier_steps):
            left = self.memory.at("state_after", earlier_steps[-1])
            state = np.where(np.isnan(left), state, left)
        demand = task.params.demand
        self.peaks.catch_up(window, demand, state, earlier_steps, revises)
        self.peaks.tell(demand, state, told_kw)
        if not len(told_kw) and call.month_peak_kw is not None:  # a peak that is tracked, but not charged
            state[demand.first_peak :] = call.month_peak_kw
        levels: dict[str, float | None] = {"soc_kwh": readings.soc_kwh}
        for device in self.system.others:
            levels |= device.told_levels(call)
        for place, variable in enumerate(self._variables):
            if (level := levels.get(variable.name)) is not None:
                state[place] = min(max(level, variable.low), variable.high)
        return Moment(window, task, state)

    # What goes out

    def _remember(
        self, moment: Moment, readings: Readings, choice: Choice, told_kw: np.ndarray, peaks_kw: np.ndarray
    ) -> None:
        """Store the present step.

        Its flows are what was known before it: the last step's, if those are counted.
        """
        assert readings.flows is not None
        window = moment.window
        step = window.step
        read_kw = {name: np.array([readings.flows[name]]) for name in NET_LOAD_PARTS}
        known_kw = self.counters.flows_kw(step - 1, step, read_kw)
        flows = readings.flows | self._screen.as_series({name: float(kw[0]) for name, kw in known_kw.items()})
        if self.counters.notes(step):  # the last step's flows may rest on the same false count
            self.memory.write(step - 1, {name: readings.flows[name] for name in NET_LOAD_PARTS})
        import_kw = choice.flows["import_kw"]
        if self.counters.has_imports(step):  # such a caller follows the cap, and not just `battery_kw`
            import_kw = min(import_kw, max(choice.band.import_cap_kw, choice.band.net_kw))
        row: dict[str, Any] = {
            "weekend": float(window.system.rates.calendar.weekday[window.t] >= SATURDAY),
            "guessed_import_kw": max(import_kw, 0.0),
            "hydrogen_kw": choices.device_answers(choice, moment).get("hydrogen_kw", 0.0),
            "state_after": choice.state_after,
            "told_peaks_kw": told_kw,
            "believed_peaks_kw": peaks_kw,
        }
        self.memory.write(step, flows | row | {name: getattr(choice.band, name) for name in BAND})

    def _save_if_due(self, called_s: int, is_urgent: bool) -> None:
        if self._saved_s is not None and not is_urgent:
            is_same_step = self.clock.step_at(self._saved_s) == self.clock.step_at(called_s)
            if is_same_step and abs(called_s - self._saved_s) < SAVE_EVERY_S:
                return
        if self._file:
            self._file.save()
        self._saved_s = called_s

    def _decision(
        self, moment: Moment, choice: Choice, notes: list[str], peaks_kw: np.ndarray, is_fallback: bool
    ) -> Decision:
        window, task, state = moment
        band = choice.band
        time = self.clock.start_time(window.step)
        target_kwh = steering.target_soc_kwh(band, self.battery, state[SOC_KWH])
        if self.last_call is not None:
            last = self.last_call[1]
            if (last.time, last.min_kw, last.max_kw) == (time, band.min_kw, band.max_kw):
                target_kwh = last.target_soc_kwh  # or it would run ahead of the charge
        return Decision(
            battery_kw=band.battery_kw,
            reason=choice.reason,
            fallback=is_fallback,
            notes=notes,
            time=time,
            valid_until=self.clock.start_time(window.step + 1),
            min_kw=band.min_kw,
            max_kw=band.max_kw,
            import_cap_kw=_cap(band.import_cap_kw),
            export_cap_kw=_cap(task.params.inputs[window.t, INPUT.export_limit_kw]),
            mode=mode_of(band),
            target_soc_kwh=target_kwh,
            month_peaks_kw=self.peaks.by_name(peaks_kw),
            **choices.device_answers(choice, moment),
        )


def _cap(limit_kw: float) -> float | None:
    return round(float(limit_kw), steering.DECIMALS) if np.isfinite(limit_kw) else None


def _gap_notes(earlier_steps: np.ndarray, step: int) -> list[str]:
    if not len(earlier_steps):
        return ["There is no history yet, so the first days' decisions know less than in training."]
    missed = step - earlier_steps[-1] - 1
    return [f"The {missed:,} steps before this one had no call."] if missed else []
