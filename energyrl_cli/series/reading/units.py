"""Recognising a unit in a header, a cell or a setting."""

import re
import unicodedata
from dataclasses import dataclass

POWER, ENERGY, PRICE, FLOW, VOLUME = "power", "energy", "price", "flow", "volume"
SPEED, IRRADIANCE, IRRADIATION, TEMPERATURE, OTHER = (
    "speed",
    "irradiance",
    "irradiation",
    "temperature",
    "other",
)
# An amount in each interval, which becomes a rate when divided by the interval's hours.
AMOUNTS = (ENERGY, VOLUME, IRRADIATION)

PREFIXES = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}
CENTS = r"¢|c|ct|cts|cents?|eurocents?|centimes?|p|pence|[öø]re|snt|rp|gr"
MONEY = rf"[€$£¥]|{CENTS}|euros?|eur|usd|gbp|chf|sek|nok|dkk|pln|czk|huf|aud|cad|nzd|jpy|kr|dollars?"


@dataclass(frozen=True)
class Unit:
    name: str
    measures: str
    factor: float = 1.0  # to kW, kWh, a price per kWh, L/h, L, m/s, W/m2, Wh/m2 or degrees Celsius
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
    r"k?varh?|kvah?|%|(?<=[(\[])[va](?=[)\]])|g(?:co2)?/kwh": Unit("another unit", OTHER),
}


def _search(pattern: str, text: str) -> re.Match[str] | None:
    """A match that is not part of a longer word."""
    return re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text)


def find_unit(text: str, is_price: bool = False) -> Unit | None:
    text = re.sub(
        r"(?<=[a-z]{3})(?=[kMG]Wh?\b)|(?<=[a-z]{3})(?=(?:EUR|DKK|USD)\b)",
        " ",
        unicodedata.normalize("NFKC", text),
    )
    text = re.sub(
        r"(?<![^\s(\[_])\d+([.,]\d+)? ?[kmg]?w[hp]?(?![^\W_])", " ", text.lower().strip()
    )  # a rating, not a unit
    per = _search(rf"({MONEY})?[ _]*(?:/|per|pro|par)[ _]*([kmg]?)wh", text) or _search(
        rf"({MONEY})[ _]+([kmg]?)wh", text
    )
    per = per or re.search(rf"({MONEY})?\s*/\s*([kmg]?)wh(?![a-z])", text)
    energy = _search(r"([kmg]?)w(h)?(/h)?", text)
    if (per and not re.search(r"g(co2)?/kwh|wh?/kwh", text)) or (is_price and energy and energy[2]):
        prefix = per[2] if per else energy[1] if energy else "k"
        is_cents = bool(per and per[1] and re.fullmatch(CENTS, per[1])) or bool(
            _search(r"cents?|pence|ct", text)
        )
        name = f"{'cents ' * is_cents}per {prefix.replace('m', 'M').replace('g', 'G')}Wh"
        return Unit(name, PRICE, (0.01 if is_cents else 1.0) / PREFIXES[prefix])
    if is_price and _search(CENTS.replace("|c|", "|^c$|").replace("|p|", "|^p$|"), text):
        return Unit("cents per kWh", PRICE, 0.01)
    for pattern, unit in FIXED.items():
        if _search(pattern, text):
            return unit
    if energy is None:
        return None
    is_energy = bool(energy[2]) and not energy[3]
    name = f"{energy[1].replace('m', 'M').replace('g', 'G')}W{'h' * is_energy}"
    return Unit(name, ENERGY if is_energy else POWER, PREFIXES[energy[1]])


def is_bare_unit(cell: str) -> bool:
    """Whether a cell is a unit and no more, as in a row of units under the names."""
    if re.fullmatch(r"[(\[].*[)\]]|-", cell):
        return True
    return bool(re.fullmatch(r"[^\s_()\[\]]{1,9}", cell)) and find_unit(cell) is not None
