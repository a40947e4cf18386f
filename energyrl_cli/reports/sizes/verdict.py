"""A size study in words: what to buy, and what that rests on."""

from typing import NamedTuple

import pandas as pd

from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.returns import CAPACITY, POWER, years_scored
from energyrl_cli.runs.folder import FINISHED

MOST_MISSING_MONTHS = 2  # for a verdict without a warning


class Equipment(NamedTuple):
    """How one kind of equipment is spoken of."""

    noun: str
    unit: str
    phrase: str  # for an amount of it

    @property
    def heading(self) -> str:
        return f"{self.noun[0].upper()}{self.noun[1:]}" + (f" ({self.unit})" if self.unit else "")


EQUIPMENT = {
    CAPACITY: Equipment("battery", "kWh", "a {} kWh battery"),
    POWER: Equipment("battery power", "kW", "{} kW"),
    "pv_kw": Equipment("new PV", "kW", "{} kW of new PV"),
    "wind_kw": Equipment("new wind power", "kW", "{} kW of new wind power"),
    "vessel_kwh": Equipment("hydrogen store", "kWh", "a {} kWh hydrogen store"),
    "collectors": Equipment("new collectors", "", "{} more collectors"),
    "tank_m3": Equipment("new tank volume", "m³", "{} m³ more of tank"),
}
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
# What a saving asks of the inverter, by `env.control`.
INVERTERS = {
    "mean": "The controller is taken to know each step's mean load in advance, which no real one does.",
    "band": "The inverter must take a lower and an upper limit of power, and follow its meter between them.",
    "modes": "The inverter need only take a mode and a level of charge.",
    "held": "The inverter is taken to hold one power for each step, without following its meter.",
}
CONTROLLERS = {"value": "a learned controller", "rule": "a simple rule", "optimal": "perfect foresight"}


def figure(amount: float) -> str:
    """Three figures at most, since no estimate here is better than that."""
    return f"{float(f'{amount:.3g}') + 0:,.10g}"


def money(appraisal: Appraisal, amount: float) -> str:
    return f"{figure(amount)} {appraisal.currency or ''}".strip()


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def bought(appraisal: Appraisal, job: int) -> str:
    """What a job buys, such as "a 27 kWh, 10 kW battery and 20 kW of new PV"."""
    purchase = appraisal.purchase(job)
    parts = []
    for name, amount in purchase.items():
        if amount and name == CAPACITY:
            parts.append(f"a {amount:,g} kWh, {figure(purchase[POWER])} kW battery")
        elif amount and name != POWER:
            parts.append(EQUIPMENT[name].phrase.format(f"{amount:,g}"))
    return joined(parts) or "nothing"


def _returns(appraisal: Appraisal, job: int) -> str:
    row = appraisal.table.loc[job]
    if pd.isna(row["payback_years"]):
        payback = "never pays back"
    else:
        payback = f"pays back in {row['payback_years']:,.1f} years"
    return (
        f"costs {money(appraisal, row['investment'])}, saves about {money(appraisal, row['yearly_saving'])} "
        f"a year and {payback}"
    )


def _recommendation(appraisal: Appraisal, best: int) -> str:
    if appraisal.winner():
        advice = f"buy {bought(appraisal, best)}, which {_returns(appraisal, best)}."
    else:
        advice = f"buy nothing, as none of the sizes tried pays for itself in {appraisal.terms.years} years."
    if len(missing := appraisal.missing_months) > MOST_MISSING_MONTHS:
        return (
            f"The data lacks {joined(missing)}, so a whole year may say otherwise, but on the rest: {advice}"
        )
    return advice[0].upper() + advice[1:]


def _other_controllers(appraisal: Appraisal, best: int) -> str:
    row = appraisal.table.loc[best]
    own = CONTROLLERS.get(appraisal.agent, f"the controller {appraisal.agent}")
    text = f"That is with {own}."
    if appraisal.agent != "rule" and pd.notna(row["yearly_saving_rule"]):
        verb = "does better, and saves" if row["yearly_saving_rule"] > row["yearly_saving"] else "would save"
        text += f" A simple rule {verb} {money(appraisal, row['yearly_saving_rule'])} a year."
    text += f" Perfect foresight would save {money(appraisal, row['yearly_saving_optimal'])} a year"
    if (optimal := appraisal.winner("_optimal")) != appraisal.winner():
        text += f", and with it the best choice would be {bought(appraisal, optimal)}"
    return f"{text}."


