"""Files in the shapes of real exports, with the right reading of each. They are not part of the project."""

import json
import os

import numpy as np
import pytest
from pytest import approx

from energyrl_cli.series.reading.read import read_series
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.weather import read_weather
from energyrl_cli.series.settings import SeriesSettings
from tests.helpers import ROOT

SHARED = ROOT / os.environ.get("ENERGYRL_REAL_DATA", "")
CASES = [
    case | {"path": folder / case["file"]}
    for folder in (SHARED / "shapes", SHARED / "more_shapes")
    if folder.is_dir()
    for case in json.loads((folder / "expected.json").read_text())
]
# What the reader asks for, where a file leaves it in doubt.
ANSWERS = {"united_power_blocks.csv": {"sheet": "2"}, "obis_rows.csv": {"where": "1.8.0"}}
QUANTITIES = {
    "total_ghi_kwh_m2": ("ghi", "total"),
    "total_poa_kwh_m2": ("poa", "total"),
    "mean_wind_m_s": ("wind_speed", "mean"),
    "mean_temp_air_c": ("temp_air", "mean"),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_shape_gives_its_reading(case):
    words = dict(word.split("=") for word in case["settings"] if not word.startswith("rated_kw"))
    settings = SeriesSettings(**words, **ANSWERS.get(case["file"], {}))
    path = case["path"]
    if key := next((key for key in QUANTITIES if key in case), None):
        name, fact = QUANTITIES[key]
        series = read_weather(Request("weather", settings, path)).series[name]
    else:
        key, fact = ("mean_price", "mean") if case["kind"] == "price" else ("total_kwh", "total")
        series = read_series(Request(case["kind"], settings, path))
    is_logger = case["step_minutes"] < 1  # times are kept to the second
    assert series.about[fact] == approx(case[key], rel=0.01 if is_logger else 1e-5)
    assert series.step_s == approx(60 * case["step_minutes"], abs=0.2)
    assert len(series.values) == approx(case["rows"], abs=2 * is_logger)
    assert series.about["gaps_filled"] + series.about["gaps_left_out"] <= is_logger
    assert series.is_typical == case["first_start_utc"].startswith("typical")
    start = np.datetime64(case["first_start_utc"].replace("typical year, ", "2001-").removesuffix("Z"), "s")
    # PVGIS samples each hour at one minute of it, and the reader lets that stand for the whole hour.
    assert series.edges_s[0] == approx(start.astype(int), abs=600 if "pvgis" in case["file"] else 1, rel=0)
