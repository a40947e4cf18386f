"""Reading years of 15-minute data, beside pandas on the clean file."""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import show, timed
from energyrl_cli.series.reading.read import read_series
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.settings import SeriesSettings

ZONE = "Europe/Berlin"


def write_files(folder: Path, years: int) -> dict[str, Path]:
    time = pd.date_range("1985-01-01", periods=years * 35_064, freq="15min", tz=ZONE)
    load_kw = np.random.default_rng(0).uniform(0, 60, len(time)).round(3)
    files = {name: folder / f"{name}{years}.csv" for name in ("clean", "awkward")}
    pd.DataFrame({"time": time.tz_localize(None), "load_kw": load_kw}).to_csv(files["clean"], index=False)
    awkward = pd.DataFrame({"Zeit": time.strftime("%d.%m.%Y %H:%M"), "Verbrauch [kWh]": load_kw / 4})[::-1]
    text = awkward.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
    files["awkward"].write_bytes(f"Zähler 1\r\n\r\n{text}Summe;0\r\n".encode("cp1252"))
    return files


def read(path: Path) -> None:
    read_series(Request("load", SeriesSettings(timezone=ZONE), path))


def seconds(function: object, *arguments: object, **keywords: object) -> float:
    return min(timeit.repeat(lambda: function(*arguments, **keywords), number=1, repeat=15))


def main() -> None:
    """Linear growth gives 1 a row, or a little more once the data outgrows the caches. Quadratic gives 4."""
    script = (
        "import sys, pathlib, benchmarks.reading as r; sys.argv[1:] and r.read(pathlib.Path(sys.argv[1]))"
    )
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as name:
        files = {years: write_files(Path(name), years) for years in (10, 40)}
        pandas_s = seconds(pd.read_csv, files[10]["clean"], parse_dates=["time"])
        ours_s = {kind: seconds(read, path) for kind, path in files[10].items()}
        print(f"Ten years at 15 minutes, best of 15: pandas {pandas_s:.2f} s")
        for kind, taken_s in ours_s.items():
            show(f"{kind} file / pandas on the clean one", taken_s / pandas_s, at_most=3)
        show(
            "time a row, 40 years / 10", seconds(read, files[40]["clean"]) / ours_s["clean"] / 4, at_most=1.5
        )
        idle_mb = timed([sys.executable, "-c", script], root)[1]
        used_mb = [
            timed([sys.executable, "-c", script, str(one["clean"])], root)[1] - idle_mb
            for one in files.values()
        ]
        show("memory a row, 40 years / 10", used_mb[1] / used_mb[0] / 4, at_most=1.3)
