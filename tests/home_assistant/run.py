"""Runs the blueprint in a real Home Assistant Core against a real `energyrl serve`.

`make home-assistant` starts this with Home Assistant's own Python, in a network namespace, and gives it the
path of the `energyrl` command. The checks themselves are in `made_up_site/checks.py`.
"""

import math
import multiprocessing
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

HERE = Path(__file__).resolve().parent
SHIPPED = HERE.parents[1] / "home_assistant"


def require_isolation():
    """Home Assistant looks for devices on any network that it finds, so it must find none."""
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("This needs a network namespace that has only loopback. Run `make home-assistant`.")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


def train(energyrl, folder):
    """Make a small run on market prices, so that a lost price list shows as a fallback."""
    rows = ["time,load_kw,pv_kw,price"]
    for hour in range(8 * 7 * 24):
        time = datetime(2025, 1, 6, tzinfo=UTC) + timedelta(hours=hour)
        noon = -math.cos(2 * math.pi * hour / 24)
        rows.append(f"{time.isoformat()},{2 + hour % 5 / 2},{max(5 * noon, 0):.2f},{0.2 + 0.1 * noon:.3f}")
    (folder / "site.csv").write_text("\n".join(rows))
    keys = [
        "env=dairy",
        "agent=value",
        "agent.rounds=2",
        "data.file=site.csv",
        "data.price.file=site.csv",
        "env.battery.capacity_kwh=10",
        "env.battery.power_kw=5",
        "env.grid.import_limit_kw=12",
        "env.grid.export_limit_kw=7",
        "hydra.run.dir=run",
    ]
    subprocess.run([energyrl, "train", *keys], cwd=folder, check=True, stdout=subprocess.DEVNULL)


def configure(energyrl, folder):
    """Lay out Home Assistant's folder with the shipped files, unchanged."""
    blueprints = folder / "blueprints/automation/energyrl"
    blueprints.mkdir(parents=True)
    shutil.copy(SHIPPED / "energyrl.yaml", blueprints)
    shutil.copytree(HERE / "made_up_site", folder / "custom_components/made_up_site")
    parts = [(SHIPPED / "rest_command.yaml").read_text(), (HERE / "configuration.yaml").read_text()]
    (folder / "configuration.yaml").write_text("\n".join(parts))
    token = os.environ["ENERGYRL_TOKEN"] = secrets.token_hex()
    (folder / "secrets.yaml").write_text(f"energyrl_authorization: Bearer {token}\nenergyrl: {energyrl}\n")


def run_home_assistant(folder):
    """Run it with nothing but what the configuration names, until the checks stop it."""
    # The checks cause errors on purpose, so the log is shown only after a failure.
    with (folder / "errors.log").open("w") as log:
        os.dup2(log.fileno(), sys.stderr.fileno())

    from aiohttp import ThreadedResolver
    from homeassistant import __main__, bootstrap
    from homeassistant.helpers import aiohttp_client

    # These would load the frontend, analytics and the discovery of devices.
    bootstrap.DEFAULT_INTEGRATIONS.clear()
    bootstrap.DEFAULT_INTEGRATIONS_RECOVERY_MODE.clear()
    bootstrap.CRITICAL_INTEGRATIONS.clear()
    # From 2025 on, its own resolver would start zeroconf.
    aiohttp_client._async_make_resolver = lambda hass: ThreadedResolver()
    sys.argv = ["hass", "--config", str(folder), "--skip-pip"]
    __main__.main()


def main():
    require_isolation()
    energyrl = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train(energyrl, folder)
        configure(energyrl, folder)
        # It patches the standard library for good, so it gets a process of its own.
        process = multiprocessing.Process(target=run_home_assistant, args=[folder])
        process.start()
        process.join()
        # Home Assistant also ends without an error when it has never reached the checks.
        if not (folder / "passed").exists():
            sys.exit(f"{(folder / 'errors.log').read_text()}\nThe blueprint FAILED its checks.")


if __name__ == "__main__":
    main()
