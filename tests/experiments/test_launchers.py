"""Sweeps in other processes: every launcher gives the same numbers, and a stopped sweep resumes."""

import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from energyrl_cli.errors import UserError
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.runs.lifecycle import recover_killed_runs
from tests.helpers import (
    COMMAND,
    QUICK,
    ROOT,
    job_kpis,
    mlflow_runs,
    read_json,
    run_process,
    statuses,
    wait_for,
    write_farm,
)

# For launchers that start a process for each job, which costs seconds.
TWO_JOBS = ("train", "-m", "data.file=farm.csv", "reward.alpha=0.1,0.6")
JOBS = (*TWO_JOBS, "seed=0,1,2")
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
LONG = "agent.episodes=300000"
DIES_IN_JOB_1 = """
import os, sys
sys.addaudithook(lambda name, args: name == "open" and "/1/.policy" in str(args) and os._exit(9))
"""
pytestmark = [pytest.mark.usefixtures("blank_pictures"), pytest.mark.slow]


_serial = {}


def serial(energyrl, *words):
    """Each job's KPIs from a sweep in this process, which logs to a store of its own."""
    write_farm()
    if words not in _serial:
        shutil.copy("outputs/mlflow.db", "serial.db")
        energyrl(*words, "hydra.sweep.dir=serial", "tracking.uri=sqlite:///serial.db")
        _serial[words] = job_kpis("serial")
    return _serial[words]


@pytest.mark.parametrize(
    ("jobs", "count", "launcher"),
    [(JOBS, 6, JOBLIB), (TWO_JOBS, 2, ["hydra/launcher=submitit_local", "hydra.launcher.timeout_min=10"])],
)
def test_launchers_agree(energyrl, jobs, count, launcher):
    if "submitit" in launcher[0]:
        pytest.importorskip("submitit")
    expected = serial(energyrl, *jobs, QUICK)
    result = run_process(*jobs, QUICK, *launcher, "hydra.sweep.dir=sweep")
    assert result.code == 0, result.err
    assert job_kpis("sweep") == expected and len(expected) == count
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * (count + 1)


