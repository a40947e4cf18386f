"""What a size study assumed and which data it had, in sentences that a client can read."""

import re

from energyrl_cli.mappings import flatten
from energyrl_cli.phrases import counted, joined
from energyrl_cli.reports.sizes.appraisal import FREEDOMS, Appraisal
from energyrl_cli.reports.sizes.phrases import EQUIPMENT, equipment_phrase, exact, figure, percent, priced
from energyrl_cli.reports.sizes.returns import CAPACITY, POWER, years_scored

# What each KPI that may count as money stands for.
COUNTED = {
    "cost": "the electricity bill",
    "income": "the income from the grid",
    "hydrogen_cost": "the stacks' running costs",
    "diesel_kwh": "a kWh from diesel",
    "generator_kwh": "a kWh from the generator",
    "unserved_kwh": "a kWh of load that is not served",
    "heat_pump_kwh": "a kWh for the heat pump, besides its bill,",
}
TOTALS = {"load_kwh": "the site used", "pv_kwh": "its PV made", "wind_kwh": "its wind power made"}
KEY = re.compile(r"\b(size|data|env|rating|price)\.[a-z]")


def without_keys(text: str) -> str:
    """Only the sentences of a stored text that name no key of the config."""
    return " ".join(sentence for sentence in re.split(r"(?<=\.) ", text) if not KEY.search(sentence))


def notes_with_keys(appraisal: Appraisal) -> list[str]:
    """The study's notes that name a key, and so reach the client only in part."""
    return [note for note in appraisal.terms.notes if without_keys(note) != note]


def _equipment(appraisal: Appraisal, name: str) -> str:
    terms = appraisal.terms
    equipment = EQUIPMENT[name]
    unit = equipment.unit or "piece"
    price = priced(appraisal, terms.price[name])
    if name == POWER:
        return f"Each kW of battery power above or below {terms.usual_kw_per_kwh:.2g} per kWh counts {price}."
    text = f"For the {equipment.noun}, the price is {price} per {unit}"
    if fixed_price := terms.fixed_price.get(name):
        text += f", plus {priced(appraisal, fixed_price)} for installing any"
    rebates = [
        f"{percent(terms.rebate_share)} of the cost" if terms.rebate_share else "",
        f"{priced(appraisal, terms.rebate[name])} per {unit}" if terms.rebate.get(name) else "",
        f"{priced(appraisal, terms.fixed_rebate[name])} once" if terms.fixed_rebate.get(name) else "",
    ]
    if any(rebates):
        text += f". A rebate gives back {joined(list(filter(None, rebates)))}, and at most the whole cost"
    ageing = terms.ageing.get(name, 0.0)
    text += f". Ageing takes {percent(ageing)} off its saving each year" if ageing else ". It does not age"
    life = terms.life_years.get(name, terms.years)
    if life < terms.years:
        share = percent(terms.replacement_share)
        return f"{text}, and it is replaced after {counted(life, 'year')} at {share} of its cost."
    text += f", and it lasts {counted(life, 'year')}."
    if life > terms.years and terms.unused_life_share:
        share = percent(terms.unused_life_share * (1 - terms.years / life))
        text += f" For the life that it has left at the end, {share} of what was paid is credited."
    return text


def _battery(appraisal: Appraisal, job: int) -> list[str]:
    """The battery's losses, its usable charge, its cycles and what it is free to do."""
    battery = appraisal.battery(job)
    if not battery.get("capacity_kwh"):
        return []
    round_trip = battery["charge_efficiency"] * battery["discharge_efficiency"]
    usable_share = battery.get("max_soc", 1.0) - battery.get("min_soc", 0.0)
    text = (
        f"The battery gives back {percent(round(round_trip, 3))} of the energy that it takes in. "
        f"Of its {exact(battery['capacity_kwh'])} kWh, {percent(usable_share)} can be used."
    )
    kpis = appraisal.jobs[job].kpis
    if "cycles" in kpis:
        cycles = round(kpis["cycles"] / years_scored(kpis["hours"]))
        text += f" It goes through {counted(cycles, 'full cycle')} a year."
    config = flatten(appraisal.configs[job])
    freedoms = [
        f"{'may' if config[key] else 'may not'} {act}" for key, act in FREEDOMS.items() if key in config
    ]
    return [text, f"The battery {joined(freedoms)}."] if freedoms else [text]


def _owned(appraisal: Appraisal) -> list[str]:
    owned = appraisal.terms.owned
    if not any(owned.values()):
        return []
    text = f"The site already has {equipment_phrase(owned | {POWER: appraisal.battery(0)['power_kw']})}."
    text += " Sizes, costs and savings are on top of that, and it is taken to last the whole period."
    return [text + (" Old and new work as one battery." if owned.get(CAPACITY) else "")]


def _counting(appraisal: Appraisal) -> list[str]:
    parts = []
    for kpi, worth in appraisal.terms.worth.items():
        if worth and kpi in COUNTED:
            is_plain_money = abs(worth) == 1 and not kpi.endswith("_kwh")
            parts.append(COUNTED[kpi] + ("" if is_plain_money else f" at {priced(appraisal, -worth)}"))
    sentences = [f"The saving counts {joined(parts)}. Wear is not charged on top of the purchase."]
    if appraisal.hours is not None:
        if years_scored(appraisal.hours) == 1:
            sentences.append("The yearly saving is the difference between two runs of the same whole year.")
        else:
            days = counted(round(appraisal.hours / 24), "day")
            sentences.append(f"The yearly saving is scaled to a year from {days}.")
    if appraisal.configs[0]["data"]["split"] == "folds":
        sentences.append(
            "With four weeks of data or more, no week is run by a controller that trained on it."
        )
    return sentences


def assumptions(appraisal: Appraisal) -> list[str]:
    """Everything that was assumed, a sentence or two each."""
    terms = appraisal.terms
    best = appraisal.best_purchase()
    return [
        *_owned(appraisal),
        *([] if best is None else _battery(appraisal, best)),
        f"The investment is counted over {counted(terms.years, 'year')}, "
        f"at a discount rate of {percent(terms.discount_rate)}. "
        f"Upkeep takes {percent(terms.upkeep_share)} of the price each year, and energy prices "
        f"{'fall' if terms.price_rise < 0 else 'rise'} by {percent(abs(terms.price_rise))} a year.",
        *(_equipment(appraisal, name) for name in appraisal.names),
        "These prices are assumed, in the tariff's currency. Check them against a quotation.",
        *_counting(appraisal),
        *filter(None, map(without_keys, terms.notes)),
    ]


def data_sentences(appraisal: Appraisal) -> list[str]:
    """The period and the totals of the data, and whether any of it is made up."""
    if appraisal.hours is None or appraisal.first_trace is None:
        return []
    months = appraisal.first_trace["month"]
    first, last = (month.strftime("%B %Y") for month in (months.min(), months.max()))
    period = f"in {first}" if first == last else f"from {first} to {last}"
    minutes = figure(60 * appraisal.hours / len(months))
    days = counted(round(appraisal.hours / 24), "day")
    text = f"The figures rest on {days} {period}, in steps of {minutes} minutes."
    kpis = appraisal.jobs[0].kpis
    if totals := [f"{verb} {kpis[kpi]:,.0f} kWh" for kpi, verb in TOTALS.items() if kpis.get(kpi)]:
        text += f" In that time {joined(totals)}."
    sources = appraisal.jobs[0].record["data_sources"].values()
    if any(about["source"].startswith("synthetic") for about in sources):
        return [text, "Some or all of the data is synthetic, and not measured."]
    return [text]
