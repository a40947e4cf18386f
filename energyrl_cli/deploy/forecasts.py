"""Taking a call's PV forecast into the controller's memory."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.lists import by_part, step_means
from energyrl_cli.deploy.memory import Memory
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.series.site import PV_FORECAST


class SentForecast(NamedTuple):
    """What a call's forecast adds to the memory, and notes on it."""

    steps: np.ndarray
    pv_kw: np.ndarray
    notes: list[str]

    def write_to(self, memory: Memory) -> None:
        if len(self.steps):
            memory.write(self.steps, {PV_FORECAST: self.pv_kw})


def sent_forecast(
    call: Measurement, step: int, clock: SiteClock, memory: Memory, most_pv_kw: float, is_used: bool
) -> SentForecast:
    """Read the call's forecast, which changes nothing yet. A mistake raises FieldError."""
    nothing = SentForecast(np.zeros(0, dtype=np.int64), np.zeros(0), [])
    if not call.pv_forecast:
        return nothing
    if not is_used:
        advice = "That takes agent=value or agent=mpc, trained with data.pv_forecast."
        return nothing._replace(notes=[f"This run does not use pv_forecast. {advice}"])
    steps, parts = by_part(call, PV_FORECAST, ["pv_kw"], clock, memory.layout, memory.layout.step_s)
    pv_kw = step_means(parts["pv_kw"])
    if (pv_kw > most_pv_kw).any():
        note = (
            f"A pv_forecast of {np.nanmax(pv_kw):,.4g} kW cannot be true, and is not remembered. Is it in W?"
        )
        return nothing._replace(notes=[note])
    # What was forecast for steps that have begun stays, since it shows how far forecasts can be trusted.
    before_kw = memory.read([PV_FORECAST], steps[0], steps[-1] + 1)[PV_FORECAST]
    is_new = (
        ~np.isnan(pv_kw) & (pv_kw != before_kw) & ((steps > step) | (np.isnan(before_kw) & (steps == step)))
    )
    return SentForecast(steps[is_new], pv_kw[is_new], [])
