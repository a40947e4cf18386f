"""Q-learning's steps a second in the dairy paper's set-up, beside a C loop that can do nothing else."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import settings_for, show
from energyrl_cli.agents.base import Training
from energyrl_cli.envs.site.devices.battery import step
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.experiments.problem import load_problem

COLUMNS = [INPUT.net_kw, INPUT.price, INPUT.band]
PENALTIES = step.PENALTIES[[2, 0, 1]].copy()  # for charge, discharge and idle
REPEATS = 5


def _compiled(folder: Path) -> ctypes.CDLL:
    library = folder / "qlearn.so"
    source = Path(__file__).with_name("qlearn.c")
    subprocess.run(["cc", "-O3", "-march=native", "-shared", "-fPIC", "-o", library, source], check=True)
    return ctypes.CDLL(str(library))


def main() -> None:
    settings = settings_for("experiment=dairy_paper")
    problem = load_problem(settings.env, settings.data)
    agent = settings.make_agent()
    task = problem.system.task(problem.system.split.train)
    hours = np.ascontiguousarray(np.column_stack([task.params.inputs[:-1, COLUMNS], task.local_hour]))
    days, episodes = ctypes.c_int64(len(hours) // 24), ctypes.c_int64(settings.agent.episodes)
    our_speed = c_speed = 0.0
    with tempfile.TemporaryDirectory() as folder:
        train = _compiled(Path(folder)).train
        train.restype = ctypes.c_int64
        for _ in range(REPEATS):
            fit = problem.fit(agent, Training(settings.reward, settings.seed))
            our_speed = max(our_speed, fit.steps / fit.seconds)
            q = np.zeros_like(fit.policy["q"])
            started = time.perf_counter()
            steps = train(hours.ctypes, days, PENALTIES.ctypes, episodes, q.ctypes)
            c_speed = max(c_speed, steps / (time.perf_counter() - started))

    print(
        f"Training, best of {REPEATS}: ours {our_speed / 1e6:.0f} M steps/s, C {c_speed / 1e6:.0f} M steps/s"
    )
    show("ours / C", our_speed / c_speed, at_least=0.55)
    # The C loop is a limit only if it does the same work, so its table has to be as good.
    shares = [
        problem.score(agent, fit.policy | {"q": table}, settings.reward).kpis["optimum_share"]
        for table in (fit.policy["q"], q)
    ]
    show("the gap between the two tables' optimum_share", abs(shares[0] - shares[1]), at_most=0.2)
