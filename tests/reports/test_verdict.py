"""The words of a size study, on made-up results. The sentences are read back and held against the tables."""

import calendar
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from energyrl_cli.reports.sizes import tables
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.assumptions import assumptions, data_sentences
from energyrl_cli.reports.sizes.phrases import article
from energyrl_cli.reports.sizes.returns import SUFFIXES, Investment
from energyrl_cli.reports.sizes.verdict import verdict

NUMBER = r"(-?[\d,]*\d(?:\.\d+)?)"
FROM_GRID = "env.battery.charge_from_grid"
TERMS = {
    "notes": ["More PV was not tried. To try it, add size.pv_kw=auto."],
    "price": {"battery_kwh": 500},
    "fixed_price": {"battery_kwh": 1000},
    "worth": {"cost": -1},
    "years": 15,
    "discount_rate": 0.05,
    "upkeep_share": 0.01,
}


@dataclass
class Job:
    """Stands in for a job's folder."""

    status: str
    record: dict
    kpis: dict
    trace: pd.DataFrame

    def table(self, name):
        return self.trace


def study(sizes, savings, start="2019-01-01", days=365, record=(), without=None, **terms):
    """An appraisal of batteries. `savings` has a figure for each, or a row with every controller's."""
    time = pd.date_range(start, periods=days * 4, freq="6h")
    trace = pd.DataFrame({"time": time, "local_time": time})
    rows = np.broadcast_to(np.reshape(savings, (len(sizes), -1)), (len(sizes), len(SUFFIXES)))
    worth = pd.DataFrame([np.zeros(len(SUFFIXES)), *rows], columns=list(SUFFIXES))
    record = {"currency": "EUR", "notes": [], "data_sources": {}, **dict(record)}
    kpis = {"hours": 24.0 * days, "cycles": 100.0}
    jobs = [Job("failed" if np.isnan(own) else "finished", record, kpis, trace) for own in worth["agent"]]
    battery = {
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.95,
        "min_soc": 0.1,
        "charge_from_grid": True,
    }
    configs = [
        {
            "agent": {"name": "value"},
            "data": {"split": "folds"},
            "env": {"control": "band", "battery": battery | {"capacity_kwh": size, "power_kw": size / 2}},
        }
        for size in (0, *sizes)
    ]
    investment = Investment(amounts=[{"battery_kwh": size} for size in (0, *sizes)], **TERMS | terms)
    left = {} if without is None else {str(job): {FROM_GRID: without} for job in range(len(jobs))}
    return Appraisal(investment, jobs, configs, worth, left)


def random_study(rng):
    """Results that crowd where words go wrong: at ties, at a value of 0, and at savings of 0 or less."""
    sizes = sorted(
        rng.choice([1, 8.1, 11, 18, 45, 80, 110, 1100], rng.integers(1, 5), replace=False).tolist()
    )
    terms = {
        "years": int(rng.choice([1, 5, 15, 25])),
        "price": {"battery_kwh": float(rng.choice([0, 3, 500, 1234.5]))},
        "discount_rate": rng.choice([0, 0.05, 0.2]),
        "price_rise": rng.choice([-0.05, 0, 0.15]),
        "life_years": {"battery_kwh": int(rng.choice([10, 15]))},
        "unused_life_share": rng.choice([0.0, 1.0]),
        "rebate_share": rng.choice([0, 0, 0.3, 1]),
    }
    plain = study(sizes, np.zeros(len(sizes)), days=1, **terms).terms
    common = rng.choice([0, 0.4, 0.6, -0.4, 300, -300, 20_000])
    savings = []
    for job in range(1, len(sizes) + 1):
        at_zero = plain.present_value(job, 0)
        value = common + rng.choice([0, 0.3, 10, 3000]) * rng.normal()
        own = (value - at_zero) / (plain.present_value(job, 1) - at_zero)
        own = rng.choice([own, 0.2, -40, np.nan], p=[0.85, 0.05, 0.05, 0.05])
        savings.append([own, *(own + rng.choice([0, 0.2, 2, 200], 3) * rng.normal(size=3))])
    period = {
        "start": str(np.datetime64("2019-01-01") + rng.integers(365)),
        "days": int(rng.choice([1, 40, 200, 300, 365])),
    }
    without = rng.choice([0, 0.49, 0.51, 0.95]) * np.nanmax([0, *(row[0] for row in savings)])
    return study(sizes, savings, without=without, **period, **terms)


