"""The whole warm command beside importing its libraries and opening the store."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ENERGYRL, show, timed

# Torch is left out because a tabular run never imports it.
FLOOR = """
from energyrl_cli.runs.store import quiet_mlflow
quiet_mlflow()
import highspy, hydra, matplotlib.figure, mlflow, numba, numpy, pandas
mlflow.MlflowClient("sqlite:///outputs/mlflow.db").search_experiments()
"""


def main() -> None:
    command = [*ENERGYRL, "train", "env=dairy", "agent=qlearn"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        timed(command, folder)
        pairs = [(timed(command, folder), timed([sys.executable, "-c", FLOOR], folder)) for _ in range(5)]
    whole_s, floor_s = (statistics.median(pair[side][0] for pair in pairs) for side in (0, 1))
    print(f"Warm command, median of 5: {whole_s:.2f} s; imports and store alone {floor_s:.2f} s")
    show("command / imports", whole_s / floor_s, at_most=2)
    show("peak memory, MB", max(pair[0][1] for pair in pairs), at_most=600)
