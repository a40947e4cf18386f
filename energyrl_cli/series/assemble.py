"""From the `data` section to a site: which series comes from where, all on one clock."""

from importlib import resources
from pathlib import Path

import numpy as np

from energyrl_cli.errors import UserError, suggest
from energyrl_cli.series.read import read_series
from energyrl_cli.series.series import Series, show_period, zone_offsets_s
from energyrl_cli.series.settings import SAMPLE, DataSettings, SeriesSettings, parse_zone
from energyrl_cli.series.site import Site


def _sample(kind: str, name: str, scale: float) -> Series:
    files = resources.files("energyrl_cli.data").iterdir()
    known = {f.name[len("synthetic_") : -len(".csv")]: f for f in files if f.name.endswith(".csv")}
    if name not in known:
        raise UserError(f"There is no sample '{name}'. {suggest(name, sorted(known))}")
    settings = SeriesSettings(file=f"synthetic sample {name}", scale=scale)
    series = read_series(kind, settings, Path(str(known[name])), optional=True)
    if series is None:
        raise UserError(f"The sample '{name}' has no {kind}.")
    return series


def _read_all(data: DataSettings, kinds: tuple[str, ...]) -> tuple[str, dict[str, Series]]:
    own = any(data.series(kind).file for kind in kinds)
    found = {}
    for kind in kinds:
        settings = data.series(kind)
        if settings.file is None:
            if not own and kind in data.sample_series:
                found[kind] = _sample(kind, data.sample, settings.scale)
        elif settings.file.startswith(SAMPLE):
            found[kind] = _sample(kind, settings.file.removeprefix(SAMPLE), settings.scale)
        else:
            optional = getattr(data, kind).file is None and kind != "load"
            series = read_series(kind, settings, Path(settings.file), optional)
            if series is not None:
                found[kind] = series
    if "load" not in found:
        raise UserError(f"There is no load. Set data.load.file, or data.load.file={SAMPLE}{data.sample}.")
    return Path(data.series("load").file or data.sample).stem, found


def assemble_site(data: DataSettings, kinds: tuple[str, ...], step_minutes: int | None) -> Site:
    label, found = _read_all(data, kinds)
    step_s = (
        60 * step_minutes if step_minutes else int(np.clip(min(s.step_s for s in found.values()), 300, 3600))
    )
    start_s = int(max(series.edges_s[0] for series in found.values()))
    count = int(min(series.edges_s[-1] for series in found.values()) - start_s) // step_s
    if count < 2:
        periods = "; ".join(f"{kind} {show_period(*s.edges_s[[0, -1]])}" for kind, s in found.items())
        raise UserError(f"The series share no period: {periods}.")
    utc_s, load = start_s + step_s * np.arange(count), found["load"]
    if data.timezone:
        offset_s = zone_offsets_s(utc_s, parse_zone(data.timezone))
    else:
        assert load.offset_s is not None
        offset_s = load.offset_s[np.searchsorted(load.edges_s, utc_s, side="right") - 1]
    values = {kind: series.on_steps(start_s, step_s, count) for kind, series in found.items()}
    sources = {kind: found[kind].about if kind in found else {"source": "none given: zero"} for kind in kinds}
    values = {"pv": np.zeros(count), "wind": np.zeros(count)} | values
    if "price" not in found:
        sources["price"] = {"source": "the tariff in data.tariff"}
    return Site(label, start_s, step_s, offset_s, values, sources)
