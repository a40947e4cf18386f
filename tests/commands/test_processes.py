"""What only another process can show: determinism and being killed."""

import contextlib
import os
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import COMMAND, QUICK, mlflow_runs, read_json, run_process, wait_for


@pytest.mark.slow
def test_the_same_seed_gives_the_same_numbers_in_another_process(energyrl):
    energyrl("train", QUICK, "seed=5", "hydra.run.dir=here")
    threads = {"NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONHASHSEED": "1"}
    assert run_process("train", QUICK, "seed=5", "hydra.run.dir=there", env=os.environ | threads).code == 0
    for name in ("kpis.json", "q_table.csv", "trace.csv"):
        assert Path("here", name).read_bytes() == Path("there", name).read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_does_not_stay_running(energyrl, stop):
    words = ["train", "agent.episodes=1e9", "hydra.run.dir=run"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(Path("run/inputs.npz").exists)
            wait_for(mlflow_runs)  # the start is logged beside the work, so it may come later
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


@pytest.mark.slow
def test_a_run_that_is_killed_before_mlflow_hears_of_it_is_logged_once(energyrl):
    words = ["train", "agent.episodes=1e9", "hydra.run.dir=run"]
    with contextlib.closing(sqlite3.connect("outputs/mlflow.db")) as database:
        database.execute("BEGIN EXCLUSIVE")  # holds the logging of the start back
        with subprocess.Popen([*COMMAND, *words], stderr=subprocess.DEVNULL) as process:
            try:
                wait_for(Path("run/inputs.npz").exists)
            finally:
                process.kill()
    assert read_json("run/run.json")["mlflow_run_id"] is None
    energyrl("list")
    assert [run.info.status for run in mlflow_runs()] == ["KILLED"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    ("file", "package"), [("<frozen importlib._bootstrap>", "importlib"), ("ffi.py", "llvmlite.binding")]
)
def test_a_signal_waits_until_the_importer_or_llvm_has_finished(stop, file, package):
    script = f"""
import signal, time
from energyrl_cli import cli
def work(words):
    code = compile("signal.raise_signal({stop:d}); print('finished')", "{file}", "exec")
    exec(code, dict(signal=signal, __package__="{package}"))
    time.sleep(30)
    return 0
cli._dispatch = work
cli.entry()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (128 + stop, "finished\n")


def test_ctrl_c_in_generated_code_gives_the_usual_exit_code(tmp_path):
    (tmp_path / "stopped.py").write_text("""
from energyrl_cli import cli
cli._dispatch = lambda words: exec("import signal; signal.raise_signal(signal.SIGINT)")
cli.entry()
""")
    done = subprocess.run([sys.executable, "-m", "stopped"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 130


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