def read(cell):
    return float(cell.replace(",", ""))


def found(pattern, text):
    """The number that stands for # in the pattern, or None."""
    match = re.search(pattern.replace("#", NUMBER), text)
    return match and read(match[1])


def said_saving(lead, text, same_as=None):
    """The saving that the text gives after `lead`."""
    if re.search(f"{lead}would do about the same", text):
        return same_as
    if re.search(f"{lead}(saves|would save) nothing", text):
        return 0
    gain = found(f"{lead}(?:saves|would save) about # EUR", text)
    amount = gain or found(f"{lead}(?:loses|would lose) about # EUR", text)
    assert amount > 0 and amount != same_as if gain else amount > 0
    return amount if gain else -amount


def three_figures(cell):
    return float(f"{read(cell):.3g}")


def check_against_tables(appraisal):
    sentences = verdict(appraisal)
    first, text = sentences[0], " ".join(sentences)
    rows = {read(row[0]): row[1:] for row in tables.size_cells(appraisal)[1] if row[3]}
    if len(rows) == 1:
        assert first.startswith("There is no advice")
        return
    values = {size: read(row[2]) for size, row in rows.items()}
    advised = found(r"(?:^Buy|: buy) an? # kWh", first) or 0
    assert bool(advised) != ("uy nothing, as" in first)
    assert values[advised] == max(values.values()) and (values[advised] > 0) == bool(advised)
    shown = advised or found("The closest is an? # kWh", text)
    cost, saving, value, payback = rows[shown]
    assert read(value) == max(value for size, value in values.items() if size)
    assert found("which costs # EUR", text) == read(cost)
    assert found(r"value over \d+ years? is # EUR", text) == read(value)
    own = said_saving("EUR(?: after the rebate)?(?:,| and) ", text)
    assert own == three_figures(saving)

    # The payback is never left to speak against the advice.
    is_within = payback != "never" and read(payback) <= appraisal.terms.years
    assert found("pays back in # years", text) == (read(payback) if advised and is_within else None)
    assert found("payback of # years looks better", text) == (
        read(payback) if is_within and not advised else None
    )
    assert ("would not repay" in text) == bool(advised and not is_within)
    if credit := found("It includes # EUR", text):
        assert ("there would be no gain" in text) == (credit >= read(value))

    others = {read(row[0]): row[1:] for row in tables.controller_cells(appraisal)[1]}
    _, rule, modes, optimal = map(three_figures, others[shown])
    assert said_saving("A simple rule (?:does better, and )?", text, own) == rule
    assert ("does better, and" in text) == (rule > own)
    assert said_saving("a level of charge ", text, own) == modes
    assert said_saving(r"\. Perfect foresight ", text, own) == optimal
    assert ("since it also does better before" in text) == (optimal < own)
    if "Most of the saving rests" in text:
        assert 2 * said_saving("even perfect foresight ", text) < own and own > 0

    gap = values[advised] - max(value for size, value in values.items() if size != advised)
    assert ("is a tie" in text) == (gap == 0)
    assert "a tie" in text or gap > 0.05 * values[advised]
    if "nearly a tie" in text:
        rival = found("a tie with buying an? # kWh", text) or 0
        assert found("is only # EUR lower", text) == gap == values[advised] - values[rival]
    assert ("No larger size" in text) == (advised == max(others))
    assert (found("no result for # of", first) or 0) == len(others) - len(rows)
    at_own_price = tables.price_cells(appraisal, "battery_kwh")[1][tables.PRICE_FACTORS.index(1)]
    assert (found("# kWh", at_own_price[1]) or 0, read(at_own_price[2])) == (advised, values[advised])

    months = " ".join(tables.month_names(appraisal))
    lacking = re.search("data lacks (.*?), (and the|and there|so this)", first)
    for number in range(1, 13):
        name, short = calendar.month_name[number], calendar.month_abbr[number]
        assert not (lacking and name in lacking[1] and short in months)
        if days := found(f"# days? of {name}", first):
            assert sum(map(int, re.findall(rf"{short} \d+ \((\d+) day", months))) == days
    everything = " ".join([text, *assumptions(appraisal), *data_sentences(appraisal)])
    assert not re.search(
        r"\bnan\b|\binf\b|-0\b| 1 (years|days)|\ba (8|1[18] )|\ban (1|45|110) |[=_]", everything
    )


