"""What only another process can show: installing, and the cache of compiled kernels."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import QUICK, ROOT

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
# It prints the charge after 4 kW for an hour, and how many kernels came from the cache.
FIRST_CHARGE = """
import pathlib, sys
from energyrl_cli import api
from energyrl_cli.core.rollout import _run
if sys.argv[1:]:
    path, old, new = pathlib.Path(sys.argv[1]), *sys.argv[2:]
    path.write_text(path.read_text().replace(old, new))
from tests.helpers import make_site
from tests.envs.site.test_physics import replay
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_kernel_is_compiled_anew_exactly_when_its_code_changes(wheel):
    wheel.extractall("site")
    cache = {"ENERGYRL_CACHE_DIR": str(Path("cache").absolute()), "PYTHONDONTWRITEBYTECODE": "1"}

    def edit(name, old, new):
        path = Path("site/energyrl_cli", name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    # The step is edited after its import, so only the next process has the edit. That is then undone.
    written, doubled = "row[ROW.soc_kwh] = soc_kwh", "row[ROW.soc_kwh] = 2 * soc_kwh"
    assert (
        run_python(FIRST_CHARGE, "site/energyrl_cli/envs/site/step.py", written, doubled, **cache) == "3.8 0"
    )
    assert run_python(FIRST_CHARGE, **cache) == "7.6 0"
    edit("envs/site/step.py", doubled, written)

    edit("envs/site/plots.py", "Stored energy", "Energy")
    edit("envs/site/devices/car/step.py", "kwh / car.step_hours", "2 * kwh / car.step_hours")
    assert run_python(FIRST_CHARGE, **cache) == "3.8 1"

    edit("physics/battery.py", "soc_kwh += charge_kw *", "soc_kwh += 2 * charge_kw *")
    assert run_python(FIRST_CHARGE, **cache) == "7.6 0"