def test_a_running_ray_cluster_agrees_and_logs_to_a_server(energyrl):
    pytest.importorskip("ray")
    # Ray looks for cloud metadata services, so it runs only where loopback is the whole network.
    isolated = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    if sys.platform != "linux" or subprocess.run([*isolated, "true"], capture_output=True).returncode:
        pytest.skip("cannot make a network namespace")
    expected = serial(energyrl, *TWO_JOBS, QUICK)
    shutil.copy("outputs/mlflow.db", "server.db")
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        guards = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        }
        command = [
            *isolated,
            sys.executable,
            ROOT / "tests/with_server.py",
            *COMMAND,
            *TWO_JOBS,
            QUICK,
            "hydra/launcher=ray",
            "hydra.sweep.dir=sweep",
        ]
        done = subprocess.run(command, env=os.environ | guards, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert job_kpis("sweep") == expected
    assert [run.info.status for run in mlflow_runs("sqlite:///server.db")] == ["FINISHED"] * 3
    assert len(list(Path("served").rglob("q_table.csv"))) == 2


def is_free(path):
    try:
        with RunFolder(path).locked():
            return True
    except UserError:
        return False


def in_mid_sweep():
    found = list(statuses("sweep").values())
    return "finished" in found and "running" in found


@pytest.mark.parametrize(
    ("stop", "launcher"),
    [(signal.SIGINT, JOBLIB), (signal.SIGTERM, []), (signal.SIGKILL, JOBLIB)],
    ids=lambda x: getattr(x, "name", ""),
)
def test_a_stopped_sweep_resumes_to_the_same_numbers(energyrl, stop, launcher):
    expected = serial(energyrl, *JOBS, LONG)
    command = [*COMMAND, *JOBS, LONG, *launcher, "checkpoint_seconds=0", "hydra.sweep.dir=sweep"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, process_group=0
    ) as process:
        try:
            wait_for(in_mid_sweep)
            # A terminal sends Ctrl-C to the workers too.
            (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
            told = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert stop == signal.SIGKILL or ("resume=" in told and "Traceback" not in told)
    wait_for(lambda: all(is_free(path.parent) for path in Path("sweep").glob("*/run.json")))

    energyrl("list")
    assert "RUNNING" not in {run.info.status for run in mlflow_runs()}
    assert "running" not in {*statuses("sweep").values(), read_json("sweep/run.json")["status"]}
    finished = [job for job, status in statuses("sweep").items() if status == "finished"]
    assert job_kpis("sweep") == {job: expected[job] for job in finished} and len(finished) < 6

    shown = energyrl("train", "resume=sweep", "hydra/launcher=basic").out
    assert shown.startswith(f"{6 - len(finished)} jobs to run") and job_kpis("sweep") == expected
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 7


def test_a_killed_training_resumes_from_its_checkpoint(energyrl):
    words = [
        "train",
        write_farm(),
        "agent.episodes=1000000",
        "agent.epsilon_decay=1e-7",
        "checkpoint_seconds=0",
    ]
    energyrl(*words, "hydra.run.dir=whole")
    with subprocess.Popen([*COMMAND, *words, "hydra.run.dir=run"], stdout=subprocess.DEVNULL) as process:
        try:
            wait_for(Path("run/checkpoint.npz").exists)
        finally:
            process.kill()
    Path("farm.csv").unlink()
    # Starting anew would now give other numbers.
    Path("run/config.yaml").write_text(Path("run/config.yaml").read_text().replace("seed: 0", "seed: 1"))
    energyrl("train", "resume=run")
    for name in ("kpis.json", "q_table.csv", "curve.csv"):
        assert Path("run", name).read_bytes() == Path("whole", name).read_bytes()
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * 2 and not Path(
        "run/checkpoint.npz"
    ).exists()


def test_a_job_that_takes_its_worker_down_fails_alone(energyrl):
    Path("sitecustomize.py").write_text(DIES_IN_JOB_1)
    write_farm()
    with ThreadPoolExecutor() as pool:
        words = (*JOBS, QUICK, *JOBLIB, "hydra.sweep.dir=sweep")
        sweep = pool.submit(run_process, *words, env=os.environ | {"PYTHONPATH": str(Path.cwd())})
        # Every command tidies up after killed runs, and the user may give one at any moment.
        wait_for(lambda: recover_killed_runs() or sweep.done(), seconds=300)
    result = sweep.result()
    assert result.code == 1 and "Job 1 failed" in result.err, result.err
    assert statuses("sweep") == dict.fromkeys("02345", "finished") | {"1": "failed"}


def is_at_work(process):
    """Whether a sweep has ended, or has written a job's record since it began."""
    began = Path("began").stat().st_mtime_ns
    records = [path for path in Path("sweep").glob("*/run.json") if path.stat().st_mtime_ns > began]
    return process.poll() is not None or any(read_json(path)["status"] == "running" for path in records)


def test_a_sweep_that_is_killed_again_and_again_ends_whole(energyrl):
    """ENERGYRL_TEST_KILLS=100 gives the long form."""
    kills = int(os.environ.get("ENERGYRL_TEST_KILLS", 3))
    words = (*TWO_JOBS, f"seed=range({kills})", LONG)
    expected = serial(energyrl, *words)
    rng = random.Random(0)
    command = [*COMMAND, *words, "checkpoint_seconds=0", "hydra.sweep.dir=sweep"]
    for _ in range(kills):
        Path("began").touch()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            try:
                # It tidies up after killed runs, as any other command of the user's does.
                wait_for(lambda process=process: recover_killed_runs() or is_at_work(process))
                time.sleep(rng.uniform(0, 0.3))
            finally:
                process.kill()
            assert process.wait() in (0, -signal.SIGKILL), process.stderr.read()
        command = [*COMMAND, "train", "resume=sweep"]
    assert run_process("train", "resume=sweep").code == 0 and job_kpis("sweep") == expected
    assert [run.info.status for run in mlflow_runs()] == ["FINISHED"] * (2 * kills + 1)


def test_under_submitit_a_dead_job_leaves_the_others_finished(energyrl):
    pytest.importorskip("submitit")
    Path("sitecustomize.py").write_text(DIES_IN_JOB_1)
    write_farm()
    words = (*TWO_JOBS, QUICK, "hydra/launcher=submitit_local")
    result = run_process(*words, "hydra.sweep.dir=sweep", env=os.environ | {"PYTHONPATH": str(Path.cwd())})
    assert result.code == 1 and statuses("sweep") == {"0": "finished", "1": "failed"}, result.err
