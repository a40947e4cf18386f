"""Which steps train an agent and which score it."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from energyrl_cli.errors import UserError
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site

DAY_S = 24 * 3600
WEEK_S = 7 * DAY_S
FOLDS = 4
VALIDATION_WEEK = 1
HELD_OUT_WEEK = 3


@dataclass(frozen=True, eq=False)
class Part:
    """Some of a site's steps."""

    spans: np.ndarray  # a row (first step, last step + 1) for each block that runs unbroken
    visible: np.ndarray  # the steps whose data may be looked at, such as yesterday's

    @property
    def steps(self) -> np.ndarray:
        return np.concatenate([np.arange(start, end) for start, end in self.spans])


@dataclass(frozen=True, eq=False)
class Split:
    """A site's steps, divided into a part to train on and a part to score."""

    name: str
    train: Part
    score: Part
    note: str | None = None


def spans_of(chosen: np.ndarray) -> np.ndarray:
    """The runs of True, as rows of (first, last + 1)."""
    changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return changes.reshape(-1, 2).astype(np.int64)


def fold_of_each_step(site: Site, start_s: int) -> np.ndarray:
    """The number of each step's week, from 0 to 3 in turn, for weeks that are counted from `start_s`."""
    return (site.utc_s - start_s) // WEEK_S % FOLDS


def fold_splits(site: Site, start_s: int) -> list[Split]:
    """For each fold, the split that trains without its weeks. All of them score the whole period."""
    fold_of_step = fold_of_each_step(site, start_s)
    whole = Part(spans_of(site.complete), site.complete)
    splits = []
    for fold in range(FOLDS):
        train = site.complete & (fold_of_step != fold)
        if not train.any():
            raise UserError("Gaps leave data.split=folds nothing to train on. Try data.split=none.")
        splits.append(Split("folds", Part(spans_of(train), train), whole))
    return splits


def split_site(site: Site, name: str) -> Split:
    """Divide a site's complete steps as `data.split` names.

    "weeks" scores one week in four. "validation" hides that week and scores another of the four. "none"
    trains and scores on everything, and is also used when there are under four weeks of data.
    """
    complete = site.complete
    note = None
    # A clock change makes four calendar weeks an hour short.
    if name != "none" and len(site) * site.step_s < 4 * WEEK_S - 3600:
        name = "none"
        note = "Under four weeks of data: data.split falls back to none."
    week = fold_of_each_step(site, site.start_s)
    visible = complete & (week != HELD_OUT_WEEK) if name == "validation" else complete
    if name in ("none", "folds"):
        train = score = complete
    else:
        score = visible & (week == (VALIDATION_WEEK if name == "validation" else HELD_OUT_WEEK))
        train = visible & ~score
    if not (train.any() and score.any()):
        raise UserError(f"Gaps leave data.split={name} nothing to train or score on. Try data.split=none.")
    return Split(name, Part(spans_of(train), train), Part(spans_of(score), visible), note)


def _step_at(site: Site, key: str, time: str) -> int:
    """The first step that starts at that time or later. Without an offset, it is on the site's clock."""
    moment = datetime.fromisoformat(time)
    clock_s = site.utc_s if moment.tzinfo else np.maximum.accumulate(site.local_s)
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not clock_s[0] < seconds <= clock_s[-1] + 86_400:
        raise UserError(
            f"data.{key}={time} is outside the data, which runs from {site.local_time[0]:%Y-%m-%d} to "
            f"{site.local_time[-1]:%Y-%m-%d}."
        )
    return int(np.searchsorted(clock_s, seconds))


def split_for(site: Site, data: DataSettings) -> Split:
    """The split that the `data` section asks for: by its dates if it has any, and otherwise by its name.

    With dates, "validation" hides all from the first one on, and scores one week in four of what is before.
    """
    if data.score_from is None:
        return split_site(site, "weeks" if data.split == "auto" else data.split)
    steps = np.arange(len(site))
    first = _step_at(site, "score_from", data.score_from)
    end = _step_at(site, "score_until", data.score_until) if data.score_until else len(site)
    before = site.complete & (steps < first)
    if data.split == "validation":
        name, visible = "validation", before
        score = before & (fold_of_each_step(site, site.start_s) == VALIDATION_WEEK)
    else:
        name, visible = "dates", site.complete
        score = site.complete & (steps >= first) & (steps < end)
    train = before & ~score
    if not (train.any() and score.any()):
        raise UserError("data.score_from and data.score_until leave nothing to train or to score on.")
    return Split(name, Part(spans_of(train), train), Part(spans_of(score), visible))


def one_day(site: Site, number: int) -> Split:
    """Train and score on that local day of the data, counted from 1."""
    chosen = site.complete & (site.local_day == site.local_day[0] + number - 1)
    if chosen.sum() < 2:
        raise UserError(f"env.day={number}: the data has no such day. It counts from 1.")
    part = Part(spans_of(chosen), site.complete)
    return Split("none", part, part, f"Only day {number} of the data is trained on and scored.")
