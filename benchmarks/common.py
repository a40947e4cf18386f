"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path

ENERGYRL = [sys.executable, "-m", "energyrl_cli"]


def show(name: str, value: float, at_least: float | None = None, at_most: float | None = None) -> None:
    is_met = value >= at_least if at_least is not None else value <= at_most
    target = f"at least {at_least}" if at_least is not None else f"at most {at_most}"
    print(f"  {name}: {value:.2f}  ({target}: {'met' if is_met else 'MISSED'})", flush=True)


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """A command's wall-clock seconds and peak memory in MB."""
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    started = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