def _inverter_sentences(appraisal: Appraisal, best: int) -> list[str]:
    """What the inverter must be able to do for the saving to come true, and what a simpler one would save."""
    control = appraisal.configs[best]["env"].get("control")
    if control not in INVERTERS or not appraisal.purchase(best).get(CAPACITY):
        return []
    text = INVERTERS[control]
    trace = appraisal.trace(best)
    if control == "band" and trace is not None and trace["peak_cost"].any():
        text += " It must also keep the import under a cap, or take new limits every few seconds."
    if pd.notna(in_modes := appraisal.table["yearly_saving_modes"][best]):
        saving = money(appraisal, in_modes)
        text += f" One that takes only a mode and a level of charge would save {saving} a year."
    return [text]


def verdict(appraisal: Appraisal) -> list[str]:
    """The recommendation in one sentence, and then what qualifies it."""
    best = appraisal.best_purchase()
    if best is None:
        return ["There is no advice until the job that buys nothing, and one other, have finished."]
    table = appraisal.table
    value = f"net present value over {appraisal.terms.years} years is {money(appraisal, table['npv'][best])}"
    sentences = [_recommendation(appraisal, best)]
    if appraisal.winner():
        sentences.append(f"Its {value}. That is what it gains in today's money, after paying for itself.")
    else:
        sentences.append(
            f"The closest is {bought(appraisal, best)}, which {_returns(appraisal, best)}. Its {value}."
        )
    sentences.append(_other_controllers(appraisal, best))
    sentences += _inverter_sentences(appraisal, best)
    largest = [name for name in appraisal.names if table[name][appraisal.winner()] == table[name].max() > 0]
    if largest:
        nouns = joined([EQUIPMENT[name].noun for name in largest])
        sentences.append(f"It is the largest size of {nouns} that was tried, so a larger one may pay better.")
    if unfinished := sum(job.status != FINISHED for job in appraisal.jobs):
        sentences.append(f"{unfinished} of the sizes have no result, and one of those may be better.")
    return sentences


def _equipment_assumption(appraisal: Appraisal, name: str) -> str:
    terms = appraisal.terms
    equipment = EQUIPMENT[name]
    price = money(appraisal, terms.price[name])
    if name == POWER:
        return f"Each kW of battery power above or below {terms.usual_kw_per_kwh:.2g} per kWh counts {price}."
    text = f"For the {equipment.noun}, the price is {price} per {equipment.unit or 'piece'}"
    if fixed_price := terms.fixed_price.get(name):
        text += f", plus {money(appraisal, fixed_price)} for installing any"
    ageing = terms.ageing.get(name, 0.0)
    text += f". Ageing takes {ageing:.1%} off its saving each year" if ageing else ". It does not age"
    if (life := terms.life_years.get(name, terms.years)) < terms.years:
        return f"{text}, and it is replaced after {life} years at {terms.replacement_share:.0%} of its cost."
    return f"{text}, and it lasts the whole period."


def _counting_assumptions(appraisal: Appraisal) -> list[str]:
    counted = []
    for kpi, worth in appraisal.terms.worth.items():
        if worth and kpi in COUNTED:
            is_plain_money = abs(worth) == 1 and not kpi.endswith("_kwh")
            counted.append(COUNTED[kpi] + ("" if is_plain_money else f" at {money(appraisal, -worth)}"))
    sentences = [f"The saving counts {joined(counted)}. Wear is not charged on top of the purchase."]
    if appraisal.jobs[0].status == FINISHED:
        hours = appraisal.jobs[0].kpis["hours"]
        if years_scored(hours) == 1:
            sentences.append("The yearly saving is the difference between two runs of the same whole year.")
        else:
            sentences.append(f"The yearly saving is scaled to a year from {hours / 24:,.0f} scored days.")
    if appraisal.configs[0]["data"]["split"] == "folds":
        sentences.append(
            "With four weeks of data or more, no week is run by a controller that trained on it."
        )
    return sentences


def assumptions(appraisal: Appraisal) -> list[str]:
    """Everything that was assumed, a sentence or two each."""
    terms = appraisal.terms
    return [
        f"The investment is counted over {terms.years} years, "
        f"at a discount rate of {terms.discount_rate:.1%}. "
        f"Upkeep takes {terms.upkeep_share:.1%} of it each year, and energy prices rise by "
        f"{terms.price_rise:.1%} a year. The payback is at the first year's saving, less upkeep.",
        *(_equipment_assumption(appraisal, name) for name in appraisal.names),
        "Unless you gave them, these prices are rough guesses in the tariff's currency, and no quotations.",
        *_counting_assumptions(appraisal),
        *terms.notes,
    ]
