"""The page at `/`: what a running controller does and why, and what it has saved."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from energyrl_cli.deploy.controller import Controller
from energyrl_cli.deploy.ledger import Ledger
from energyrl_cli.deploy.messages import Decision
from energyrl_cli.phrases import joined
from energyrl_cli.reports.html import render
from energyrl_cli.series.split import spans_of

SHOWN_HOURS = 48
HOURS_BETWEEN_TICKS = 12
DEEDS = {
    "self_consumption": "Storing any surplus and covering any deficit",
    "no_discharge": "Storing any surplus, and keeping its charge",
    "no_charge": "Covering any deficit, without charging",
    "charge": "Charging",
    "discharge": "Discharging",
    "idle": "Resting",
}


class Chart(NamedTuple):
    """A plot as the template draws it. Places run from 0 to 100, from the left and from the top."""

    title: str
    ticks: list[tuple[float, str]]
    shapes: list[tuple[str, str, str]]  # each with its style, its label and its SVG path


def _chart(title: str, lines: dict[tuple[str, str], np.ndarray], most: float = 0.0) -> Chart:
    """Draw values that hold for a step each. `lines` has them by style and label; two rows make an area."""
    known = np.concatenate([values[np.isfinite(values)] for values in lines.values()])
    low, high = known.min(initial=0.0), known.max(initial=most)
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(low, max(high, low + 0.1)))

    def height(value: Any) -> Any:
        return 100 * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    def stairs(values: np.ndarray, first: int, end: int) -> list[str]:
        width = 100 / len(values)
        return [
            f"{(t + side) * width:.2f},{height(values[t]):.1f}" for t in range(first, end) for side in (0, 1)
        ]

    shapes = []
    for (style, label), values in lines.items():
        upper, *lower = np.atleast_2d(values)
        pieces = []
        for first, end in spans_of(np.isfinite(upper)):
            back = stairs(lower[0], first, end)[::-1] if lower else []
            pieces.append("M" + " ".join(stairs(upper, first, end) + back))
        shapes.append((style, label, "".join(pieces)))
    return Chart(title, [(height(tick), f"{tick + 0.0:g}") for tick in ticks], shapes)


def _charts(controller: Controller, ledger: Ledger) -> dict[str, Any]:
    site = ledger.site
    count = round(SHOWN_HOURS / site.step_hours)

    def shown(values: np.ndarray) -> np.ndarray:
        return np.r_[np.full(count, np.nan), values][-count:]

    flows = {("load", "load"): shown(site.series["load"])} if "load" in site.series else {}
    flows["sun", "generation"] = shown(site.series["pv"] + site.series.get("wind", 0.0))
    power = {
        ("band", "band"): np.array([shown(ledger.columns[name]) for name in ("max_kw", "min_kw")]),
        ("power", "battery, positive to charge"): shown(ledger.counted.battery_kw),
    }
    soc_kwh = shown(ledger.soc_kwh)
    charge = {("charge", ""): np.array([soc_kwh, 0 * soc_kwh])}

    ticks = []
    for place, time in enumerate(site.local_time[-count:], start=max(count - len(site), 0)):
        if (60 * time.hour + time.minute) % (60 * HOURS_BETWEEN_TICKS) < controller.step_minutes:
            ticks.append((100 * place / count, f"{time:%a %H:%M}"))
    charts = [_chart("The site, in kW", flows)]
    if controller.system.has_battery:
        charts.append(_chart("The battery's power, in kW", power))
        charts.append(_chart("The battery's charge, in kWh", charge, most=controller.battery.max_kwh))
    return {"charts": charts, "time_ticks": ticks}


def _duration(seconds: float) -> str:
    for unit, unit_s in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


def _saving_sentences(controller: Controller, ledger: Ledger) -> list[str]:
    if timed := controller.system.timed:
        return [f"No saving is worked out, since nothing measures how {joined(timed)} would have run."]
    if (saving := ledger.saving()) is None:
        return ["No whole step has passed yet."]
    kpis = controller.folder.kpis

    def money(amount: float) -> str:
        return f"{round(amount, 2) + 0.0:,.2f} {controller.system.currency or ''}".strip()

    # The bill alone is compared, so the run's charges for wear are put back.
    bills = controller.folder.table("baselines")
    assert bills is not None
    bill = bills.set_index("controller").eval("cost - wear_cost" if "wear_cost" in bills else "cost")
    expected = (bill[controller.system.baseline] - bill["agent"]) / kpis["hours"] * saving.hours
    return [
        f"It has {'saved' if saving.money >= 0 else 'lost'} {money(abs(saving.money))} in "
        f"{_duration(3600 * saving.hours)}. Its run expected {money(expected)} in as long.",
        "The run's figure is its mean over all the days that it scored, so a season may well differ. "
        + (
            "The saving rests on the meter's counters."
            if saving.is_counted
            else "The saving is a rough estimate from single readings. Send the meter's counters for a true "
            "one."
        ),
    ]


def _set_points(decision: Decision, has_battery: bool) -> dict[str, str]:
    rows = {"Band": f"{decision.min_kw:.4g} to {decision.max_kw:.4g} kW"} if has_battery else {}
    optional = {
        "Stop at": (decision.target_soc_kwh, "kWh"),
        "Import cap": (decision.import_cap_kw, "kW"),
        "Export cap": (decision.export_cap_kw, "kW"),
        "Hydrogen": (decision.hydrogen_kw or None, "kW"),
    }
    for field, value in (decision.model_extra or {}).items():
        name, _, unit = field.rpartition("_")
        optional[f"{name.capitalize()}, {'set point' if unit == 'c' else 'power'}"] = (
            value,
            "°C" if unit == "c" else "kW",
        )
    return rows | {
        name: f"{value:,.1f} {unit}" for name, (value, unit) in optional.items() if value is not None
    }


def status_page(controller: Controller, heard_at: datetime | None) -> str:
    """The page as HTML. `heard_at` is when this server last had a call, by its own clock."""
    page: dict[str, Any] = {"deed": "Waiting for a call", "decision": None, "last_call": None, "charts": []}
    memory = controller.memory
    if len(called_steps := memory.called_steps()):
        ledger = Ledger(controller)
        last_step = int(called_steps[-1])
        local_s = memory.at("called_s", last_step) + ledger.site.offset_s[-1]
        page |= _charts(controller, ledger) | {
            "last_call": f"{datetime.fromtimestamp(float(local_s), UTC):%a %d %b %Y, %H:%M:%S}",
            "peaks": controller.peaks.by_name(memory.at("believed_peaks_kw", last_step)),
            "saving": _saving_sentences(controller, ledger),
        }
    if controller.last_call is not None:
        _, decision = controller.last_call
        has_battery = controller.system.has_battery
        timed = controller.system.timed
        deed = f"Timing {joined(timed)}" if timed and not has_battery else DEEDS[decision.mode]
        page |= {"deed": deed, "decision": decision, "set_points": _set_points(decision, has_battery)}
    silence = None if heard_at is None else datetime.now(UTC) - heard_at
    return render(
        "controller.html",
        run=controller.folder.record["name"],
        silence=None if silence is None else _duration(silence.total_seconds()),
        is_overdue=silence is not None and silence > timedelta(minutes=1.5 * controller.step_minutes),
        **page,
    )
