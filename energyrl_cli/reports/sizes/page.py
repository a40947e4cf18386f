"""The page of a size study, as a consultant would send it on. Only its last section is for the engineer."""

from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from energyrl_cli.phrases import counted
from energyrl_cli.reports.drawing import phone_pictures, save_figures, styled
from energyrl_cli.reports.html import render
from energyrl_cli.reports.sizes import plots, tables
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.assumptions import assumptions, data_sentences, notes_with_keys
from energyrl_cli.reports.sizes.phrases import EQUIPMENT, bought
from energyrl_cli.reports.sizes.returns import POWER, years_scored
from energyrl_cli.reports.sizes.verdict import verdict
from energyrl_cli.reports.summary import Summary
from energyrl_cli.runs.folder import RunFolder

Drawings = dict[str, Callable[[float], Figure]]  # by name. Each takes its width in inches


def _bill_section(appraisal: Appraisal, job: int) -> tuple[dict[str, Any], Drawings]:
    """The tables and the figures that set a job's bill beside job 0's. Both are empty without a bill."""
    before = appraisal.first_trace
    after = appraisal.trace(job)
    if before is None or after is None or not {*tables.BILL_PARTS, "soc_kwh"} <= set(after):
        return {}, {}
    bills = tables.bill_by_month(before), tables.bill_by_month(after)
    totals = [bill.sum(axis=1) for bill in bills]
    is_charged = bills[0].any() | bills[1].any()
    names = tables.month_names(appraisal)
    hours = appraisal.jobs[0].kpis["hours"]
    days = counted(round(hours / 24), "day")
    section = {
        "period": "the year" if years_scored(hours) == 1 else f"the data's {days}",
        "parts": tables.comparison_cells("Part of the bill", *(bill.sum()[is_charged] for bill in bills)),
        "months": tables.comparison_cells("Month", *(total.set_axis(names) for total in totals)),
    }
    drawings: Drawings = {"bills": partial(plots.monthly_bills, totals[0], totals[1], appraisal)}
    for season, shown in plots.seasonal_weeks(after).items():
        drawings[f"{season}_week"] = partial(plots.week, before, shown, season)
    return section, drawings


def write_size_page(
    folder: RunFolder, appraisal: Appraisal, summary: Summary, notes: list[str], outcome: str
) -> None:
    """Write report.html and its plots. If nothing pays, the page shows the size that comes closest."""
    best = appraisal.best_purchase()
    bill, drawings = ({}, {}) if best is None else _bill_section(appraisal, best)
    drawings["npv"] = partial(plots.value_curve, appraisal)
    with styled():
        wide = {name: draw(plots.PAGE_INCHES) for name, draw in drawings.items()}
        narrow = {name: draw(plots.PHONE_INCHES) for name, draw in drawings.items()}
        images = save_figures(folder, wide, summary.sources)
        phone_images = phone_pictures(narrow, summary.sources)
    priced = next(name for name in appraisal.names if name != POWER)
    page = render(
        "size.html",
        title=appraisal.terms.title or "What to buy",
        name=folder.record["name"],
        findings=verdict(appraisal),
        notes=[],
        in_currency=f", in {appraisal.currency}" if appraisal.currency else "",
        shown=None if best is None else bought(appraisal, best),
        is_bought=bool(appraisal.winner()),
        bill=bill,
        images=images,
        phone_images=phone_images,
        sizes=(*tables.size_cells(appraisal), appraisal.winner()),
        controllers=(*tables.controller_cells(appraisal), appraisal.winner()),
        priced=EQUIPMENT[priced].noun,
        prices=(*tables.price_cells(appraisal, priced), tables.PRICE_FACTORS.index(1.0)),
        tariff=tables.tariff_cells(appraisal),
        assumptions=assumptions(appraisal),
        data=data_sentences(appraisal),
        run_folder=None if best is None else appraisal.jobs[best].path,
        outcome=outcome,
        engineers_notes=[*notes, *notes_with_keys(appraisal)],
        sources=summary.source_lines,
        config=folder.config_text,
    )
    folder.write("report.html", page)
