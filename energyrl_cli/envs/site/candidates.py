"""A site on a grid of states: the actions that are worth trying, and where a state lies on the grid."""

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.devices.battery import step as battery
from energyrl_cli.envs.site.params import INPUT, POINT, SOC_KWH, SiteParams
from energyrl_cli.grid.demand import mean_peak_kw, set_peaks
from energyrl_cli.jit import inline, supplies


@inline
def _other_moves(site: SiteParams) -> int:
    return device_slots.candidate_count(site.loads) * device_slots.candidate_count(site.stores)


@supplies(slots.candidate_count, SiteParams)
def candidate_count(site: SiteParams, fineness: int) -> int:
    return _other_moves(site) * battery.move_count(site.battery, fineness)


@supplies(slots.candidate, SiteParams)
def candidate(
    site: SiteParams, state: np.ndarray, t: int, number: int, fineness: int, actions: np.ndarray
) -> bool:
    """The battery is asked last, so that it can make up for whatever the others take."""
    other_move, battery_move = 0, number
    if _other_moves(site) > 1:  # which spares most sites a division
        other_move, battery_move = divmod(number, battery.move_count(site.battery, fineness))
    loads_move, stores_move = divmod(other_move, device_slots.candidate_count(site.stores))

    net_kw = site.inputs[t, INPUT.net_kw]
    if not device_slots.propose(site.loads, site, state, t, net_kw, loads_move, actions):
        return False
    net_kw += device_slots.taken_kw(site.loads, site, state, t, net_kw, actions)
    if not device_slots.propose(site.stores, site, state, t, net_kw, stores_move, actions):
        return False
    stores_kw = device_slots.taken_kw(site.stores, site, state, t, net_kw, actions)
    return battery.propose(site, state, t, net_kw, stores_kw, battery_move, fineness, actions)


@supplies(slots.place, SiteParams)
def place(site: SiteParams, point: np.ndarray, t: int, state: np.ndarray) -> None:
    state[SOC_KWH] = min(max(point[POINT.soc_kwh], site.battery.min_kwh), site.battery.max_kwh)
    device_slots.place(site.loads, point, t, state)
    device_slots.place(site.stores, point, t, state)
    if site.delivery_place >= 0:
        state[site.delivery_place] = point[POINT.shift_kw] - site.inputs[t - 1, INPUT.net_kw]
    set_peaks(site.demand, state, point[POINT.peak_kw])


@supplies(slots.locate, SiteParams)
def locate(site: SiteParams, state: np.ndarray, t: int, point: np.ndarray) -> None:
    point[POINT.soc_kwh] = state[SOC_KWH]
    device_slots.locate(site.loads, state, point)
    device_slots.locate(site.stores, state, point)
    if site.delivery_place >= 0:
        point[POINT.shift_kw] = state[site.delivery_place] + site.inputs[t, INPUT.net_kw]
    point[POINT.peak_kw] = mean_peak_kw(site.demand, state, t)
