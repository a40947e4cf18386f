"""`rule` where no targets are shown: each agent acts on its own observations, by a plan that all know.

The batteries take the surplus or cover the deficit, and slow down before they are full or empty. The
generators and the free consumers work out what the batteries will do, and meet the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.microgrid.params import BATTERY, CONSUMER, FREE_CONSUMER, GENERATOR, PV, Microgrid
from energyrl_cli.envs.microgrid.rules import tapered_kw
from energyrl_cli.envs.microgrid.step import CHOICE, OBSERVED
from energyrl_cli.jit import inline, supplies

SURE_SHARE = 1e-3  # of the tolerance: a smaller gap says nothing


class LocalRule(NamedTuple):
    """The agents, each with its row of `observed`."""

    taper_steps: float
    observed: np.ndarray  # working space


@inline
def _batteries_kw(rule: LocalRule, params: Microgrid, charge: float, surplus_kw: float) -> float:
    """What all the batteries do at this charge, from 0 to 1."""
    count = params.counts[BATTERY]
    return count * tapered_kw(
        params, charge * params.battery.max_kwh, surplus_kw / max(count, 1), rule.taper_steps
    )


@inline
def _guessed_batteries_kw(rule: LocalRule, params: Microgrid, seen: np.ndarray, own_kw: float) -> float:
    """What the batteries will do, from what the last step's totals say that they did.

    `own_kw` is what the agent's kind took from the grid in that step.
    """
    most_kw = params.battery.power_kw * params.counts[BATTERY]
    wanted_kw = min(max(seen[OBSERVED.surplus_0] * params.unit_kw, -most_kw), most_kw)
    last_surplus_kw = seen[OBSERVED.surplus_1] * params.unit_kw
    last_wanted_kw = min(max(last_surplus_kw, -most_kw), most_kw)
    last_kw = last_surplus_kw - own_kw - seen[OBSERVED.imbalance_1] * params.unit_kw
    direction = math.copysign(1.0, wanted_kw)
    was_tapering = (
        direction * last_wanted_kw > 0
        and direction * (last_wanted_kw - last_kw) > SURE_SHARE * params.tolerance_kw
    )
    if not was_tapering:
        return wanted_kw
    next_kw = max(direction * last_kw, 0.0) * (1 - 1 / rule.taper_steps)
    return direction * min(next_kw, abs(wanted_kw))


@inline
def _change_kw(rule: LocalRule, params: Microgrid, kind: int, seen: np.ndarray) -> float:
    """By how much an agent other than a battery wants to change its load."""
    load_kw = seen[OBSERVED.load_0] * params.unit_kw
    surplus_kw = seen[OBSERVED.surplus_0] * params.unit_kw
    if kind in (PV, CONSUMER):
        gap_kw = math.sinh(seen[OBSERVED.profile_0]) * params.ramp_kw[kind] * params.shares[kind, CHOICE.up_1]
        if kind == CONSUMER or params.counts[FREE_CONSUMER]:
            return gap_kw
        # Nothing can take a surplus, so the PV gives way to what the batteries leave.
        left_kw = surplus_kw
        if params.shares_charge:
            left_kw -= _batteries_kw(rule, params, seen[OBSERVED.charge_0], surplus_kw)
        else:
            left_kw -= params.battery.power_kw * params.counts[BATTERY]
        return min(gap_kw, params.ramp_kw[PV]) - max(left_kw, 0.0) / params.counts[PV]

    taken = -1.0 if kind == GENERATOR else 1.0
    if params.shares_charge:
        batteries_kw = _batteries_kw(rule, params, seen[OBSERVED.charge_0], surplus_kw)
    else:
        batteries_kw = _guessed_batteries_kw(rule, params, seen, taken * load_kw * params.counts[kind])
    needed_kw = max(taken * (surplus_kw - batteries_kw), 0.0) if taken * surplus_kw > 0 else 0.0
    return needed_kw / params.counts[kind] - load_kw


@supplies(slots.act, LocalRule)
def _act(rule: LocalRule, params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    slots.observe(params, state, t, rule.observed)
    for agent in range(len(params.kinds)):
        kind = params.kinds[agent]
        seen = rule.observed[agent]
        if kind == BATTERY:
            all_kw = _batteries_kw(
                rule, params, seen[OBSERVED.profile_0], seen[OBSERVED.surplus_0] * params.unit_kw
            )
            actions[agent, 0] = all_kw / max(params.battery.power_kw * params.counts[BATTERY], 1e-9)
        else:
            actions[agent, 0] = _change_kw(rule, params, kind, seen) / params.ramp_kw[kind]
