"""The default `size` study of the measured business, beside an earlier release."""

import os
import resource
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ENERGYRL, show, timed, unpacked_release

RELEASE = "0bee252"


def _study(command: list[str], words: list[str], folder: Path) -> tuple[float, float, pd.Series]:
    """Run a study in a new folder. Returns its wall seconds, its CPU seconds and each size's saving."""
    folder.mkdir()
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, _ = timed([*command, "size", *words, "hydra.sweep.dir=study"], folder)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, cpu_seconds, pd.read_csv(folder / "study/summary.csv")["yearly_saving"][1:]


def main() -> None:
    print("Five sizes on the measured business")
    if not (real := os.environ.get("ENERGYRL_REAL_DATA")):
        print("  skipped, since ENERGYRL_REAL_DATA is not set")
        return
    site = [
        f"data.file={Path(real, 'data/aew_site_b_2019.csv').resolve()}",
        "data.timezone=Europe/Zurich",
        f"data.tariff.file={Path(real, 'tariffs/business.yaml').resolve()}",
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = ["env", f"PYTHONPATH={unpacked_release(RELEASE, folder)}", *ENERGYRL]
        compiling = [*site, "size.battery_kwh=20", "agent.rounds=2", "agent.updates=1"]
        _study(release, compiling, folder / "release_compiles")
        _study(ENERGYRL, compiling, folder / "compiles")
        old_s, old_cpu_s, old_savings = _study(release, site, folder / "release")
        new_s, new_cpu_s, _ = _study(ENERGYRL, site, folder / "default")
        _, _, savings = _study(ENERGYRL, [*site, "env.control=mean"], folder / "mean")
    show(f"time ({new_s:.0f} s) / release {RELEASE}", new_s / old_s, at_most=0.6)
    show(f"CPU time ({new_cpu_s:.0f} s) / release {RELEASE}", new_cpu_s / old_cpu_s, at_most=0.6)
    show("largest change of a saving, in percent", 100 * (savings / old_savings - 1).abs().max(), at_most=1)
