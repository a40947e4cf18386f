"""Putting a site's series onto one even clock."""

import math
from pathlib import Path

import numpy as np

from energyrl_cli.errors import UserError
from energyrl_cli.series import directions
from energyrl_cli.series.calendar import laid_by_calendar
from energyrl_cli.series.file_names import items_of
from energyrl_cli.series.measured import public_file
from energyrl_cli.series.pv_forecast import with_pv_forecast
from energyrl_cli.series.reading.request import listed
from energyrl_cli.series.sense import warnings_about
from energyrl_cli.series.series import Series, show_time, standard_offset_s, zone_offsets_s
from energyrl_cli.series.sessions import with_sessions
from energyrl_cli.series.settings import (
    DIRECTIONS,
    SAMPLE,
    WEATHER_KINDS,
    DataSettings,
    parse_zone,
    section_of,
)
from energyrl_cli.series.site import Site
from energyrl_cli.series.sources import read_sources
from energyrl_cli.series.split import DAY_S

MAX_STEPS = 5_000_000
STAND_INS = {
    **dict.fromkeys(("pv", "wind"), "none given: zero"),
    "price": "the tariff in data.tariff",
    "draws": "none given: synthetic, from the daily profile in the env",
}


def _periods(found: dict[str, Series]) -> str:
    """List each series' period, for a message."""
    return "; ".join(f"{kind} {series.period()}" for kind, series in found.items())


def _check_clocks(found: dict[str, Series]) -> None:
    """Times as written can stand beside each other, but not beside UTC. A typical year takes any clock."""
    floating = [kind for kind, series in found.items() if series.is_floating and not series.is_typical]
    zoned = [kind for kind, series in found.items() if not series.is_floating]
    if floating and zoned:
        raise UserError(
            f"The {zoned[0]} has a time zone and the {floating[0]} in "
            f"{found[floating[0]].about['source']} has none, "
            "so they cannot be lined up. Set data.timezone, such as Europe/Dublin."
        )


def _leading(found: dict[str, Series]) -> Series | None:
    """The series whose own steps stand: the first that is neither weather nor made from it."""
    measured = (
        series for kind, series in found.items() if kind not in WEATHER_KINDS and "model" not in series.about
    )
    return next(measured, None)


def _step_s(found: dict[str, Series]) -> int:
    """The finest step, from 5 to 60 minutes, unless it would cut across the leading series' own."""

    def held(step_s: int) -> int:
        return 60 * int(np.clip(math.ceil(step_s / 60), 5, 60))

    finest_s = held(min(series.step_s for series in found.values()))
    leading = _leading(found)
    return finest_s if leading is None or leading.step_s % finest_s == 0 else held(leading.step_s)


def _common_period(fixed: dict[str, Series], step_s: int, notes: list[str]) -> np.ndarray:
    """The start of each step that all these series cover. Steps begin where the leading series' own do."""
    latest = max(fixed.values(), key=lambda series: series.edges_s[0])
    first_s = (_leading(fixed) or latest).first_step_s(step_s)
    skipped_steps = math.ceil(max(int(latest.edges_s[0]) - first_s, 0) / step_s)
    start_s = first_s + skipped_steps * step_s
    end_s = min(series.edges_s[-1] for series in fixed.values())
    shortest_s = min(series.length_s for series in fixed.values())
    if len(fixed) > 1 and end_s - start_s < min(2 * DAY_S, shortest_s / 2):
        raise UserError(
            f"The series share no period: {_periods(fixed)}. "
            "To join them by date anyway, set data.align=calendar."
        )
    count = int(end_s - start_s) // step_s
    if not 2 <= count <= MAX_STEPS:
        raise UserError(
            f"The data, {latest.period()}, makes {max(count, 0):,} steps. "
            f"A run takes from 2 to {MAX_STEPS:,}."
        )
    if cut := [kind for kind, series in fixed.items() if series.length_s > count * step_s]:
        notes.append(
            f"Cut to the common period, {show_time(start_s)} to "
            f"{show_time(start_s + count * step_s)}: {', '.join(cut)}."
        )
    return start_s + step_s * np.arange(count)


def _local_offsets_s(data: DataSettings, main: Series, utc_s: np.ndarray, notes: list[str]) -> np.ndarray:
    if data.timezone:
        return zone_offsets_s(utc_s, parse_zone(data.timezone))
    offset_s = main.offsets_at(utc_s)
    if not main.is_floating and not offset_s.any() and "by the file" in main.about["zone"]:
        hours = "tariff's" if data.tariff else "day's"
        notes.append(
            f"The times are in UTC, and so the {hours} hours are too. For local hours, set data.timezone."
        )
    return offset_s


