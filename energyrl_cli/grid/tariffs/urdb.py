"""Tariffs from the U.S. Utility Rate Database (URDB) of OpenEI, as its API gives them in JSON."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from energyrl_cli.errors import UserError
from energyrl_cli.grid.tariffs import timetable
from energyrl_cli.grid.tariffs.model import DemandCharge, EnergyPrices, Period, Tariff, Tier, Tiers

NO_LIMIT = 1e30  # files write an endless tier as about 1e38
# Fields that would change the bill and that it leaves out, with what each stands for.
NOT_MODELLED = {
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
    "coincidentratestructure": "a charge on demand at the grid's own peak",
    "demandreactivepowercharge": "a charge on reactive power",
    "fixedchargeeaaddl": "a charge for further meters",
    "energyattrs": "remarks on the energy price, such as discounts",
    "demandattrs": "remarks on the demand charge, such as discounts",
    "fixedattrs": "remarks on the fixed charge",
}
# Of those, the ones that a battery can change, and so could reverse a verdict.
DECIDING = ("demandratchetpercentage", "lookbackpercent", "coincidentratestructure")
# The database writes every price with a dollar sign, but a record of another country is in its own money.
CURRENCIES = {"MEX": "MXN", "CAN": "CAD", "BLZ": "BZD", "CHN": "CNY", "IND": "INR", "THA": "THB"}


class _Tier(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    rate: float = 0.0
    adj: float = 0.0
    sell: float = 0.0
    max: Annotated[float, Field(ge=0)] = NO_LIMIT
    unit: str = "kWh"


Structure = list[Annotated[list[_Tier], Field(min_length=1)]]  # the tiers of each period
PeriodNumber = Annotated[int, Field(ge=0)]
Day = Annotated[list[PeriodNumber], Field(min_length=24, max_length=24)]
Schedule = Annotated[list[Day], Field(min_length=12, max_length=12)]


class _Rate(BaseModel):
    """The fields that the bill uses.

    Versions of the database name the fixed and minimum charges differently.
    """

    model_config = ConfigDict(allow_inf_nan=False)

    name: str | None = None
    utility: str | None = None
    country: str = "USA"
    energyratestructure: Structure = []
    energyweekdayschedule: Schedule | None = None
    energyweekendschedule: Schedule | None = None
    fueladjustmentsmonthly: Annotated[list[float], Field(min_length=12, max_length=12)] = [0.0] * 12
    demandratestructure: Structure = []
    demandweekdayschedule: Schedule | None = None
    demandweekendschedule: Schedule | None = None
    flatdemandstructure: Structure = []
    flatdemandmonths: Annotated[list[PeriodNumber], Field(min_length=12, max_length=12)] | None = None
    demandwindow: Annotated[float, Field(ge=0)] = 0.0
    demandrateunit: str = "kW"
    flatdemandunit: str = "kW"
    fixedmonthlycharge: float = 0.0
    fixedchargefirstmeter: float | None = None
    fixedchargeunits: str = "$/month"
    minmonthlycharge: float = 0.0
    annualmincharge: float = 0.0
    mincharge: float | None = None
    minchargeunits: str = "$/month"
    dgrules: str = ""
    usenetmetering: bool = False


def _without_blanks(value: Any) -> Any:
    """The database writes a missing value as null, an empty text or an empty list. Keys go to lower case."""
    if isinstance(value, dict):
        return {
            key.lower(): _without_blanks(item) for key, item in value.items() if item not in (None, "", [])
        }
    if isinstance(value, list):
        return [_without_blanks(item) for item in value]
    return value


def _is_set(value: Any) -> bool:
    """Whether a field holds anything but zeros."""
    if isinstance(value, dict):
        return any(_is_set(item) for key, item in value.items() if key not in ("max", "unit"))
    return any(map(_is_set, value)) if isinstance(value, list) else bool(value)


class _Reader:
    """Checks one tariff's fields and turns them into our own parts. `notes` gathers what it simplifies."""

    def __init__(self, file: str, document: Any) -> None:
        self.file = file
        self.notes: list[str] = []
        rates = document.get("items", [document]) if isinstance(document, dict) else document
        if not (isinstance(rates, list) and len(rates) == 1 and isinstance(rates[0], dict)):
            count = len(rates) if isinstance(rates, list) else 0
            raise self.error("items", f"it holds {count} tariffs, and exactly one is needed")
        self.fields = _without_blanks(rates[0])
        try:
            self.rate = _Rate.model_validate(self.fields)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            field = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in first["loc"])
            raise self.error(field.lstrip("."), first["msg"].replace("Input should", "it should")) from None
        if not (
            self.rate.energyratestructure or self.rate.demandratestructure or self.rate.flatdemandstructure
        ):
            raise self.error("energyratestructure", "it is missing, so the tariff has no prices")

    def error(self, field: str, problem: str) -> UserError:
        return UserError(f"{self.file}, {field}: {problem}.")

    def _period_numbers(self, field: str, structure: str) -> np.ndarray:
        """A schedule's numbers. A structure with one period needs no schedule."""
        count = len(getattr(self.rate, structure))
        given = getattr(self.rate, field)
        if given is None and count > 1:
            raise self.error(field, f"it is missing, and {structure} has {count} periods")
        numbers = np.array(0 if given is None else given)
        if numbers.max() >= count:
            raise self.error(field, f"it names period {numbers.max()}, and {structure} ends at {count - 1}")
        return numbers

    def _timetable(self, kind: str) -> np.ndarray:
        """The period's number at every minute, for "energy" or "demand"."""
        numbers = np.zeros((12, 7, 24), dtype=np.int16)
        for name, days in (
            ("weekday", slice(timetable.SATURDAY)),
            ("weekend", slice(timetable.SATURDAY, None)),
        ):
            schedule = self._period_numbers(f"{kind}{name}schedule", f"{kind}ratestructure")
            numbers[:, days] = np.broadcast_to(schedule, (12, 24))[:, None]
        return numbers.repeat(60, axis=2)

    def _tiers(self, field: str, given: list[_Tier]) -> Tiers:
        tiers: list[Tier] = []
        for tier in given:
            unit = tier.unit.lower()
            is_daily = unit == "kwh daily"
            is_last = tier is given[-1] or tier.max >= NO_LIMIT
            if not is_last and field.startswith("energy") and unit not in ("kwh", "kwh daily"):
                raise self.error(
                    field, f"its tiers are in {tier.unit}, and only kWh and kWh daily can be billed"
                )
            tiers.append(
                Tier(tier.rate + tier.adj, np.inf if is_last else tier.max, is_daily and not is_last)
            )
            if is_last:
                break
        limits = [tier.up_to * (30 if tier.is_daily else 1) for tier in tiers]
        if limits != sorted(limits):
            raise self.error(field, "the max of its tiers must rise")
        return tuple(tiers)

    def energy(self) -> tuple[tuple[Period, ...], tuple[Period, ...]]:
        """The periods of imports and of exports."""
        if not self.rate.energyratestructure:
            return (), ()
        numbers = self._timetable("energy")
        imports = []
        exports = []
        for number, tiers in enumerate(self.rate.energyratestructure):
            if not (when := numbers == number).any():
                continue
            label = f"in period {number}"
            imports.append(Period(label, when, self._tiers(f"energyratestructure[{number}]", tiers)))
            if tiers[0].sell:
                exports.append(Period(label, when, (Tier(tiers[0].sell),)))
            if len({tier.sell for tier in tiers}) > 1:
                self.notes.append("sell, which differs between tiers (exports earn the first tier's)")
        return tuple(imports), tuple(exports)

    def demand(self) -> tuple[DemandCharge, ...]:
        window_minutes = round(self.rate.demandwindow) or None
        if timetable.MINUTES_PER_DAY % (window_minutes or 1):
            raise self.error("demandwindow", "it must divide a day, as 15, 30 and 60 do")
        charges = []
        for structure, unit_field in (
            ("flatdemandstructure", "flatdemandunit"),
            ("demandratestructure", "demandrateunit"),
        ):
            if not _is_set(self.fields.get(structure)):
                continue
            if structure == "flatdemandstructure":
                by_month = self._period_numbers("flatdemandmonths", structure)
                numbers = np.broadcast_to(by_month.reshape(-1, 1, 1), timetable.SHAPE)
            else:
                numbers = self._timetable("demand")
            unit = getattr(self.rate, unit_field)
            base_unit = unit.lower().removesuffix(" daily")
            per: Literal["day", "month"] = "month" if base_unit == unit.lower() else "day"
            if base_unit == "kva":
                self.notes.append(f"{unit_field}, which is kVA (a kVA is billed as a kW)")
            elif base_unit != "kw":
                raise self.error(unit_field, f"it is {unit}, and only kW and kVA can be billed")
            for number, given in enumerate(getattr(self.rate, structure)):
                tiers = self._tiers(f"{structure}[{number}]", given)
                if any(tier.price < 0 for tier in tiers):
                    raise self.error(f"{structure}[{number}]", "a demand charge cannot be negative")
                if (when := numbers == number).any() and any(tier.price for tier in tiers):
                    label = f"in {'season' if structure.startswith('flat') else 'demand period'} {number}"
                    charges.append(DemandCharge(label, when, tiers, window_minutes, per=per))
        return tuple(charges)

    def by_unit(self, field: str, unit_field: str, older: dict[str, float]) -> dict[str, float]:
        """A charge by "day", "month" and "year". `older` has it from the fields of earlier versions."""
        charges = dict.fromkeys(("day", "month", "year"), 0.0) | older
        if (amount := getattr(self.rate, field)) is None:
            return charges
        unit = getattr(self.rate, unit_field)
        if (length := unit.lower().removeprefix("$/")) not in charges:
            raise self.error(unit_field, f"it is {unit}, and should be $/day, $/month or $/year")
        if length == "day" or field == "fixedchargefirstmeter":
            charges["month"] = 0.0  # a file that has both gives one charge in two ways
        return charges | {length: amount}

    @property
    def asks_for_netting(self) -> bool:
        rules = self.rate.dgrules.lower()
        return "net metering" in rules or (self.rate.usenetmetering and not rules)

    def left_out(self) -> dict[str, str]:
        """The fields that would change the bill and that it leaves out, with what each stands for."""
        fields = {name: meaning for name, meaning in NOT_MODELLED.items() if _is_set(self.fields.get(name))}
        rules = self.rate.dgrules
        if rules and not self.asks_for_netting and "instantaneous" not in rules.lower():
            return {"dgrules": f"the rule '{rules}' for exports"} | fields
        return fields


