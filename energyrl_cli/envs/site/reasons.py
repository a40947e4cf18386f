"""Why a site's devices act as they do in one step, in a sentence each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from energyrl_cli.core.task import Task
from energyrl_cli.envs.site.device import RESTING_KW, Device, Trade
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.grid.demand import charged_headroom_kw
from energyrl_cli.phrases import capitalised, joined


def trade_at(task: Task, t: int, state: np.ndarray, flows: Mapping[str, float]) -> Trade:
    """What step `t` did on the grid, from the state before it and its row of the trace."""
    now = task.params.inputs[t]
    holds_peak = abs(charged_headroom_kw(task.params.demand, state, t) - flows["import_kw"]) < RESTING_KW
    return Trade(
        flows["import_kw"] - flows["export_kw"], now[INPUT.price], now[INPUT.export_price], holds_peak
    )


def in_money(device: Device, worth: float, flows: Mapping[str, float], trade: Trade) -> str:
    """A device's deed, beside what a kWh in its store is worth and what one on the grid is."""
    power_kw = flows["charge_kw"] - flows["discharge_kw"]
    # With the meter at rest, a charging battery stands in for an export, and a discharging one for an import.
    is_surplus = trade.import_kw < -RESTING_KW or (trade.import_kw <= RESTING_KW and power_kw >= -RESTING_KW)
    price = (
        f"an exported one earns {trade.export_price:.3g}"
        if is_surplus
        else f"the grid's costs {trade.price:.3g}"
    )
    return f"{device.stored_kwh} is worth {worth:.3g} now and {price}, so {device.deed(flows, trade)}."


def reasons(
    system: Any, flows: Mapping[str, float], trade: Trade, worths: Mapping[str, float], ground: str
) -> list[str]:
    """The sentences for a `SiteSystem`'s step.

    A device gets its reason in money if `worths` has its store. The others share the `ground`, which is a
    phrase such as "as the rule lays down".
    """
    devices = [device for device in system.turns if device.most_kw or device.store in worths]
    if not system.has_battery:
        devices = [device for device in devices if device is not system.battery]
    sentences = [
        in_money(device, worths[device.store], flows, trade) for device in devices if device.store in worths
    ]
    if deeds := joined([device.deed(flows, trade) for device in devices if device.store not in worths]):
        sentences.append(f"{capitalised(deeds)}, {ground}.")
    return sentences if worths else [*sentences, f"A kWh costs {trade.price:.3g} now."]


def counted_twice_note(nouns: Sequence[str]) -> str:
    """The caution that goes with every result for loads such as "the car"."""
    return (
        f"The use of {joined(nouns)} comes on top of the load. If the meter file holds it already, it "
        "is counted twice. To avoid that, give a load from before the installation, or take the readings of "
        "each device's own meter off the load."
    )
