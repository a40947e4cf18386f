"""What the benchmarks share."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from energyrl_cli.agents.base import Fit, Training
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.config.composer import Composer, plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.experiments.problem import load_problem

ENERGYRL = [sys.executable, "-m", "energyrl_cli"]
# A child's peak memory starts at its parent's, so a small process stands in between.
MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def settings_for(*overrides: str) -> RunSettings:
    return RunSettings.parse(plain(Composer().compose(Arguments(list(overrides)).for_hydra())))


def fitted(*overrides: str) -> tuple[Fit, dict[str, float]]:
    settings = settings_for(*overrides)
    problem, agent = load_problem(settings.env, settings.data), settings.make_agent()
    fit = problem.fit(agent, Training(settings.reward, settings.seed))
    return fit, problem.score(agent, fit.policy, settings.reward).kpis


def show(name: str, value: float, at_least: float | None = None, at_most: float | None = None) -> None:
    is_met = value >= at_least if at_least is not None else value <= at_most
    target = f"at least {at_least}" if at_least is not None else f"at most {at_most}"
    print(f"  {name}: {value:.2f}  ({target}: {'met' if is_met else 'MISSED'})", flush=True)


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """A command's wall-clock seconds and peak memory in MB."""
    environment = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    done = subprocess.run(
        [sys.executable, "-c", MEASURE, *command],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def unpacked_release(commit: str, folder: Path) -> str:
    """Unpack a commit of this repository into the folder, and return the PYTHONPATH that imports it."""
    root = folder / commit
    packed = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(root, filter="data")
    for name in ("conf", "data"):
        (root / name).rename(root / "energyrl_cli" / name)
    return str(root)
