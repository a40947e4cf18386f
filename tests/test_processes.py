"""What only another process can show: installing, caching, determinism and being killed."""

import os
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import COMMAND, QUICK, ROOT, mlflow_runs, read_json, run_process, wait_for

WATCHED_RUN = """
import sys
seen = []
sys.addaudithook(lambda event, args: event in ("socket.connect", "socket.getaddrinfo") and seen.append(args))
from energyrl_cli import cli
assert cli.main(sys.argv[1:]) == 0
assert not seen, seen
assert not {"torch", "pvlib"} & set(sys.modules)
print(cli.__file__)
"""
FIRST_CHARGE = """
from energyrl_cli.envs.rollout import _run
from tests.helpers import make_site, settings_for
from tests.test_dairy_physics import replay
print(replay(make_site([1, 1]), [4, 0]).soc_kwh[0], sum(_run.stats.cache_hits.values()))
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in ("energyrl_cli", "conf", "data"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=source,
        check=True,
        capture_output=True,
    )
    return zipfile.ZipFile(next(source.glob("dist/*.whl")))


def run_python(script, *words, **environment):
    paths = {"PYTHONPATH": os.pathsep.join([str(Path("site").absolute()), str(ROOT)])}
    done = subprocess.run(
        [sys.executable, "-c", script, *words],
        env=os.environ | paths | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_wheel_is_complete_and_runs_offline(wheel):
    shipped = [
        ("energyrl_cli", "*.py", ""),
        ("conf", "*.yaml", "energyrl_cli/"),
        ("data", "*.csv", "energyrl_cli/"),
    ]
    wanted = {
        f"{to}{path.relative_to(ROOT).as_posix()}"
        for top, kind, to in shipped
        for path in (ROOT / top).rglob(kind)
    }
    assert wanted <= set(wheel.namelist())
    wheel.extractall("site")
    shown = run_python(WATCHED_RUN, "train", "env=dairy", "agent=qlearn", QUICK)
    assert shown.endswith(str(Path("site/energyrl_cli/cli.py").absolute()))


def test_editing_a_function_that_a_kernel_calls_recompiles_it(wheel):
    wheel.extractall("site")
    cache = {"ENERGYRL_CACHE_DIR": str(Path("cache").absolute()), "PYTHONDONTWRITEBYTECODE": "1"}
    assert [run_python(FIRST_CHARGE, **cache) for _ in range(2)] == ["3.8 0", "3.8 1"]
    battery = Path("site/energyrl_cli/physics/battery.py")
    battery.write_text(battery.read_text().replace("soc_kwh += charge_kw *", "soc_kwh += 2 * charge_kw *"))
    assert run_python(FIRST_CHARGE, **cache) == "7.6 0"


def test_the_same_seed_gives_the_same_numbers_in_another_process(energyrl):
    energyrl("train", QUICK, "seed=5", "hydra.run.dir=here")
    threads = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONHASHSEED": "1"}
    assert run_process("train", QUICK, "seed=5", "hydra.run.dir=there", env=os.environ | threads).code == 0
    for name in ("kpis.json", "q_table.csv", "trace.csv"):
        assert Path("here", name).read_bytes() == Path("there", name).read_bytes()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_does_not_stay_running(energyrl, stop):
    words = ["train", "agent.episodes=1e9", "hydra.run.dir=run"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(Path("run/inputs.npz").exists)
            energyrl("list")
            assert [run.info.status for run in mlflow_runs()] == ["RUNNING"]
            process.send_signal(stop)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    energyrl("list")
    assert read_json("run/run.json")["status"] == "interrupted" and not Path("run/kpis.json").exists()
    assert [run.info.status for run in mlflow_runs()] == ["KILLED"]


def test_a_signal_that_lands_in_a_finaliser_is_not_lost():
    script = """
import signal, time, weakref
from energyrl_cli import cli
def work(words):
    weakref.finalize(set(), signal.raise_signal, signal.SIGTERM)
    time.sleep(30)
    return 0
cli._dispatch = work
cli.entry()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (143, "energyrl: interrupted.\n")