@pytest.mark.parametrize("seed", range(4))
def test_no_sentence_contradicts_another_or_the_tables(seed):
    rng = np.random.default_rng(seed)
    for _ in range(75):
        check_against_tables(random_study(rng))


def test_a_rule_that_rounds_to_the_same_does_not_do_better():
    text = " ".join(verdict(study([5], [[543.8, 600, 544.2, 500]])))
    assert "saves about 544 EUR" in text and "A simple rule would do about the same." in text


def test_two_sizes_nearly_tie():
    terms = {"years": 1, "discount_rate": 0, "upkeep_share": 0}
    text = " ".join(verdict(study([45, 90], [16_268 + 23_500, 15_597 + 46_000], **terms)))
    assert "nearly a tie with buying a 90 kWh, 45 kW battery, whose net present value is only 671 EUR" in text
    assert "tie" not in " ".join(verdict(study([45, 90], [16_268 + 23_500, 12_000 + 46_000], **terms)))


def test_the_first_sentence_names_what_could_reverse_the_advice():
    def first(**changes):
        return verdict(study([8.1], [900], **changes))[0]

    assert first().startswith("Buy an 8.1 kWh, 4.05 kW battery") and "only if" not in first(without=800)
    assert first(without=22).endswith("but only if the battery may charge from the grid.")
    assert first(record={"doubts": ["the bill leaves out a ratchet"]}).startswith(
        "The bill leaves out a ratchet, so this advice may be wrong: buy"
    )
    assert "drew a warning" in first(record={"notes": ["Warning: the load is huge."]})
    assert first(days=217).startswith(
        "The data lacks September, October, November and December, and the data has only 5 days of August, so"
    )


def test_what_most_of_the_saving_rests_on_comes_second():
    assert verdict(study([5], [544], without=22))[1].endswith("foresight would save about 22 EUR a year.")
    assert "rests on" not in " ".join(verdict(study([5], [544], without=300)))
    on_peaks = study([5], [544])
    on_peaks.jobs[0].kpis = on_peaks.jobs[0].kpis | {"peak_cost": 300.0}
    assert verdict(on_peaks)[1].startswith("Most of the saving comes from lower demand charges.")


def test_the_deciding_assumptions_are_listed():
    text = " ".join(assumptions(study([10], [900], days=73)))
    for part in ("gives back 85.5%", "90% can be used", "500 full cycles a year", "may charge from the grid"):
        assert part in text


def test_a_year_that_starts_a_few_minutes_early_is_that_year():
    appraisal = study([5], [900], start="2018-12-31 23:45")
    assert "365 days from January 2019 to December 2019" in data_sentences(appraisal)[0]


def test_an_old_runs_tariff_is_shown_without_its_file():
    sentence = (
        "The tariff is /home/a. b/t.yaml. An imported kWh costs 0.2. Give your own with data.tariff.file=F."
    )
    _, rows = tables.tariff_cells(study([5], [900], record={"tariff": sentence}))
    assert rows == [["An imported kWh costs 0.2."]]


def test_the_article_follows_the_spoken_number():
    assert {article(number) for number in ("8", "8.1", "11", "18.5", "80", "800", "11,000")} == {"an"}
    assert {article(number) for number in ("1", "1.8", "0.8", "110", "180", "1,100")} == {"a"}
