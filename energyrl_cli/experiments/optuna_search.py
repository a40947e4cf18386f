"""Proposing a search's trials with Optuna, under the keys of Hydra's plugin for it.

The trials' folders are the record of a search. So a resumed one proposes the same trials again and finds the
finished ones, and `hydra.sweeper.storage` only gets a copy of each.
"""

import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import optuna
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep
from hydra.utils import get_class, get_method
from omegaconf import DictConfig, OmegaConf
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from energyrl_cli.config.arguments import key_of
from energyrl_cli.errors import UserError

SEARCH_ATTRIBUTE = "energyrl.search"
# Given each trial's number and proposed values, runs them. Returns the values that each really had, and its
# result, or None if it failed.
RunTrials = Callable[[dict[int, dict[str, Any]]], dict[int, tuple[dict[str, Any], float | None]]]


def distribution_of(sweep: Override) -> BaseDistribution:
    """The values that a swept override may take. As in the plugin, a range includes its end."""
    span: Any = sweep.value()
    if isinstance(span, IntervalSweep):
        is_whole = isinstance(span.start, int) and isinstance(span.end, int)
        kind: Any = IntDistribution if is_whole else FloatDistribution
        return kind(span.start, span.end, log="log" in span.tags)
    if isinstance(span, RangeSweep) and not span.shuffle:
        ends: Any = (span.start, span.stop)
        is_whole = all(isinstance(number, int) for number in (*ends, span.step))
        kind = IntDistribution if is_whole else FloatDistribution
        return kind(*ends, step=span.step)
    return CategoricalDistribution(list(sweep.sweep_string_iterator()))


def _listed(key: str, distribution: Any) -> list[Any]:
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    if not distribution.step:
        raise UserError(f"The grid sampler needs a list or a range for {key}.")
    count = round((distribution.high - distribution.low) / distribution.step) + 1
    return [distribution.low + distribution.step * number for number in range(count)]


def _sampler(master: DictConfig, space: dict[str, BaseDistribution]) -> Any:
    settings: Any = OmegaConf.to_container(master.hydra.sweeper.sampler, resolve=True)
    kind = get_class(settings.pop("_target_"))
    accepted = inspect.signature(kind).parameters
    for key in map(key_of, master.hydra.overrides.hydra):
        if key.startswith("hydra.sweeper.sampler.") and key.rpartition(".")[2] not in accepted:
            raise UserError(f"{key} would be ignored: Optuna {optuna.__version__} has no such setting.")
    if kind is optuna.samplers.GridSampler:
        settings["search_space"] = {key: _listed(key, distribution) for key, distribution in space.items()}
    return kind(**{name: value for name, value in settings.items() if name in accepted})


def open_storage(sweeper: DictConfig, default_name: str) -> Any:
    """The study in `hydra.sweeper.storage`, or None if none is named."""
    if sweeper.storage is None:
        return None
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    name = sweeper.study_name or default_name
    try:
        return optuna.create_study(
            storage=sweeper.storage, study_name=name, direction="maximize", load_if_exists=True
        )
    except Exception as error:
        reason = str(error).split("\n")[0] or type(error).__name__
        raise UserError(f"Cannot open hydra.sweeper.storage: {reason}") from None


def search(
    master: DictConfig, sweeps: Sequence[Override], search_id: str, run_trials: RunTrials
) -> dict[str, Any]:
    """Propose and run all the trials. Returns the best values and their result, if any trial has one."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sweeper = master.hydra.sweeper
    space = {sweep.get_key_element(): distribution_of(sweep) for sweep in sweeps}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of settings that the plugin had, and that Optuna is giving up
        study = optuna.create_study(sampler=_sampler(master, space), direction="maximize")
    stored = open_storage(sweeper, search_id)
    earlier = stored.get_trials(states=[optuna.trial.TrialState.COMPLETE]) if stored else []
    own_numbers = {
        trial.user_attrs["number"] for trial in earlier if trial.user_attrs.get(SEARCH_ATTRIBUTE) == search_id
    }
    of_other_searches = [trial for trial in earlier if trial.user_attrs.get(SEARCH_ATTRIBUTE) != search_id]
    study.add_trials(of_other_searches)
    tried = [trial.params for trial in of_other_searches]

    def propose() -> Any:
        """A seeded sampler begins as it did in the other searches, so each of their trials is passed over."""
        while True:
            trial = study.ask(space)
            if sweeper.custom_search_space:
                get_method(sweeper.custom_search_space)(master, trial)
            if trial.params not in tried:
                return trial
            tried.remove(trial.params)  # or a space that has been tried in full would never let go
            _tell(study, trial, None)

    best: dict[str, Any] = {}
    for first in range(0, sweeper.n_trials, sweeper.n_jobs):
        trials = {number: propose() for number in range(first, min(first + sweeper.n_jobs, sweeper.n_trials))}
        proposals = {number: trial.params for number, trial in trials.items()}
        for number, (values, result) in run_trials(proposals).items():
            trial = trials[number]
            # A folder from an earlier attempt may hold other values than are proposed now.
            _tell(study, trial, result if values == trial.params else None)
            if result is None:
                continue
            if result > best.get("best_value", -float("inf")):
                best = {"best_params": values, "best_value": result}
            if stored and number not in own_numbers and values == trial.params:
                attributes = {SEARCH_ATTRIBUTE: search_id, "number": number}
                copy = optuna.trial.create_trial(
                    params=values, distributions=trial.distributions, value=result, user_attrs=attributes
                )
                stored.add_trial(copy)
    return best


def _tell(study: Any, trial: Any, result: float | None) -> None:
    try:
        study.tell(trial, result, state=optuna.trial.TrialState.FAIL if result is None else None)
    except RuntimeError:
        # The grid sampler asks the study to stop at its last point, which only Optuna's own loop can do.
        if not isinstance(study.sampler, optuna.samplers.GridSampler):
            raise
