"""Files that the reader has never met: what it works out, and whether its advice then works."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

from energyrl_cli.errors import UserError
from tests.helpers import kpis_for
from tests.series.test_layouts import energies, green_button
from tests.series.test_reading import hourly, read


def refusal(content, kind="load", **options):
    with pytest.raises(UserError) as raised:
        read(content, kind, **options)
    assert not re.search(r"(?i)delete|correct it|empty the", str(raised.value))
    return str(raised.value)


def slot(time):
    return (time - time.normalize()) // (time[1] - time[0]) + 1


# Each gives the columns that tell the time.
TIMES = {
    "iso": lambda t: [t.strftime("%Y-%m-%d %H:%M")],
    "word between": lambda t: [t.strftime("%d.%m.%Y a las %H:%M")],
    "date and clock": lambda t: [t.strftime("%d/%m/%Y"), t.strftime("%H:%M")],
    "slots": lambda t: [t.strftime("%Y/%m/%d"), slot(t)],
    "slots from 0": lambda t: [t.strftime("%Y%m%d"), slot(t) - 1],
    "decimal hours": lambda t: [t.strftime("%Y-%m-%d"), t.hour + t.minute / 60],
    "hhmm": lambda t: [t.strftime("%Y-%m-%d"), t.strftime("%H%M")],
    "minutes": lambda t: [t.strftime("%Y-%m-%d"), t.hour * 60 + t.minute],
    "parts": lambda t: [t.year, t.month, t.day, t.hour, t.minute],
    "parts, day first": lambda t: [t.day, t.month, t.year, t.strftime("%H:%M")],
    "letters": lambda t: [t.strftime("%Yq%mq%dq%Hq%M")],
    "packed": lambda t: [t.strftime("%d%m%Y_%H%M")],
    "dates alone": lambda t: [t.strftime("%Y-%m-%d")],
    "a row a day": None,
}


@pytest.mark.slow
@settings(max_examples=200, phases=[Phase.generate])
@given(
    kwh=st.builds(energies, st.integers(0, 999), st.integers(2, 4), st.sampled_from([15, 30, 60])),
    layout=st.sampled_from(list(TIMES)),
    separator=st.sampled_from(",;\t"),
    extras=st.sets(st.sampled_from(["titles", "other column", "other rows", "meter number", "footer"])),
    seed=st.integers(0, 999),
)
def test_the_settings_that_the_message_names_give_the_series_back(kwh, layout, separator, extras, seed):
    rng = np.random.default_rng(seed)
    words = iter(dict.fromkeys("Z" + "".join(rng.choice(list("qxzaou"), 7)) for _ in range(200)))
    step_minutes = (kwh.index[1] - kwh.index[0]).seconds // 60
    truth = {"unit": "kWh", "step_minutes": step_minutes}
    if layout == "a row a day":
        table = pd.DataFrame(kwh.to_numpy().reshape(-1, 1440 // step_minutes)).rename(
            columns=lambda _: next(words)
        )
        table.insert(0, next(words), kwh.index.strftime("%Y-%m-%d").unique())
    else:
        table = pd.DataFrame({next(words): np.asarray(column) for column in TIMES[layout](kwh.index)})
        truth["column"] = next(words)
        value_columns = [*([next(words)] if "other column" in extras else []), truth["column"]]
        table[value_columns] = rng.uniform(5, 9, (len(table), len(value_columns))).round(2)
        other = table.copy()
        table[value_columns] /= 2
        table[truth["column"]] = kwh.to_numpy()
        if "other rows" in extras and layout != "dates alone":
            kind, truth["where"] = next(words), next(words)
            both = [other.assign(**{kind: next(words)}), table.assign(**{kind: truth["where"]})]
            table = pd.concat(both).sort_index(kind="stable")
    if "meter number" in extras:
        table.insert(0, next(words), 5512345)
    titles = f"{next(words)}{separator}{next(words)}\n{next(words)}{separator}2023-05-13\n" * (
        "titles" in extras
    )
    content = titles + table.to_csv(index=False, sep=separator) + f"{next(words)}\n" * ("footer" in extras)

    chosen = {}
    try:
        read(content)
    except UserError as error:
        advice, _, rows = str(error).partition("Its first rows")
        assert table.columns[0] in rows
        # A setting that comes with its value is taken as it stands. For the others the user knows the answer.
        for words_given in re.findall(r", set (\w+=.*)\.$", advice, re.MULTILINE):
            chosen |= dict(word.split("=", 1) for word in shlex.split(words_given))
        for key in re.findall(r"(?:Set|setting) (unit|column|where) to", advice):
            assert key == "unit" or f"'{truth[key]}'" in advice
            chosen[key] = truth[key]
    if "step_minutes" in chosen:
        chosen["step_minutes"] = int(chosen["step_minutes"])
    series = read(content, **chosen)
    assert series.values * step_minutes / 60 == approx(kwh.to_numpy())
    assert (series.edges_s[0], series.step_s) == (kwh.index[0].timestamp(), 60 * step_minutes)


KWH = energies(0, 3, 30)


def as_csv(*columns, names="pqrsuxy"):
    return pd.DataFrame(dict(zip(names, map(np.asarray, columns), strict=False))).to_csv(index=False)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ([KWH.index.strftime("%j/%y"), slot(KWH.index)], {"time_format": "%j/%y"}),
        ([KWH.index.strftime("%H-%M"), KWH.index.strftime("%d %Y %m")], {"time_format": "%H-%M %d %Y %m"}),
        (
            [KWH.index.day, KWH.index.month, KWH.index.year - 2000, KWH.index.hour, KWH.index.minute],
            {"date_order": "day_first"},
        ),
    ],
)
def test_the_times_columns_and_their_pattern_can_be_given(columns, options):
    time_column = list("pqrsu"[: len(columns)])
    series = read(as_csv(*columns, KWH), unit="kWh", time_column=time_column, **options)
    assert series.values / 2 == approx(KWH.to_numpy()) and series.edges_s[0] == KWH.index[0].timestamp()


def test_the_headers_row_can_be_given():
    header, *rows = hourly("1,2", "3,4", "5,6", name="barn_kw,house_kw").splitlines(keepends=True)
    content = "".join([header, "UTC,measured,estimated\n", *rows])
    assert "Line 2 is taken as the header" in refusal(content, column="house")
    assert list(read(content, column="house", header_row=1).values) == [2, 4, 6]


@pytest.mark.parametrize(("how", "expected"), [("mean", 5), ("sum", 10), ("first", 2), ("last", 8)])
def test_a_repeated_stamp_counts_as_asked(how, expected):
    content = hourly(1, 2, 3) + "2023-06-01 06:00,8\n"
    assert "Set repeated to" in refusal(content)
    assert list(read(content, repeated=how).values) == [1, expected, 3]


@pytest.mark.parametrize(
    "content",
    [hourly(1, "broken", 3, 4), hourly(1, "2,5", 3, 4), hourly(1, 2, 3, 4).replace("06-01 06", "06-31 06")],
)
def test_a_bad_row_can_become_a_gap(content):
    assert "set skip_bad=true" in refusal(content)
    series = read(content, skip_bad=True)
    assert series.about["total"] == approx(10) and series.about["gaps_filled"] == 1


def test_advice_that_would_not_work_is_not_given():
    # The two rows differ in a remark, but choosing by it would leave the other repeats.
    rows = hourly(*(f"{hour % 5},{'ab'[hour % 2]}" for hour in range(1, 13)), name="kW,remark").splitlines()
    again = hourly(
        *(f"9,{'ba'[hour > 1 and hour % 3 == 0]}" for hour in range(12)), name="kW,remark"
    ).splitlines()
    again[1] = again[1].replace(",b", ",a")
    message = refusal("\n".join([*rows, *again[1:]]))
    assert "where" not in message and "Set repeated to" in message


@pytest.mark.parametrize("dates", [("03/04/2023", "04/04/2023", "05/04/2023"), ("2023-06-01", "2023-06-02")])
def test_daily_data_is_refused_before_any_question(dates):
    message = refusal("day,a,b\n" + "".join(f"{date},{k + 4},{9 - k}\n" for k, date in enumerate(dates)))
    assert "daily data cannot be used" in message and "Set " not in message


@pytest.mark.parametrize(
    "label",
    [
        lambda k: f"{k / 2}",
        lambda k: f"{k / 2 + 0.5:.2f}".replace(".", ","),
        lambda k: f"{k // 2}.{k % 2 * 30:02}",
        lambda k: f"{k // 2:02}{k % 2 * 30:02}",
        lambda k: f"min {30 * k}",
    ],
)
def test_every_column_of_a_days_row_is_read_or_named(label):
    days = pd.DataFrame(KWH.to_numpy().reshape(3, 48), KWH.index.strftime("%Y-%m-%d").unique()).rename(
        columns=label
    )
    series = read(days.assign(Total=days.sum(axis=1)).rename_axis("date").to_csv(sep=";"), unit="kWh")
    assert series.values / 2 == approx(KWH.to_numpy()) and series.edges_s[0] == KWH.index[0].timestamp()
    assert any("'Total'" in note for note in series.about["notes"])


def records(values, first=0):
    return [{"time": f"2023-06-01T{first + hour:02}:00Z", "kwh": value} for hour, value in enumerate(values)]


def test_lists_of_json_are_told_apart_by_name_or_asked_about():
    same_times = json.dumps({"production": records([3, 1, 2]), "consumption": records([6, 4, 5])})
    assert list(read(same_times).values) == [6, 4, 5] and list(read(same_times, "pv").values) == [3, 1, 2]
    other_times = json.dumps({"a": {"x": records([3, 1, 2])}, "b": {"y": records([6, 4, 5, 1], first=9)}})
    assert "Set sheet to one of 'a.x', 'b.y'" in refusal(other_times)
    assert list(read(other_times, sheet="x").values) == [3, 1, 2]


def test_a_reading_that_stands_still_is_no_energy():
    beside = hourly(*(f"57.481,{4 + hour / 2}" for hour in range(7)), name="Import kWh,Export kWh")
    assert read(beside, "grid_import").about["total"] == 0
    assert read(beside, "grid_export").about["total"] == approx(3)
    assert "cumulative=true" in refusal(hourly(*[57.481] * 9, name="kWh"))
    assert read(hourly(*[1.5] * 9, name="kWh")).about["total"] == approx(13.5)


@pytest.mark.parametrize("false_by", [0.4, -0.4, -9000, 5000])
def test_a_false_reading_among_blanks_leaves_them_zero(false_by):
    used = np.r_[np.linspace(0.1, 0.3, 40), np.zeros(8), np.linspace(0.3, 0.1, 40)].round(3)
    readings = 9000 + used.cumsum()
    readings[[10, 43]] += false_by
    cells = (f"{reading:.3f},{amount or ''}" for reading, amount in zip(readings, used, strict=True))
    series = read(hourly(*cells, name="Counter,Consumption kWh"))
    assert series.values == approx(used)


@pytest.mark.parametrize(
    ("zone", "offset_s", "rules"),
    [
        ("America/Los_Angeles", -28800, ("360E2000", "B40E2000")),
        ("Australia/Sydney", 36000, ("A40E2000", "440E3000")),
    ],
)
def test_green_button_keeps_its_local_clock_through_the_year(zone, offset_s, rules):
    parameters = (
        f"<entry><LocalTimeParameters><dstEndRule>{rules[1]}</dstEndRule><dstOffset>3600</dstOffset>"
        f"<dstStartRule>{rules[0]}</dstStartRule><tzOffset>{offset_s}</tzOffset></LocalTimeParameters></entry>"
    )
    series = read(green_button(energies(0, 366, 60)).replace(b"<feed>", f"<feed>{parameters}".encode()))
    utc = pd.to_datetime(series.edges_s[:-1], unit="s", utc=True)
    expected_s = (utc.tz_convert(zone).tz_localize(None) - utc.tz_localize(None)).total_seconds()
    np.testing.assert_array_equal(series.offsets_at(series.edges_s[:-1]), expected_s)


@pytest.mark.parametrize(("curve", "gaps", "third"), [("A03", 0, 0.02), ("A01", 1, 0.035)])
def test_entsoe_leaves_out_a_price_that_repeats(curve, gaps, third):
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in ((1, 10), (2, 20), (4, 50))
    )
    series = read(
        "<Publication_MarketDocument><TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period>"
        "<timeInterval><start>2025-01-01T23:00Z</start><end>2025-01-02T04:00Z</end></timeInterval>"
        f"<resolution>PT60M</resolution>{points}</Period></TimeSeries></Publication_MarketDocument>",
        "price",
    )
    assert list(series.values) == approx([0.01, 0.02, third, 0.05, 0.05][: 5 - gaps])
    assert (series.about["gaps_filled"], series.about["currency"]) == (gaps, "EUR")


def test_a_shared_files_layout_is_given_once():
    kwh = energies(1, 8, 60)
    Path("site.csv").write_text(
        as_csv(kwh.index.strftime("%Yq%mq%dq%H"), kwh, kwh / 4, names=["when", "load_kw", "pv_kw"])
    )
    kpis = kpis_for("data.file=site.csv", "data.load.time_format=%Yq%mq%dq%H", "agent=msc")
    assert (kpis["load_kwh"], kpis["pv_kwh"]) == approx((kwh.sum(), kwh.sum() / 4))
