"""A run's steps and its site's clock, carried on beyond its data."""

import dataclasses
from datetime import UTC, datetime

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.messages import FieldError
from energyrl_cli.errors import UserError
from energyrl_cli.series.series import zone_offsets_s
from energyrl_cli.series.settings import parse_zone
from energyrl_cli.series.site import Site


class SiteClock:
    """Turns times into step numbers, which count from the start of the run's data."""

    def __init__(self, site: Site, run_zone: str | None, given_zone: str | None = None) -> None:
        """`given_zone` is the user's word on the site's clock, for a run that names none."""
        if run_zone and given_zone and run_zone != given_zone:
            raise UserError(f"timezone={given_zone} would be ignored: the run's clock is {run_zone}.")
        try:
            named = parse_zone(name) if (name := run_zone or given_zone) else None
        except ValueError as error:
            raise UserError(f"timezone={given_zone}: {error}") from None
        self.site = site
        # The run took its file's times as they were written, so its steps count the time on the wall.
        self.is_as_written = not run_zone and not any(one.get("in_utc") for one in site.sources.values())
        self.zone = None if self.is_as_written else named
        self._wall_zone = named if self.is_as_written else None
        self._known_offsets_s = {0, *np.unique(site.offset_s).tolist()}

    def seconds(self, time: datetime, field: str = "time", called_at: datetime | None = None) -> int:
        """A time as Unix time, in the sense of the run's data.

        `called_at` is the time of the call that `time` came in. If no zone is known, its offset is the
        site's.
        """
        if self.is_as_written:
            wall_zone = self._wall_zone or (called_at or time).tzinfo
            on_the_wall = time.astimezone(wall_zone) if time.tzinfo and wall_zone else time
            return int(on_the_wall.replace(tzinfo=UTC).timestamp())
        if time.tzinfo is not None:
            return int(time.timestamp())
        if self.zone is None:
            raise FieldError(field, "the run names no time zone, so it needs an offset, such as Z or +02:00")
        first, second = (time.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        if first != second:
            raise FieldError(field, "the clocks change then, so it needs an offset, such as +02:00")
        return int(first)

    def notes(self, time: datetime) -> list[str]:
        """A note if the hour on the site's clock, and so the price, rests on how the time was written."""
        offset = time.utcoffset()
        if offset is None or self.zone or self._wall_zone:
            return []
        advice = "Start the controller with the site's zone, as in timezone=Europe/Zurich."
        if self.is_as_written:
            return [f"The run has no time zone, so {time:%H:%M} is taken as the site's own time. {advice}"]
        if offset.total_seconds() not in self._known_offsets_s:
            return [f"The run has no time zone, and its data never had the offset {time:%z}. {advice}"]
        return []

    def step_at(self, seconds: int) -> int:
        return (seconds - self.site.start_s) // self.site.step_s

    def start_s(self, steps: np.ndarray | int) -> np.ndarray:
        return self.site.start_s + self.site.step_s * np.asarray(steps)

    def start_time(self, step: int) -> datetime:
        time = datetime.fromtimestamp(int(self.start_s(step)), UTC)
        return time.replace(tzinfo=None) if self.is_as_written else time

    def offsets_s(self, steps: np.ndarray, called_at: datetime) -> np.ndarray:
        """Local time less UTC at those steps.

        If the run's file had offsets but no zone, those of the calls are the only guide beyond its end.
        """
        if self.zone is not None:
            return zone_offsets_s(self.start_s(steps), self.zone)
        offsets_s = self.site.offset_s.take(steps, mode="clip")
        called_offset = called_at.utcoffset()
        if called_offset and self.site.offset_s.any():
            is_beyond = (steps < 0) | (steps >= len(self.site))
            offsets_s = np.where(is_beyond, int(called_offset.total_seconds()), offsets_s)
        return offsets_s

    def site_on(self, first: int, end: int, called_at: datetime, series: Arrays) -> Site:
        """The run's site on the steps from `first` up to `end`, with these series."""
        return dataclasses.replace(
            self.site,
            start_s=int(self.start_s(first)),
            offset_s=self.offsets_s(np.arange(first, end), called_at),
            series=series,
        )
