"""Sites that are known by their meter's import and export, and warnings about flows that a run leaves out."""

import numpy as np

from energyrl_cli.series.reading.flows import Flow
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import DIRECTIONS, SeriesSettings

GENERATION = ("pv", "wind")
# A lone column counts as a meter's net flow if more than this share of its values is negative.
SIGNED_SHARE = 0.005
FLOW_NAMES = {"pv": "PV generation", "wind": "wind generation", "grid_export": "exports"}


def is_named(settings: SeriesSettings) -> bool:
    """Whether the settings point to a series."""
    return bool(settings.file or settings.column or settings.where)


def is_measured(series: Series) -> bool:
    """Generation from the weather or from a sample is new, so a meter has not seen it."""
    return "model" not in series.about and not series.about["source"].startswith("synthetic")


def knows_only_its_meter(flows: list[Flow], has_other_generation: bool) -> bool:
    """Whether a shared table has a meter's exports, and not both the true load and the generation."""
    kinds = {flow.kind for flow in flows}
    has_generation = has_other_generation or not kinds.isdisjoint(GENERATION)
    return "grid_export" in kinds and not ("load" in kinds and has_generation)


def is_signed(series: Series) -> bool:
    return bool((series.values < 0).mean() > SIGNED_SHARE)


def from_directions(
    values: dict[str, np.ndarray],
    found: dict[str, Series],
    has_load: bool,
    step_hours: float,
    notes: list[str],
) -> dict[str, np.ndarray]:
    """Replace a meter's two directions in `values` by the load and generation that give the same flows.

    Power that went both in and out within a step becomes the series `through`. It stays on the bill, since
    a meter does not say when in the step a battery could have caught it.
    """
    site = {kind: series for kind, series in values.items() if kind not in DIRECTIONS}
    nothing = np.zeros(len(site["pv"]))
    import_kw = values.get("grid_import", nothing)
    export_kw = values.get("grid_export", nothing)
    net_kw = import_kw - export_kw
    through_kw = np.minimum(import_kw, export_kw).clip(0)
    through_kwh = np.nansum(through_kw) * step_hours
    seen_by_meter = [kind for kind in GENERATION if kind in found and is_measured(found[kind])]

    if not has_load:
        site["pv"] = site["pv"] - net_kw
        notes.append("The plant's output is the meter's export less its import.")
    elif seen_by_meter:
        site["load"] = net_kw + sum(
            site[kind] / (found[kind].about["scale"] or 1.0) for kind in seen_by_meter
        )
        notes.append(
            f"The load is the meter's import less its export, plus the {' and '.join(seen_by_meter)}."
        )
    else:
        site["load"] = np.maximum(net_kw, 0)
        site["pv"] = site["pv"] + np.maximum(-net_kw, 0)
        notes.append(
            "The site is known by its meter alone, "
            "so load stands for its net import and pv for its net export. "
            "That changes no bill, but cost_grid_only is not that of the site without its generation."
        )
    if through_kwh:
        site["through"] = through_kw
        notes.append(
            f"The meter counts {through_kwh:,.4g} kWh both in and out within the same steps. "
            "They stay on every bill, although a real battery would catch some."
        )
    return site


def _keys(kind: str, file: str, flow: Flow | None) -> str:
    keys = f'data.{kind}.file="{file}"'
    return keys if flow is None else f'{keys} data.{kind}.{flow.key}="{flow.text}"'


def unused_flow_warnings(found: dict[str, Series], kinds: tuple[str, ...]) -> list[str]:
    """A warning for generation or exports that stand in a user's file and are not part of the run."""
    used = {(series.about["source"], series.about.get("column")) for series in found.values()}
    has_generation = any(kind in found and is_measured(found[kind]) for kind in GENERATION)
    warnings: dict[str, str] = {}
    for series in found.values():
        if not is_measured(series):
            continue
        file = series.about["source"]
        flows = [Flow(*flow) for flow in series.about.get("flows", [])]
        names_generation = any(flow.kind in GENERATION for flow in flows)
        for flow in flows:
            if flow.kind not in FLOW_NAMES or flow.kind not in kinds or (file, flow.text) in used:
                continue
            if flow.kind == "grid_export":
                is_read = "grid_export" in found or flow.text == series.about.get("where")
                if is_read or ("grid_import" not in found and (has_generation or names_generation)):
                    continue
                imports = next((other for other in flows if other.kind == "grid_import"), None)
                keys = f"{_keys('grid_import', file, imports)} {_keys('grid_export', file, flow)}"
            elif flow.kind in found or "grid_export" in found:
                continue
            else:
                keys = _keys(flow.kind, file, flow)
            warnings.setdefault(
                flow.kind,
                f"Warning: {file} also holds {FLOW_NAMES[flow.kind]} ('{flow.text}'), "
                "which this run leaves out. "
                f'Give the whole file as data.file="{file}", or use {keys}.',
            )
    return list(warnings.values())
