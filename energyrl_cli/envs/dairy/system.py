"""The dairy farm, which is a site under its own name. `conf/env/dairy.yaml` gives it only a battery."""

from energyrl_cli.envs.site.system import SiteSystem


class DairySystem(SiteSystem):
    """One agent sets the power of a battery behind a farm's meter."""

    summary = "a farm's battery, with PV, wind and a tariff or market prices (Ali et al. 2024)"


SYSTEM = DairySystem
