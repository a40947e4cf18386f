"""The car's block of a site's linear program. A least power gives it binary variables."""

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.site.device import Block, Draw, Stretch
from energyrl_cli.envs.site.devices.car import step
from energyrl_cli.envs.site.devices.car.step import COLUMN, SLACK, STEP, Charger, on_arrival, plugged_hours
from energyrl_cli.envs.site.params import INPUT


def _known_steps(car: Charger, stretch: Stretch) -> np.ndarray:
    """The car's steps in a stretch. A forecast has only the sessions that have begun."""
    steps = np.zeros((len(stretch.inputs), len(STEP)))
    own = car.steps[stretch.first_step :][: len(steps)]
    steps[: len(own)] = own
    if stretch.is_forecast:
        last = int(np.ceil(steps[0, STEP.hours_left] / car.step_hours - 1e-9))
        steps[last + 1 :] = 0.0
        if 0 < last < len(steps):
            steps[last] = 0.0
            steps[last, STEP.closing_hours] = steps[last - 1, STEP.hours_left]
    return steps


def add_car(program: Program, car: Charger, stretch: Stretch) -> Block:
    """Add the mean power at each step, and the energy that the open session lacks after it."""
    steps = _known_steps(car, stretch)
    rooms_kw = stretch.inputs[:, INPUT.loads_limit_kw]
    first_kwh = stretch.state[car.at.state]
    fastest = on_arrival(car._replace(steps=steps), rooms_kw, first_kwh)
    least_missing_kwh = fastest[:, COLUMN.car_missing_kwh]
    open_hours = steps[:, STEP.open_hours]
    arriving_kwh = steps[:, STEP.arriving_kwh]
    goes_on = (steps[:, STEP.closing_hours] == 0).astype(float)
    usable_kw = np.array([step.usable_kw(car, room_kw) for room_kw in rooms_kw])

    most_kw = usable_kw * plugged_hours(steps) / car.step_hours
    power = program.variables(most_kw)
    most_missing_kwh = np.maximum(steps[:, STEP.sure_kwh], least_missing_kwh)
    most_missing_kwh = np.minimum(most_missing_kwh, np.where(goes_on, np.inf, arriving_kwh))
    missing = program.variables(np.r_[first_kwh, most_missing_kwh])
    program.constrain((missing, 1), low=np.r_[first_kwh, least_missing_kwh])
    # No plan may leave a car shorter than charging on arrival does.
    due_kwh = arriving_kwh + steps[:, STEP.brief_kwh] - fastest[:, COLUMN.car_shortfall_kwh]
    program.constrain(
        (missing[1:], 1), (missing[:-1], -1), (power, car.step_hours), low=due_kwh, high=due_kwh
    )

    has_binaries = (open_hours > 0) & (usable_kw > 0) & (car.min_power_kw > 0)
    at = np.flatnonzero(has_binaries)
    is_on = program.variables(np.ones(len(at)), binary=True)
    is_full = program.variables(np.ones(len(at)), binary=True)
    # With `arriving_kwh`, these terms are the energy that the open session gets.
    charged = [(missing[:-1][at], goes_on[at]), (missing[1:][at], -1)]
    least_kwh = car.min_power_kw * open_hours[at]
    program.constrain(*charged, (is_on, -(usable_kw * open_hours)[at]), high=-arriving_kwh[at])
    program.constrain(*charged, (is_on, -least_kwh), (is_full, least_kwh), low=-arriving_kwh[at])
    needed_kwh = np.minimum(most_missing_kwh[at], max(first_kwh, arriving_kwh.max()))
    program.constrain((missing[1:][at], 1), (is_full, needed_kwh), high=needed_kwh)

    def request_kw(values: np.ndarray) -> np.ndarray:
        open_kwh = goes_on * values[missing[:-1]] + arriving_kwh - values[missing[1:]]
        return np.where(
            open_kwh > 10 * SLACK, np.maximum(open_kwh / open_hours.clip(1e-9), car.min_power_kw), 0.0
        )

    return Block(Draw([(power, 1)], 0 * most_kw, most_kw), request_kw, has_binaries)