def read_urdb_tariff(file: str, document: Any, has_price_series: bool, has_export_series: bool) -> Tariff:
    """Read one tariff from its parsed JSON. A fault raises UserError with the field."""
    reader = _Reader(file, document)
    rate = reader.rate
    import_periods, export_periods = reader.energy()
    demand = reader.demand()
    fixed = reader.by_unit("fixedchargefirstmeter", "fixedchargeunits", {"month": rate.fixedmonthlycharge})
    older_minimums = {"month": rate.minmonthlycharge, "year": rate.annualmincharge}
    minimum = reader.by_unit("mincharge", "minchargeunits", older_minimums)
    notes = []
    left_out = reader.left_out()
    if listed := [
        *(f"{name} ({meaning})" for name, meaning in left_out.items()),
        *dict.fromkeys(reader.notes),
    ]:
        notes.append(f"The bill leaves out these fields of the tariff: {'; '.join(listed)}.")
    deciding = [meaning for name, meaning in left_out.items() if name in ("dgrules", *DECIDING)]
    country = rate.country.upper()
    title = " of ".join(filter(None, [rate.name, rate.utility]))
    return Tariff(
        name=f"{title}, from {file}" if title else file,
        imports=EnergyPrices(
            import_periods, float(has_price_series), monthly_adjustments=tuple(rate.fueladjustmentsmonthly)
        ),
        exports=EnergyPrices(export_periods, float(has_export_series)) if export_periods else None,
        demand=demand,
        fixed_per_month=fixed["month"] + fixed["year"] / 12,
        fixed_per_day=fixed["day"],
        minimum_per_month=minimum["month"],
        minimum_per_day=minimum["day"],
        minimum_per_year=minimum["year"],
        currency="USD" if country in ("USA", "US") else None,
        likely_currency=CURRENCIES.get(country),
        # A record does not say for how long credit rolls over. Most utilities settle once a year.
        netting="year" if reader.asks_for_netting else None,
        left_out=tuple(dict.fromkeys(deciding)),
        is_from_database=True,
        notes=tuple(notes),
    )
