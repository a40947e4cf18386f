"""A battery as variables and constraints of a linear program. Every optimum and `mpc` build theirs here.

Energy is counted above the battery's minimum, and power on the grid side.
"""

from collections.abc import Sequence

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.physics.battery import Battery


def balance_energy(
    program: Program, battery: Battery, held: Sequence[np.ndarray], charge: np.ndarray, discharge: np.ndarray
) -> None:
    """Make the energy after each step follow from the energy before it and the step's flows.

    `held` has blocks of variables in kWh that add up, such as the layers of the charge. Each has one entry
    more than the flows, which are in kW.
    """
    terms: list[Term] = []
    for layer in held:
        terms += [(layer[:-1], battery.kept_share), (layer[1:], -1)]
    terms += [(charge, battery.stored_kwh_per_kw), (discharge, -battery.drawn_kwh_per_kw)]
    program.constrain(*terms, low=0, high=0)


def add_battery(
    program: Program, battery: Battery, steps: int, cost_per_kw: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Add a battery that starts empty, and return the variables of its charging and discharging power."""
    charge = program.variables(np.full(steps, battery.charge_power_kw), cost_per_kw)
    discharge = program.variables(np.full(steps, battery.power_kw), cost_per_kw)
    held = program.variables(np.r_[0.0, np.full(steps, battery.usable_kwh)])
    balance_energy(program, battery, [held], charge, discharge)
    return charge, discharge
