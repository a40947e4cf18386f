"""Random tariffs, and their bills worked out minute by minute with no code of the product's."""

import numpy as np
import pandas as pd

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _random_times(rng, minutes):
    times = {}
    if rng.random() < 0.8:
        start, end = rng.choice(1440 // minutes, 2, replace=False) * minutes
        times["hours"] = f"{start // 60:02}:{start % 60:02}-{end // 60:02}:{end % 60:02}"
    if rng.random() < 0.4:
        times["days"] = "-".join(rng.choice(DAYS, 2))
    if rng.random() < 0.3:
        times["months"] = str(rng.choice(["1", "2", "11-1", "2-6"]))
    return times


def random_tariff(rng, has_series, tiers=True):
    """A tariff in our YAML format, as a dict."""

    def price(low=0.02, high=0.5):
        return round(float(rng.uniform(low, high)), 3)

    def periods(**prices):
        first = {**_random_times(rng, 10), "days": str(rng.choice(["mon-fri", "sun-wed"]))}
        return [first | {"price": price(**prices)}, {"price": price(**prices)}]

    tariff = {
        "import": {"tax_share": float(rng.choice([0, 0.2])), "periods": periods()},
        "export": {"periods": periods(low=-0.05, high=0.2)},
        "demand": [],
        "fixed_per_month": float(rng.choice([0, 30])),
        "holidays": ["2023-01-31"],
    }
    if has_series and rng.random() < 0.5:
        tariff["export"]["market_share"] = 0.9
    for _ in range(rng.integers(3)):
        charge = _random_times(rng, 60) | {"window_minutes": int(rng.choice([15, 30, 60]))}
        if tiers and rng.random() < 0.4:
            first = {"price_per_kw_month": price(1, 30), "up_to_kw": price(3, 9)}
            tariff["demand"].append(charge | {"tiers": [first, {"price_per_kw_month": price(1, 30)}]})
        else:
            tariff["demand"].append(charge | {"price_per_kw_month": price(1, 30)})
    if tiers and rng.random() < 0.4:
        change, limit = price(-0.02, 0.2), price(500, 3000)
        for period in tariff["import"]["periods"]:
            first = period.pop("price")
            period["tiers"] = [{"price": first, "up_to_kwh": limit}, {"price": round(first + change, 3)}]
    if tiers and rng.random() < 0.3:
        tariff["minimum_per_month"] = price(100, 900)
    return tariff


def with_further_forms(tariff, rng, has_series, exact_in_rewards=False):
    """Add net metering, dated periods, a cap and the other kinds of demand charge to a random tariff.

    It draws only those combinations for which the optimum is said to be exact.
    """
    imports = tariff["import"]
    has_tiers = "tiers" in imports["periods"][0]
    if not has_tiers:
        dated = {
            "price": 0.7,
            "dates": [str(rng.choice(["2023-01-31", "2023-02-01"]))],
            "hours": "03:20-22:00",
        }
        imports["periods"].insert(rng.integers(2), dated | {"days": "mon-sun"})
        if not has_series and rng.random() < 0.5:
            imports["max_price"] = 0.35
    for charge in tariff["demand"]:
        if "tiers" in charge:
            continue
        price = charge.pop("price_per_kw_month")
        form = rng.choice(["day", "year"] if exact_in_rewards else ["day", "year", "days", "steps"])
        steps = [{"price_per_month": 20, "up_to_kw": 3}, {"price_per_month": 90, "up_to_kw": 6.5}]
        charge |= {
            "day": {"price_per_kw_day": price / 25},
            "year": {"price_per_kw_year": 11 * price},
            "days": {"price_per_kw_month": price, "highest_days": 2},
            "steps": {"steps": [*steps, {"price_per_month": 200}], "highest_days": int(rng.integers(1, 4))},
        }[form]
    if not (has_series or has_tiers or exact_in_rewards):
        tariff["netting"] = str(rng.choice(["month", "year"]))
        tariff["export"] = {"periods": [{"price": round(float(rng.uniform(0, 0.25)), 3)}]}
    if tariff.get("netting") == "year" or any("price_per_kw_year" in charge for charge in tariff["demand"]):
        tariff.pop("minimum_per_month", None)
    return tariff


def _within(value, first, last):
    return (value >= first) & (value <= last) if first <= last else (value >= first) | (value <= last)


def _fits(minutes, times, holidays):
    fits = np.full(len(minutes), True)
    if "hours" in times:
        start, end = (int(text[:2]) * 60 + int(text[3:]) for text in times["hours"].split("-"))
        fits &= _within(minutes.hour * 60 + minutes.minute, start, (end - 1) % 1440)
    if "days" in times:
        day = np.where(minutes.normalize().isin(pd.to_datetime(holidays)), 6, minutes.day_of_week)
        fits &= _within(day, *(DAYS.index(name) for name in times["days"].split("-")))
    if "months" in times:
        months = [int(text) for text in times["months"].split("-")]
        fits &= _within(minutes.month, months[0], months[-1])
    if "dates" in times:
        fits &= minutes.normalize().isin(pd.to_datetime(times["dates"]))
    return fits


def _by_tiers(entry, price_key, limit_key, amount, limit_share=1.0):
    if price_key in entry:
        return entry[price_key] * amount
    first, second = entry["tiers"]
    below = min(amount, first[limit_key] * limit_share)
    return first[price_key] * below + second[price_key] * (amount - below)


def _peak_kw(table, charge, holidays):
    counted = table["import"][_fits(table.index, charge, holidays)]
    if not len(counted):
        return None
    windows = counted.groupby(counted.index.floor(f"{charge['window_minutes']}min")).mean()
    return windows.groupby(windows.index.date).max().nlargest(charge.get("highest_days", 1)).mean()


def _monthly_demand_cost(charge, peak_kw, share, days):
    if "steps" in charge:
        return share * next(
            one["price_per_month"] for one in charge["steps"] if peak_kw <= one.get("up_to_kw", np.inf) + 1e-4
        )
    if "price_per_kw_day" in charge:
        return days * charge["price_per_kw_day"] * peak_kw
    return share * _by_tiers(charge, "price_per_kw_month", "up_to_kw", peak_kw)


def _netted(tariff, table):
    """The cost of imports and the income from exports in one span of net metering."""
    terms = tariff["import"]
    cost = income = 0.0
    is_open = np.full(len(table), True)
    for period in terms["periods"]:
        fits = is_open & _fits(table.index, period, tariff["holidays"])
        is_open &= ~fits
        net_kwh = (table["import"] - table["export"])[fits].sum() / 60
        cost += max(net_kwh, 0) * min(
            period["price"] * (1 + terms["tax_share"]), terms.get("max_price", np.inf)
        )
        income += max(-net_kwh, 0) * tariff["export"]["periods"][0]["price"]
    return {"import_cost": cost, "export_income": income}


def reference_bill(tariff, local_time, step_minutes, import_kw, export_kw, market_price=None):
    """The parts of the bill for one unbroken run."""
    time = pd.date_range(local_time[0], periods=len(local_time) * step_minutes, freq="min")
    columns = {
        "import": import_kw,
        "export": export_kw,
        "market": 0.0 if market_price is None else market_price,
    }
    by_minute = pd.DataFrame(columns).to_numpy().repeat(step_minutes, axis=0)
    table = pd.DataFrame(by_minute, time, list(columns))
    parts = dict.fromkeys(("import_cost", "export_income", "peak_cost", "fixed_cost"), 0.0)
    for _, month in table.groupby(time.month):
        share = len(month) / (1440 * month.index[0].days_in_month)
        own = dict.fromkeys(parts, 0.0) | {"fixed_cost": tariff["fixed_per_month"] * share}
        for direction, part in (("import", "import_cost"), ("export", "export_income")):
            terms, kwh = tariff[direction], month[direction] / 60
            money = terms.get("market_share", direction == "import") * (kwh * month["market"]).sum()
            is_open = np.full(len(month), True)
            for period in terms["periods"]:
                fits = is_open & _fits(month.index, period, tariff["holidays"])
                if "max_price" in terms:
                    period = period | {
                        "price": min(period["price"], terms["max_price"] / (1 + terms["tax_share"]))
                    }
                whole = _by_tiers(period, "price", "up_to_kwh", kwh.sum(), share)
                money += whole * kwh[fits].sum() / max(kwh.sum(), 1e-12)
                is_open &= ~fits
            own[part] = money * (1 + terms.get("tax_share", 0))
        if "netting" in tariff:
            own |= _netted(tariff, month)
        for charge in tariff["demand"]:
            peak_kw = _peak_kw(month, charge, tariff["holidays"])
            if peak_kw is not None and "price_per_kw_year" not in charge:
                own["peak_cost"] += _monthly_demand_cost(charge, peak_kw, share, len(month) / 1440)
        if "minimum_per_month" in tariff:
            owed = sum(own.values()) - 2 * own["export_income"]
            own["fixed_cost"] += max(tariff["minimum_per_month"] * share - owed, 0)
        parts = {name: parts[name] + own[name] for name in parts}
    if tariff.get("netting") == "year":
        parts |= _netted(tariff, table)
    for charge in tariff["demand"]:
        peak_kw = _peak_kw(table, charge, tariff["holidays"]) or 0.0
        parts["peak_cost"] += charge.get("price_per_kw_year", 0.0) * peak_kw * len(table) / (1440 * 365)
    return parts
