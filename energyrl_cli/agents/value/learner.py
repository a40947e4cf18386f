"""Training `agent=value`: sweep the training data backward, fit the network to what followed, and repeat."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.agents.base import Fit, Training
from energyrl_cli.agents.policy import PolicyKind, labelled
from energyrl_cli.agents.value.peak_sweep import is_store_and_peak, peak_sweep
from energyrl_cli.agents.value.policy import (
    Slopes,
    axes_as_arrays,
    normalised_inputs,
    planned_weights,
    values_for,
)
from energyrl_cli.agents.value.regression import Regression
from energyrl_cli.agents.value.settings import Correction, ValueSettings
from energyrl_cli.core.rollout import run_from
from energyrl_cli.core.state_grid import Greedy, StateGrid, make_grid, sweep
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.grid.planned_worth import PLANNED_WORTHS
from energyrl_cli.jit import Stopwatch
from energyrl_cli.threads import in_threads

# The data is swept in pieces of this length, on all cores. It must not depend on the number of cores.
PIECE_DAYS = 21
# Hindsight has no estimate to end a piece with, so its pieces are longer, and run on across gaps.
HINDSIGHT_PIECES = 2
MOST_DAYS_A_ROUND = 400  # of longer data, each round sweeps a random part
WARM_UP_SHARE = 0.1
NOISE_ROWS = 2048


class ValueLearner:
    """One training. All randomness comes from one generator, which a checkpoint holds."""

    def __init__(self, settings: ValueSettings, system: Any, training: Training) -> None:
        """`system` is a `System` that offers `HasStateGrid`."""
        self.settings = settings
        self.system = system
        self.training = training
        self.rng = np.random.default_rng(training.seed)
        self.task: Task = system.task(system.split.train, training.reward)
        self.axes = system.state_axes(self.task, settings.levels)
        self.slopes = Slopes(self.axes)
        self.names = list(system.value_input_meanings(self.task))
        if not settings.starts_from_plan:
            self.names = [name for name in self.names if name not in PLANNED_WORTHS]
        self.inputs = system.value_inputs(self.task, self.names)
        self.network = Regression(len(self.names), settings.units, self.slopes.is_bounded, self.rng)

        self._practise()
        practice_inputs = self.inputs[self.task.part.steps].astype(float)
        mean = practice_inputs.mean(axis=0)
        spread = practice_inputs.std(axis=0)
        is_flag = np.isin(practice_inputs, (0, 1)).all(axis=0)
        # A rare flag would be blown up by its small spread, and an input that never varied has none.
        scale = np.where(is_flag, 0.5, np.maximum(spread, 0.1 * np.abs(mean)))
        self.policy = {
            "state": np.array(self.names),
            "mean": mean.astype(np.float32),
            "scale": np.where(scale > 1e-9, scale, 1.0).astype(np.float32),
            **axes_as_arrays(self.axes),
            **self.network.layers,
        }
        # A plan's worths are money, so under any other reward they are only inputs.
        if PLANNED_WORTHS[0] in self.names and training.reward.name == "cost":
            self.policy["weight_planned"] = planned_weights(self.slopes, self.names, PLANNED_WORTHS)
        weight_decay = settings.weight_decay if len(self.axes) == 1 else settings.grid_weight_decay
        self.fitting = Correction(share=1.0, input_noise=settings.input_noise, weight_decay=weight_decay)
        if "weight_planned" in self.policy and system.plans_whole_bill:
            self.fitting = settings.correction
        self.trace_decay = settings.trace_decay
        if any(load.store for load in getattr(system, "loads", ())) and not system.tariff.demand:
            heat = settings.with_heat
            self.fitting = Correction(share=1.0, input_noise=heat.input_noise, weight_decay=heat.weight_decay)
            self.trace_decay = heat.trace_decay

    def _grid(self) -> StateGrid:
        return make_grid(self.axes, self.system.grid_coordinates, self.task, self.system.action_fineness())

    def _practise(self) -> Task:
        """Draw a variant of the training task for one round, and update `self.inputs` to match it."""
        task, changed = self.system.practice_task(self.task, self.rng)
        if changed:
            columns = [self.names.index(name) for name in changed]
            self.inputs[:, columns] = self.system.value_inputs(task, changed)
        return task

    def _pieces(self, has_estimates: bool) -> list[np.ndarray]:
        """The steps that one round sweeps."""
        piece_steps = round(PIECE_DAYS * 24 / self.task.step_hours)
        pieces = []
        for start, end in self.task.part.spans:
            pieces += np.array_split(np.arange(start, end), math.ceil((end - start) / piece_steps))
        order = self.rng.permutation(len(pieces))
        days_before = np.cumsum([0, *(len(pieces[k]) for k in order[:-1])]) * self.task.step_hours / 24
        pieces = [pieces[k] for k in np.sort(order[days_before < MOST_DAYS_A_ROUND])]
        if has_estimates:
            return pieces
        steps = np.concatenate(pieces)
        return np.array_split(steps, min(HINDSIGHT_PIECES, math.ceil(len(steps) / piece_steps)))

    def _sweep(self, has_estimates: bool) -> tuple[np.ndarray, np.ndarray, float | None]:
        """Sweep one round. Returns rows of normalised inputs and of the slopes that followed them.

        Also returns the reward a day that the estimates earn, if there are any yet.
        """
        task = self._practise()
        model = self.system.one_step_model(task)
        trace_decay = self.trace_decay**task.step_hours
        sweep_grid = peak_sweep if is_store_and_peak(self.axes) else sweep

        def sweep_piece(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
            grid = self._grid()
            own_inputs = self.inputs[steps]
            estimates = values_for(self.policy, own_inputs, self.slopes) if has_estimates else None
            returns = sweep_grid(model, grid, steps, estimates, trace_decay)
            earned = 0.0
            if estimates is not None:
                own_model = self.system.one_step_model(self.task)
                greedy = Greedy(own_model, grid, estimates, np.arange(steps[-1] + 1) - steps[0])
                state = self.task.start_states[0].copy()
                earned = run_from(self.task, greedy, state, steps[0], steps[-1] + 1)
            slopes = self.slopes.of_values(returns, own_inputs, self.names)
            if "weight_planned" in self.policy:  # the network learns only what the plan gets wrong
                slopes -= own_inputs @ self.policy["weight_planned"]
                slopes *= self.fitting.share
            return normalised_inputs(self.policy, own_inputs), slopes, earned

        swept = in_threads(sweep_piece, self._pieces(has_estimates))
        input_rows, slope_rows, earned = zip(*swept, strict=True)
        days = sum(map(len, input_rows)) * task.step_hours / 24
        return np.vstack(input_rows), np.vstack(slope_rows), sum(earned) / days if has_estimates else None

    def _learning_rate(self, done: float) -> float:
        """It rises for the first part of the training, and then falls to 0 along half a cosine."""
        if done < WARM_UP_SHARE:
            return self.settings.learning_rate * (0.1 + 0.9 * done / WARM_UP_SHARE)
        falling = (done - WARM_UP_SHARE) / (1 - WARM_UP_SHARE)
        return self.settings.learning_rate * (1 + math.cos(math.pi * falling)) / 2

    def _fit(self, inputs: np.ndarray, slopes: np.ndarray, round_number: int) -> None:
        """Train the network on one round's rows of inputs and slopes, in noisy random batches."""
        settings = self.settings
        if round_number == 0:
            self.network.start_at(slopes)
        batches = self.rng.integers(len(inputs), size=(settings.updates, settings.batch))
        # Drawing anew for each batch would take as long as the update.
        noise = self.rng.standard_normal((NOISE_ROWS + settings.batch, len(self.names)), dtype=np.float32)
        noise *= self.fitting.input_noise * self.system.value_input_noise(self.names)
        for update, rows in enumerate(batches):
            noisy_inputs = inputs[rows] + noise[rows[0] % NOISE_ROWS :][: settings.batch]
            rate = self._learning_rate((round_number + update / settings.updates) / settings.rounds)
            self.network.update(noisy_inputs, slopes[rows], rate, self.fitting.weight_decay)

    def run(self) -> Fit:
        """Train for `agent.rounds`, from the checkpoint if there is one. Each round reports a new one."""
        network = self.network
        live: Arrays = {"weights": network.weights, "moments": network.moments, "updates": network.updates}
        watch = Stopwatch()
        done = 0
        steps = 0
        curve: list[list[float]] = []
        if (checkpoint := self.training.checkpoint) is not None:
            for name, array in live.items():
                array[:] = checkpoint[name]
            done, steps, watch.seconds, curve, rng_state = json.loads(str(checkpoint["counters"]))
            self.rng.bit_generator.state = rng_state

        while done < self.settings.rounds:
            with watch.running():
                inputs, slopes, reward_per_day = self._sweep(has_estimates=done > 0)
                self._fit(inputs, slopes, done)
            if reward_per_day is not None:
                curve.append([steps, reward_per_day])
            done += 1
            steps += len(inputs) * (self.slopes.count + 1)
            counters = json.dumps([done, steps, watch.seconds, curve, self.rng.bit_generator.state])
            self.training.progress(done / self.settings.rounds, live | {"counters": np.array(counters)})

        policy = labelled(PolicyKind.VALUE, {name: array.copy() for name, array in self.policy.items()})
        table = pd.DataFrame(curve, columns=["step", "greedy_reward_per_day"]) if curve else None
        return Fit(policy, steps, watch.seconds, table)
