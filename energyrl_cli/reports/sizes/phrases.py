"""How a size study's figures and equipment are written.

Sentences compare figures only as they are rounded here, so that the words agree with what the reader sees.
"""

import re
from typing import NamedTuple

from energyrl_cli.phrases import capitalised, joined
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.returns import CAPACITY, POWER


class Equipment(NamedTuple):
    """How one kind of equipment is spoken of."""

    noun: str
    unit: str
    phrase: str  # for an amount of it

    @property
    def heading(self) -> str:
        return capitalised(self.noun) + (f" ({self.unit})" if self.unit else "")


EQUIPMENT = {
    CAPACITY: Equipment("battery", "kWh", "{a} {amount} kWh, {power} kW battery"),
    POWER: Equipment("battery power", "kW", ""),
    "pv_kw": Equipment("new PV", "kW", "{amount} kW of new PV"),
    "wind_kw": Equipment("new wind power", "kW", "{amount} kW of new wind power"),
    "vessel_kwh": Equipment("hydrogen store", "kWh", "{a} {amount} kWh hydrogen store"),
    "collectors": Equipment("new collectors", "", "{amount} more collectors"),
    "tank_m3": Equipment("new tank volume", "m³", "{amount} m³ more of tank"),
}


def article(number: str) -> str:
    """The "a" or "an" before a number as it is spoken, such as "an" for 8.1, 11 or 18,000."""
    first_group = re.split(r"[,.]", number)[0]
    return "an" if first_group.startswith("8") or first_group in ("11", "18") else "a"


def exact(amount: float) -> str:
    """A figure that the user may have given."""
    return f"{amount:,.10g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def figure(amount: float) -> str:
    """Three figures at most, since no estimate here is better than that."""
    return exact(float(f"{amount:.3g}") + 0)


def about(saving: float) -> int:
    """A yearly saving as sentences give it: the tables' whole number, to three figures at most."""
    return round(float(f"{round(saving):.3g}"))


def priced(appraisal: Appraisal, price: float) -> str:
    return f"{exact(price)} {appraisal.currency or ''}".strip()


def money(appraisal: Appraisal, amount: float) -> str:
    """A sum as the tables have it, with the currency."""
    return f"{round(amount):,} {appraisal.currency or ''}".strip()


def equipment_phrase(amounts: dict[str, float]) -> str:
    """Some equipment, such as "a 27 kWh, 10 kW battery and 20 kW of new PV"."""
    power = figure(amounts.get(POWER, 0.0))
    parts = [
        EQUIPMENT[name].phrase.format(a=article(exact(amount)), amount=exact(amount), power=power)
        for name, amount in amounts.items()
        if amount and name != POWER
    ]
    return joined(parts) or "nothing"


def bought(appraisal: Appraisal, job: int) -> str:
    """What a job buys."""
    return equipment_phrase(appraisal.purchase(job))
