"""A controller's time for a decision over HTTP, and its memory over a simulated year."""

import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np
import pandas as pd

from benchmarks.common import ENERGYRL, show, timed, unpacked_release

TRAINING = ["data=ireland", "env.peak_charge_per_kw_month=9", "agent=value", "agent.rounds=2"]
# A year of hours shows the memory. A month of quarter hours is the slower case for one decision.
CASES = {60: 365, 15: 35}
RELEASE = "0bee252"
TIME_CALLS = """
import time, pandas as pd
from energyrl_cli import api
controller = api.Controller("released")
controller.warm_up()
started = time.process_time()
for number, now in enumerate(pd.date_range("2026-01-01", periods=300, freq="15min", tz="UTC")):
    controller.act(time=now.isoformat(), load_kw=number % 9, pv_kw=number % 7, soc_kwh=5.0)
print(time.process_time() - started)
"""


def _resident_mb(pid: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) / 1024


def _drive(client: httpx.Client, pid: int, step_minutes: int, days: int) -> None:
    rng = np.random.default_rng(0)
    times = pd.date_range(
        "2026-01-01", periods=days * 1440 // step_minutes, freq=f"{step_minutes}min", tz="UTC"
    )
    milliseconds = []
    early_mb = 0.0
    for number, now in enumerate(times):
        call = {
            "time": now.isoformat(),
            "load_kw": 9 * rng.random(),
            "pv_kw": 9 * rng.random(),
            "soc_kwh": 5.0,
        }
        started = time.perf_counter()
        client.post("/act", json=call).raise_for_status()
        milliseconds.append(1000 * (time.perf_counter() - started))
        if number == len(times) // 10:
            early_mb = _resident_mb(pid)
    print(f"Value over HTTP, {days} days at {step_minutes} minutes: median {np.median(milliseconds):.1f} ms")
    show("milliseconds at the 99th percentile", float(np.percentile(milliseconds, 99)), at_most=20)
    show("memory at the end / after a tenth", _resident_mb(pid) / early_mb, at_most=1.02)


def _frequent_calls(client: httpx.Client, state_file: Path) -> None:
    """Ten simulated minutes of a call every five seconds, and how often they change the state file."""
    writes = 0
    content = state_file.read_bytes()
    for now in pd.date_range("2027-01-02", periods=120, freq="5s", tz="UTC"):
        call = {"time": now.isoformat(), "load_kw": 4.0, "pv_kw": 0.0, "soc_kwh": 5.0}
        client.post("/act", json=call).raise_for_status()
        before, content = content, state_file.read_bytes()
        writes += content != before
    show("writes to disk a minute, with a call every 5 s", writes / 10, at_most=1)


def _call_over_release(folder: Path) -> None:
    """A call's time beside that of the first release with a controller, on the same run."""
    release = unpacked_release(RELEASE, folder)

    def seconds(path: str) -> float:
        command = [sys.executable, "-c", TIME_CALLS]
        return float(subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": path}))

    # The release cannot open a run with keys that came later, so it trains the one that both serve.
    training = [*ENERGYRL, "train", *TRAINING, "env.step_minutes=15", "hydra.run.dir=released"]
    subprocess.run(
        training, cwd=folder, env=os.environ | {"PYTHONPATH": release}, check=True, capture_output=True
    )
    ratios = [seconds("") / seconds(release) for _ in range(3)]
    show(f"a call's time / that of {RELEASE}", float(np.median(ratios)), at_most=1.5)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _call_over_release(Path(folder))
    for step_minutes, days in CASES.items():
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        with tempfile.TemporaryDirectory() as folder:
            timed(
                [*ENERGYRL, "train", *TRAINING, f"env.step_minutes={step_minutes}", "hydra.run.dir=run"],
                Path(folder),
            )
            command = [*ENERGYRL, "serve", "run=run", f"port={port}"]
            with (
                subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
                httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
            ):
                try:
                    next(line for line in server.stdout if "Ctrl-C" in line)
                    client.get("/health").raise_for_status()
                    _drive(client, server.pid, step_minutes, days)
                    _frequent_calls(client, Path(folder, "run/.controller_state.npy"))
                finally:
                    server.terminate()
