import shutil
from pathlib import Path

import pytest

from energyrl_cli import api
from tests.helpers import farm_table

DEMAND = """
currency: EUR
import:
  periods: [{price: 0.3, hours: "17:00-20:00"}, {price: 0.1, hours: "23:00-07:00"}, {price: 0.2}]
demand: [{price_per_kw_month: 9, name: month}]
"""
TWO_CHARGES = DEMAND.replace("name: month}", 'name: month}, {price_per_kw_month: 5, hours: "17:00-20:00"}')
TAXED_MARKET = "import: {market_share: 1, tax_share: 0.25, periods: [{price: 0.04}]}"
QUICK_VALUE = ("agent=value", "agent.rounds=3", "agent.updates=60")
# By name: the tariff, and the run's further keys. All are on 31 days of the synthetic farm.
RUNS = {
    "value": (DEMAND, *QUICK_VALUE, "env.grid.import_limit_kw=22", "env.grid.export_limit_kw=12"),
    "rule": (DEMAND, "agent=rule"),
    "quarters": (DEMAND, "agent=msc", "env.step_minutes=15"),
    "two_charges": (TWO_CHARGES, "agent=tou"),
    "market": (TAXED_MARKET, "agent=rule"),
}


def farm_month():
    return farm_table(days=31, start="2023-05-01")


@pytest.fixture(scope="session")
def run_of(tmp_path_factory, empty_store):
    """Gives the folder of one of RUNS, which is trained once for all the tests."""
    home = tmp_path_factory.mktemp("runs")
    shutil.copy(empty_store, home / "mlflow.db")

    def folder(name):
        if not (home / name).exists():
            tariff, *words = RUNS[name]
            table = farm_month()
            if name == "market":
                table["price_per_kwh"] = 0.05 + 0.01 * (table["time"].dt.hour % 12)
            table.to_csv(home / f"{name}.csv", index=False)
            Path(home / f"{name}.yaml").write_text(tariff)
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr("energyrl_cli.reports.drawing.png", lambda figure: b"")
                api.train(
                    *words,
                    *(f"data.file={home / name}.csv", f"data.tariff.file={home / name}.yaml"),
                    *("data.timezone=UTC", "data.split=none", f"hydra.run.dir={home / name}"),
                    f"tracking.uri=sqlite:///{home}/mlflow.db",
                )
        return home / name

    return folder
