"""Building a site's task from its series, its tariff and its devices."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site import candidates, step  # noqa: F401  (they supply the site's slots)
from energyrl_cli.envs.site.device import Choice, Device
from energyrl_cli.envs.site.device_slots import Places, chained
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import INPUT, OBSERVED, POINT, ROW, SOC_KWH, SiteParams, Weights
from energyrl_cli.grid import bands
from energyrl_cli.grid.demand import make_demand, state_size
from energyrl_cli.grid.tariffs.timetable import SATURDAY
from energyrl_cli.series.split import Part

LONGEST_BAND_HOURS = 8


def assign_places(devices: Sequence[Device]) -> Places:
    """Tell each device where its entries begin. Returns the first places that are left."""
    at = Places(state=0, control=0, code=0, row=len(ROW), observed=len(OBSERVED), point=len(POINT))
    for device in devices:
        device.at = at
        at = Places(
            state=at.state + len(device.variables()),
            control=at.control + 1,
            code=at.code + len(next(iter(device.choices.values())).codes),
            row=at.row + len(device.columns),
            observed=at.observed + len(device.features),
            point=at.point + len(device.coordinates),
        )
    return at


def joint_choices(by_device: Sequence[Mapping[str, Choice]]) -> dict[str, Choice]:
    """Every combination of one choice of each device, by its name. The first device changes fastest."""
    joint = {}
    for backward in itertools.product(*(choices.items() for choices in reversed(by_device))):
        words, parts = zip(*reversed(backward), strict=True)
        meaning = ", and ".join(part.meaning for part in parts if part.meaning) or "do nothing more"
        joint["_".join(filter(None, words))] = Choice(meaning, sum((part.codes for part in parts), ()))
    return joint


def step_inputs(system: Any, steps: slice, series: Arrays) -> np.ndarray:
    """The step's inputs, from the series at those steps. Where a series is NaN, so are some of them."""
    grid = system.settings.grid
    net_kw = system.net_kw_of(series)
    through_kw = series.get("through", 0.0)
    inputs = np.zeros((len(net_kw), len(INPUT)))
    inputs[:, INPUT.net_kw] = net_kw
    inputs[:, INPUT.through_kw] = through_kw
    inputs[:, INPUT.price] = system.import_price.at(steps, series)
    inputs[:, INPUT.export_price] = system.export_price.at(steps, series)
    inputs[:, INPUT.trading_price] = system.trading_price.at(steps, series)
    inputs[:, INPUT.carbon_price] = system.carbon_price(series)
    # What goes both in and out within a step uses up that much of both limits.
    inputs[:, INPUT.import_limit_kw] = np.maximum(grid.most_import_kw - through_kw, 0)
    inputs[:, INPUT.export_limit_kw] = np.maximum(grid.most_export_kw - through_kw, 0)
    if grid.curtail_when_negative:
        inputs[inputs[:, INPUT.export_price] < 0, INPUT.export_limit_kw] = 0.0
    inputs[:, INPUT.loads_limit_kw] = np.maximum(inputs[:, INPUT.import_limit_kw] - net_kw, 0)
    return inputs


def inputs_at_net_load(inputs: np.ndarray, net_kw: float) -> np.ndarray:
    """A copy of the inputs in which the battery meets this made-up net load at every step.

    They keep what is forbidden, such as any export at all, but not the size of the connection. A made-up load
    could pass that where no real one does.
    """
    inputs = inputs.copy()
    inputs[:, INPUT.net_kw] = net_kw
    inputs[:, [INPUT.through_kw, INPUT.loads_limit_kw]] = 0.0
    inputs[:, INPUT.import_limit_kw] = np.inf
    inputs[:, INPUT.export_limit_kw] = np.where(inputs[:, INPUT.export_limit_kw] > 0, np.inf, 0.0)
    return inputs


def _recorded(system: Any, series: Arrays, inputs: np.ndarray) -> Recorded:
    site = system.site
    seen = {
        **series,
        "price": inputs[:, INPUT.trading_price].copy(),
        "export_price": inputs[:, INPUT.export_price].copy(),
        "carbon": series.get("carbon", np.zeros(len(site))),
        "weekend": (system.rates.calendar.weekday[: len(site)] >= SATURDAY).astype(float),
    }
    return Recorded(
        site=site,
        series=seen,
        power_kw=system.battery.power_kw,
        usable_kwh=system.battery.usable_kwh,
        cycle=system.cycle,
        day_ahead_hour=system.known_from_hour,
        peak_range_kw=system.peak_range_kw,
    )


def build_task(system: Any, part: Part) -> Task:
    """The task of a `SiteSystem` on one part of the data, with no reward applied."""
    site = system.site
    battery = system.battery
    billing = system.billing(part)
    series = system.series_seen_by(part)
    inputs = step_inputs(system, slice(len(site)), series)
    recorded = _recorded(system, series, inputs)
    inputs[np.isnan(inputs)] = 0.0
    # On a market, the cheap and the dear band last as long as a fill takes.
    band_steps = int(np.ceil(min(np.ceil(battery.fill_hours), LONGEST_BAND_HOURS) / site.step_hours))
    inputs[:, INPUT.band] = bands.price_bands(system.data, site, recorded.series["price"], band_steps)
    idle_import_kw = np.nan_to_num(system.idle_import_kw(part))
    for month in billing.months:
        so_far_kw = np.maximum.accumulate(idle_import_kw[month.rows])
        inputs[billing.steps[month.rows][1:], INPUT.idle_peak_kw] = so_far_kw[:-1]

    free = system.free_places
    first_peak = free.state + system.keeps_delivery
    demand = make_demand(billing, first_peak, system.usual_peak_kw, system.least_peaks)
    start_states = np.zeros((len(part.spans), state_size(demand)))
    start_states[:, : free.state] = [level for device in system.devices for level in device.start_state()]
    if part is system.split.score:
        start_states[0, SOC_KWH] = battery.keys.start_kwh(battery.model)
    params = SiteParams(
        inputs=np.vstack([inputs, np.zeros(len(INPUT))]),
        loads=chained([device.params(part, recorded, inputs) for device in system.loads]),
        battery=battery.model,
        usage=battery.usage,
        stores=chained([device.params(part, recorded, inputs) for device in system.stores]),
        demand=demand,
        weights=Weights(),
        choices=np.array([choice.codes for choice in system.joint_choices.values()]),
        step_hours=site.step_hours,
        peak_line_kw=system.peak_range_kw[0],
        start_peak_reach_kw=-battery.model.power_kw - sum(device.most_kw for device in system.loads),
        delivery_place=free.state if system.keeps_delivery else -1,
    )
    return Task(
        params=params,
        part=part,
        start_states=start_states,
        step_hours=site.step_hours,
        local_hour=site.local_hour,
        action_bounds=np.array([[device.action_bounds() for device in system.devices]], dtype=float),
        observed=(*OBSERVED._fields, *(name for device in system.others for name in device.features)),
        recorded=recorded,
        row_columns=(*ROW._fields, *(name for device in system.others for name in device.columns)),
    )
