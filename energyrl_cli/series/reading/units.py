"""Recognising a unit in a header, a cell or a setting."""

import re
from dataclasses import dataclass

from energyrl_cli.series.reading.patterns import mentions, plain

POWER = "power"
ENERGY = "energy"
PRICE = "price"
CARBON = "carbon"
FLOW = "flow"
VOLUME = "volume"
SPEED = "speed"
IRRADIANCE = "irradiance"
IRRADIATION = "irradiation"
TEMPERATURE = "temperature"
OTHER = "other"
# An amount in each interval, which becomes a rate when divided by the interval's hours.
AMOUNTS = (ENERGY, VOLUME, IRRADIATION)

PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
CENTS = (
    r"¢|(?:c|ct|cts|cents?)[€$]?|[€$]c(?:t|ents?)?|ceur|eurocents?|centimes?|"
    r"centimos?|senti|p|pence|gbx|ore|snt|rp|gr"
)
CURRENCY_CODES = "eur|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|aud|cad|nzd|jpy"
MONEY = rf"[€$£¥円]|{CENTS}|euros?|{CURRENCY_CODES}|kr|zl|dollars?"
CURRENCY_SIGNS = {"€": "EUR", "£": "GBP", "$": "$", "¥": "¥", "円": "JPY"}
MASS_KG = {"g": 1e-3, "gram": 1e-3, "kg": 1.0, "t": 1e3, "tonne": 1e3, "lb": 0.45359237}
PRICE_WORDS = "price prices tariff rate cost preis hinta pris prix precio prijs spot"


@dataclass(frozen=True)
class Unit:
    """A unit as files write it, what it measures, and how its values convert to our own unit for that."""

    name: str
    measures: str
    factor: float = 1.0  # to kW, kWh, a price or kg per kWh, L/h, L, m/s, W/m2, Wh/m2 or degrees Celsius
    shift: float = 0.0


FIXED = {
    r"w ?/ ?m\^?2|w[ _]m-?2": Unit("W/m2", IRRADIANCE),
    r"kw ?/ ?m\^?2": Unit("kW/m2", IRRADIANCE, 1000),
    r"wh ?/ ?m\^?2": Unit("Wh/m2", IRRADIATION),
    r"kwh ?/ ?m\^?2": Unit("kWh/m2", IRRADIATION, 1000),
    r"mj ?/ ?m\^?2": Unit("MJ/m2", IRRADIATION, 1e6 / 3600),
    r"j ?/ ?cm\^?2": Unit("J/cm2", IRRADIATION, 1e4 / 3600),
    r"m ?/ ?s|m[ _]s(?:-1)?": Unit("m/s", SPEED),
    r"km ?/ ?h|km_?h": Unit("km/h", SPEED, 1 / 3.6),
    r"mph": Unit("mph", SPEED, 0.44704),
    r"knots?|kt": Unit("knots", SPEED, 0.514444),
    r"(?:l|kg) ?[/_] ?h": Unit("L/h", FLOW),
    r"l ?[/_] ?min": Unit("L/min", FLOW, 60),
    r"m3 ?[/_] ?h": Unit("m3/h", FLOW, 1000),
    r"litres?|liters?|^l$|(?<=[(\[])l(?=[)\]])": Unit("L", VOLUME),
    r"m3": Unit("m3", VOLUME, 1000),
    r"°f|deg ?f|^f$|(?<=[(\[])f(?=[)\]])": Unit("°F", TEMPERATURE, 5 / 9, -160 / 9),
    r"^k$|(?<=[(\[])k(?=[)\]])": Unit("K", TEMPERATURE, 1, -273.15),
    r"°c|deg ?c|^c$|(?<=[(\[])c(?=[)\]])": Unit("°C", TEMPERATURE),
    r"k?varh?|kvah?|%": Unit("another unit", OTHER),
}


def _search(pattern: str, text: str) -> re.Match[str] | None:
    """A match that is not part of a longer word."""
    return re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text)


def _prefix(letter: str) -> str:
    return letter if letter == "k" else letter.upper()