def _source_notes(data: DataSettings, found: dict[str, Series], step_s: int) -> list[str]:
    notes = [file.credit_sentence for file in data.public_files()]
    if other := {section_of(kind): None for kind, series in found.items() if series.step_s != step_s}:
        notes.append(f"Resampled to {step_s / 60:g} minutes, keeping each mean: {', '.join(other)}.")
    shared = [series.about for series in found.values() if series.about["source"] == data.file]
    used = {about["column"] for about in shared}
    if shared and (unused := [name for name in shared[0].get("other_columns", []) if name not in used]):
        notes.append(f"Columns not used: {listed(unused)}. To use one, name it, as in data.pv.column=NAME.")
    return notes


def _stands_for_any_year(series: Series, found: dict[str, Series]) -> bool:
    """Whether the series is a typical year, or has that format and misses some of the others' period."""
    if series.is_typical or not series.about.get("may_be_typical"):
        return series.is_typical
    others = [one for one in found.values() if not (one.is_typical or one.about.get("may_be_typical"))]
    return any(
        one.edges_s[0] < series.edges_s[0] - DAY_S or one.edges_s[-1] > series.edges_s[-1] + DAY_S
        for one in others
    )


def _label(data: DataSettings, kind: str) -> str:
    """Name a site after the file or sample that holds this kind of series."""
    source = getattr(data, section_of(kind)).file or data.file or data.sample
    if public := public_file(source):
        return public.label
    return Path(items_of(source)[0]).stem.removeprefix(SAMPLE)


def assemble_site(data: DataSettings, kinds: tuple[str, ...], step_minutes: int | None) -> Site:
    """Read the series of these kinds, and lay them onto one run of even steps.

    Without `step_minutes`, the step is that of the finest series, held between 5 and 60 minutes.
    """
    if "car" in kinds:
        return with_sessions(
            assemble_site(data, tuple(kind for kind in kinds if kind != "car"), step_minutes), data
        )
    found = read_sources(data, kinds)
    _check_clocks(found)
    step_s = 60 * step_minutes if step_minutes else _step_s(found)
    notes = directions.unused_flow_warnings(found, kinds) + _source_notes(data, found, step_s)

    # The first real series sets the period. Typical years, and others on request, are laid onto it.
    real = {kind: series for kind, series in found.items() if not _stands_for_any_year(series, found)}
    main_kind, main = next(iter((real or found).items()))
    if real and data.align == "exact":
        fixed = real
    else:
        main_sections = DIRECTIONS if main_kind in DIRECTIONS else (section_of(main_kind),)
        fixed = {kind: one for kind, one in found.items() if section_of(kind) in main_sections}
    utc_s = _common_period(fixed, step_s, notes)
    offset_s = _local_offsets_s(data, main, utc_s, notes)
    standard_s = standard_offset_s(parse_zone(data.timezone)) if data.timezone else int(offset_s.min())
    values = {kind: np.zeros(len(utc_s)) for kind in kinds if kind in ("pv", "wind")}
    for kind, series in found.items():
        if kind in fixed:
            values[kind] = series.means(utc_s, step_s)
        else:
            values[kind], note = laid_by_calendar(series, utc_s, step_s, standard_s)
            text = f"The {section_of(kind)} {note}."
            if note and text not in notes:
                notes.append(text)

    for kind, series in found.items():
        if not series.about["source"].startswith("synthetic"):
            notes += warnings_about(kind, series, f"data.{section_of(kind)}.", offset_s)

    has_meter = not found.keys().isdisjoint(DIRECTIONS)
    if has_meter:
        values = directions.from_directions(values, found, "load" in kinds, step_s / 3600, notes)

    complete = np.flatnonzero(np.all([~np.isnan(one) for one in values.values()], axis=0))
    if len(complete) < 2:
        raise UserError(f"The series share no days with values: {_periods(found)}.")
    if missing := len(utc_s) - len(complete):
        notes.append(
            f"{missing * step_s / 3600:,.6g} h lack a value in some series, "
            "and are left out of training and scoring."
        )
    kept = slice(complete[0], complete[-1] + 1)
    stand_ins = {"price": STAND_INS["price"]} if has_meter else STAND_INS
    sources = {
        kind: found[kind].about if kind in found else {"source": stand_ins[kind]}
        for kind in kinds
        if kind in found or kind in stand_ins
    }
    site = Site(
        label=_label(data, main_kind if has_meter else kinds[0]),
        start_s=int(utc_s[kept][0]),
        step_s=step_s,
        offset_s=offset_s[kept],
        series={kind: one[kept] for kind, one in values.items()},
        sources=sources,
        notes=tuple(notes),
    )
    return with_pv_forecast(site, data) if "grid_import" in kinds else site
