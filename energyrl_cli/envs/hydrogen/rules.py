"""Trading by the published prices.

Each store fills and empties by the one of a few signals that fits best.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from energyrl_cli.core import slots
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import BATTERY_KW, SOC_KWH, SiteParams
from energyrl_cli.jit import supplies

RULES = {
    "idle": "sells the PV as it comes, and stores nothing",
    "rule": "fills and empties each store by the published prices, fitted on the training weeks",
}
# The `Thresholds.levels` under which neither store ever fills or empties.
NEVER = np.array([[0.0, -np.inf, np.inf]] * 2)
# A saved rule names its signals by their places here, so new ones go at the end.
SIGNALS = (
    "price",
    "price less the day's mean",
    "price less the middle of the range ahead",
    "cheaper_ahead",
    "dearer_ahead",
)
# A store fills below one level of a price signal and empties above another. The last two signals work as a
# pair, for the battery: it charges if too little cheaper time is left to fill the room that it has, and
# discharges if too little dearer time is left to sell what it holds. Its two levels then scale those lines.
CHEAPER_AHEAD = SIGNALS.index("cheaper_ahead")
DEARER_AHEAD = SIGNALS.index("dearer_ahead")
LINE_SCALES = (1.0, 0.5, 0.75, 1.25, 1.5, 2.0)


class Thresholds(NamedTuple):
    signals: np.ndarray  # a row a step
    levels: np.ndarray  # for the battery and for hydrogen: which signal, fill below, and empty above


@supplies(slots.act, Thresholds)
def _trade(rule: Thresholds, plant: SiteParams, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    gas = plant.stores.first
    for store in range(2):
        which = int(rule.levels[store, 0])
        if which == CHEAPER_AHEAD:
            soc = state[SOC_KWH] * plant.usage.soc_per_kwh
            fills = rule.signals[t, CHEAPER_AHEAD] < rule.levels[store, 1] * (1 - soc)
            empties = rule.signals[t, DEARER_AHEAD] < rule.levels[store, 2] * soc and not fills
        else:
            fills = rule.signals[t, which] < rule.levels[store, 1]
            empties = rule.signals[t, which] > rule.levels[store, 2]
        fill_kw = gas.electrolyser.power_kw if store else plant.battery.charge_power_kw
        empty_kw = gas.fuel_cell.power_kw if store else plant.battery.power_kw
        actions[0, store] = fill_kw * fills - empty_kw * empties


def signals_of(ahead: Recorded) -> np.ndarray:
    """What the rule may go by, from a task's features: a column for each of SIGNALS."""
    price = ahead.series["price"]
    day_mean = pd.Series(price).groupby(ahead.site.local_day).transform("mean").to_numpy()
    over_middle = (ahead("fall_ahead") - ahead("rise_ahead")) / 2
    signals = [price, price - day_mean, over_middle, ahead("cheaper_ahead"), ahead("dearer_ahead")]
    return np.nan_to_num(np.column_stack(signals))


def _trials(signals: np.ndarray, store: int) -> Iterator[tuple[int, float, float]]:
    """The rows of levels to try for a store. Thresholds lie between each signal's quantiles in training."""
    for which in range(CHEAPER_AHEAD):
        values = np.unique(np.quantile(signals[:, which].round(9), np.linspace(0, 1, 31), method="nearest"))
        edges = np.r_[-np.inf, (values[1:] + values[:-1]) / 2]
        for low, high in itertools.combinations_with_replacement(edges, 2):
            yield which, low, high
    if store == BATTERY_KW:
        for fill_scale, empty_scale in itertools.product(LINE_SCALES, repeat=2):
            yield CHEAPER_AHEAD, fill_scale, empty_scale


def fit_levels(signals: np.ndarray, gain: Callable[[np.ndarray], float], stores: list[int]) -> np.ndarray:
    """Fit one of the plant's `stores` after the other, on the signals of the training steps."""
    levels = NEVER
    best = gain(NEVER)
    for store in stores:
        for row in _trials(signals, store):
            trial = levels.copy()
            trial[store] = row
            if (gained := gain(trial)) > best + 1e-9:
                levels = trial
                best = gained
    return levels