def _price_unit(text: str, prefix: str) -> Unit | None:
    """Return the unit of a price per Wh with this prefix.

    A price per kWh in an unknown money gives None, since that money could be hundredths.
    """
    is_cents = bool(_search(r"cents?|pence|ct", text))
    if match := re.search(r"([^\s_(\[,:/]*?)\.?[ _]*(/|(?<![a-z])p(?:er|ro|ar)|[ _])[ _]*[kmg]?wh", text):
        is_cents |= bool(re.fullmatch(CENTS, match[1]))
        is_money = re.fullmatch(rf"(?:[a-z]{{1,3}}(?=\$))?(?:{MONEY})|", match[1])
        is_known = is_money or mentions(match[1], PRICE_WORDS)
        if match[2] == "/" and prefix == "k" and not is_known:
            return None
    name = f"per {_prefix(prefix)}Wh"
    if is_cents:
        return Unit(f"cents {name}", PRICE, 0.01 / PREFIXES[prefix])
    return Unit(name, PRICE, 1.0 / PREFIXES[prefix])


def _carbon_unit(text: str) -> Unit | None:
    gas = r"(?:co2[ _-]?(?:eq|e)?)?"
    match = _search(rf"({'|'.join(MASS_KG)})s?[ _]*{gas}[ _]*(?:/|per|_)[ _]*([km])wh", text)
    if match is None or (match[1] == "t" and match[2] == "k"):  # no grid emits tonnes a kWh
        return None
    return Unit(f"{match[1]}/{_prefix(match[2])}Wh", CARBON, MASS_KG[match[1]] / PREFIXES[match[2]])


def find_currency(text: str) -> str | None:
    """The currency that a header or a unit names, as its code, or as its sign if several share that."""
    if code := re.search(rf"(?<![A-Za-z])(?:{CURRENCY_CODES})(?![a-z])", text, re.IGNORECASE):
        return code[0].upper()
    return next((name for sign, name in CURRENCY_SIGNS.items() if sign in text), None)


def find_unit(text: str, is_price: bool = False) -> Unit | None:
    """Return the unit that a text names, or None. With `is_price`, a bare kWh means a price per kWh."""
    text = re.sub(
        r"(?<=[a-z]{3})(?=(?:[kKMG][Ww]|W)[hH]?(?![A-Za-z])|(?:EUR|DKK|USD)\b)",
        " ",
        text.replace("GBp", "pence"),
    )
    text = re.sub(r"(?i)(?<![a-z])([kmg])[ _](?=wh?(?![a-z]))", r"\1", text)  # as in "k Wh"
    text = re.sub(r"(?<=wh)rs?\b", "", plain(text).replace("ø", "o").replace("ł", "l"))
    text = re.sub(r"(?<![^\s(\[_])\d+([.,]\d+)? ?[kmg]?w[hp]?(?![^\W_])", " ", text)  # a rating, not a unit
    if carbon := _carbon_unit(text):
        return carbon
    energy = _search(r"([kmg]?)w(h)?(/h)?", text)
    if energy and energy[2] and not re.search(r"wh?/kwh", text):
        is_per = re.search(rf"(/|(?<![a-z])(per|pro|par|{MONEY}))[ _]*$", text[: energy.start()])
        if is_price or is_per:
            return _price_unit(text, energy[1])
    if is_price and (re.fullmatch(CENTS, text) or _search(r"¢|cents?|pence|ct", text)):
        return Unit("cents per kWh", PRICE, 0.01)
    for pattern, unit in FIXED.items():
        if _search(pattern, text):
            return unit
    if energy is None:
        # After the others, since (A) beside an energy is a phase.
        is_volts_or_amps = _search(r"voltage|volts?|(?<=[(\[])[va](?=[)\]])", text)
        return Unit("another unit", OTHER) if is_volts_or_amps else None
    prefix, has_hours, is_per_hour = energy.groups()
    if has_hours and not is_per_hour:
        return Unit(f"{_prefix(prefix)}Wh", ENERGY, PREFIXES[prefix])
    return Unit(f"{_prefix(prefix)}W", POWER, PREFIXES[prefix])


def is_bare_unit(cell: str) -> bool:
    """Whether a cell is a unit and no more, as in a row of units under the names."""
    if re.fullmatch(r"[(\[].*[)\]]|-", cell):
        return True
    return bool(re.fullmatch(r"[^\s_()\[\]]{1,9}", cell)) and find_unit(cell) is not None
