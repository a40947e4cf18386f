"""`data.split=folds`: scoring the whole period, with each week under a policy that never trained on it.

The policy that is saved was trained on all weeks, for use elsewhere. Beside its own arrays it holds those of
the four policies that are scored, under names such as `fold_0.q`.
Where only the score is wanted, the first fold's policy stands in for the one of all weeks.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.core.rollout import run_from
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.mappings import prefixed, under
from energyrl_cli.series.split import FOLDS, fold_of_each_step

START_KEY = "folds.start_s"  # the time from which the weeks are counted
STAND_IN_KEY = "folds.stands_in"  # present while no policy has been trained on all weeks


def has_folds(policy: Arrays) -> bool:
    return START_KEY in policy


def main_policy(policy: Arrays) -> Arrays:
    """The policy without those of its folds."""
    if not has_folds(policy):
        return policy
    prefixes = ("folds.", *(f"fold_{fold}." for fold in range(FOLDS)))
    return {name: array for name, array in policy.items() if not name.startswith(prefixes)}


def with_main_policy(policy: Arrays, main: Arrays) -> Arrays:
    """The same folds, with a policy of all weeks in the place of the stand-in."""
    dropped = {*main_policy(policy), STAND_IN_KEY}
    return main | {name: array for name, array in policy.items() if name not in dropped}


def _teacher_for(teacher: Arrays | None, fold: int | None, start_s: int) -> Arrays | None:
    """A teacher with the same folds passes on each one's own policy, so the held-out weeks stay unseen."""
    if teacher is None:
        return None
    if fold is not None and has_folds(teacher) and teacher[START_KEY] == start_s:
        return under(f"fold_{fold}", teacher)
    return main_policy(teacher)


def fit_folds(
    agent: Agent, whole: System, fold_systems: Sequence[System], training: Training, only_scores: bool = False
) -> Fit:
    """Fit a policy on each fold's training weeks, and last one on all weeks. Its curve is the last one's.

    With `only_scores`, that last training is left out, and there is no curve.
    A checkpoint holds the finished folds' policies, and the checkpoint of the training that is under way.
    """
    start_s = whole.site.start_s
    saved = training.checkpoint or {}
    finished = {name: array for name, array in saved.items() if name.startswith("fold_")}
    done, steps, seconds = saved.get("folds.work", (0, 0, 0.0))
    under_way = under("training", saved) or None

    def fit_one(number: int, fold: int | None) -> Fit:
        so_far = finished | {"folds.work": np.array([number, steps, seconds])}

        def progress(share: float, checkpoint: Arrays) -> None:
            whole_checkpoint = so_far | prefixed("training", checkpoint) if checkpoint else {}
            training.progress((number + share) / (FOLDS if only_scores else FOLDS + 1), whole_checkpoint)

        teacher = _teacher_for(training.teacher, fold, start_s)
        own = dataclasses.replace(training, progress=progress, checkpoint=under_way, teacher=teacher)
        return agent.fit(whole if fold is None else fold_systems[fold], own)

    for fold in range(int(done), FOLDS):
        fit = fit_one(fold, fold)
        finished |= prefixed(f"fold_{fold}", fit.policy)
        steps += fit.steps
        seconds += fit.seconds
        under_way = None
    policies = finished | {START_KEY: np.array(start_s)}
    if only_scores:
        policy = under("fold_0", policies) | policies | {STAND_IN_KEY: np.array(True)}
        return Fit(policy, int(steps), float(seconds))
    fit = fit_one(FOLDS, None)
    return Fit(fit.policy | policies, int(steps) + fit.steps, float(seconds) + fit.seconds, fit.curve)


def rows_by_folds(
    controller_for: Callable[[System, Arrays], Any],
    policy: Arrays,
    systems_from: Callable[[int], Sequence[System]],
    task_for: Callable[[System], Task],
) -> np.ndarray:
    """Run the whole period, changing the policy every week while the state carries on.

    `controller_for` binds one fold's policy to its system, and `task_for` gives the task that it meets there.
    `systems_from` gives each fold's system, for weeks that are counted from a given time.
    """
    start_s = int(policy[START_KEY])
    systems = systems_from(start_s)
    tasks = [task_for(system) for system in systems]
    controllers = [
        controller_for(system, under(f"fold_{fold}", policy)) for fold, system in enumerate(systems)
    ]
    fold_of_step = fold_of_each_step(systems[0].site, start_s)
    weeks = []
    for state, (start, end) in zip(tasks[0].start_states.copy(), tasks[0].part.spans, strict=True):
        week_starts = start + np.flatnonzero(np.diff(fold_of_step[start:end], prepend=-1))
        for first, last in zip(week_starts, [*week_starts[1:], end], strict=True):
            fold = fold_of_step[first]
            weeks.append(np.zeros((last - first, len(tasks[fold].row_columns))))
            run_from(tasks[fold], controllers[fold], state, first, last, weeks[-1])
    return np.vstack(weeks)
