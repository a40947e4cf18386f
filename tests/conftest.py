import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from energyrl_cli import GC_THRESHOLD, cli
from energyrl_cli.paths import cache_dir
from energyrl_cli.runs.store import Store
from tests import quick_hydra
from tests.helpers import Result

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(GC_THRESHOLD)  # as the command does


@pytest.fixture(scope="session", autouse=True)
def own_markers(tmp_path_factory):
    """Any command settles the killed runs that the cache lists, so test processes share only kernels."""
    cache = tmp_path_factory.mktemp("cache")
    (cache / "kernels").symlink_to(cache_dir("kernels"))
    os.environ["ENERGYRL_CACHE_DIR"] = str(cache)
    cache_dir.cache_clear()


@pytest.fixture(scope="session", autouse=True)
def configs_read_once():
    with pytest.MonkeyPatch.context() as patch:
        quick_hydra.install(patch)
        yield


@pytest.fixture
def blank_pictures(monkeypatch):
    """For tests of other things. Figures are built but not drawn, which takes most of a short run."""
    monkeypatch.setattr("energyrl_cli.reports.drawing.png", lambda figure: b"")


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    store = Store(f"sqlite:///{tmp_path_factory.mktemp('store')}/mlflow.db")
    with store.client():
        return store.database


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("ENERGYRL_DATA_DIR", str(tmp_path))  # so that no test downloads by mistake


@pytest.fixture
def energyrl(empty_store, capsys, monkeypatch):
    """Runs a command in this process, on a copy of an empty store, which is quicker than making one."""
    # Workers would miss what a test has patched. Tests of them start a process.
    monkeypatch.setattr("energyrl_cli.experiments.workers.worker_count", lambda jobs: 1)
    Path("outputs").mkdir()
    shutil.copy(empty_store, "outputs/mlflow.db")

    def run(*words, code=0):
        capsys.readouterr()
        result = Result(cli.main([str(word) for word in words]), *capsys.readouterr())
        assert result.code == code, result.err
        return result

    return run


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("ENERGYRL_REAL_DATA"):
        pytest.skip("ENERGYRL_REAL_DATA does not name the folder of measured data")
    return (Path(__file__).parents[1] / os.environ["ENERGYRL_REAL_DATA"]).resolve()


@pytest.fixture
def santiago(real):
    file = real / "data/santiago_tmy.csv"
    return [f"data.weather.file={file}", "data.weather.timezone=UTC-4", "data.weather.stamp=middle"]


@pytest.fixture
def measured_site(real):
    file = real / "data/aew_site_b_2019.csv"
    return [
        *(f"data.load.file={file}", "data.load.column=Overall_Consumption_Calc_kW"),
        *(f"data.pv.file={file}", "data.pv.column=Generation_kW"),
        *("data.timezone=Europe/Zurich", "data.stamp=end"),
    ]


@pytest.fixture
def ushant(real):
    return [
        *(f"data.{kind}.file={real / 'data/ouessant_2016.csv'}" for kind in ("load", "pv", "wind")),
        *("data.load.column=Load", "data.load.unit=kW", "data.timezone=Europe/Paris"),
        *("data.pv.column=Ppv1k", "data.pv.unit=W", "data.pv.timezone=UTC"),
        *("data.wind.timezone=UTC", "data.wind.rated_kw=2000"),
    ]


@pytest.fixture
def published(real, monkeypatch):
    """The measured sites' files are at hand."""
    monkeypatch.setenv("ENERGYRL_DATA_DIR", str(real / "published"))
