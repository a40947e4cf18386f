"""The words and figures that the terminal and the page share."""

import math
from typing import Any

from energyrl_cli.envs import system_class
from energyrl_cli.runs.folder import RunFolder


def number(value: Any) -> str:
    if not isinstance(value, int | float) or isinstance(value, bool):
        return "" if value is None else str(value)
    if math.isnan(value):
        return ""
    size = abs(value)
    decimals = 0 if isinstance(value, int) or size >= 1e5 else 3 if size < 10 else 2
    return f"{round(value, decimals) + 0:,.{decimals}f}"


def source_lines(sources: dict[str, dict[str, Any]]) -> list[str]:
    return [
        f"{name}: {about['source']}" + (f", column '{about['column']}'" if "column" in about else "")
        for name, about in sources.items()
    ]


def comparison(folder: RunFolder) -> tuple[list[str], list[list[str]], int]:
    """The run beside the rules and the optimum: a header, the rows, and which row is the run's."""
    config, table = folder.config, folder.table("baselines")
    assert table is not None
    agent = config["agent"]["name"]
    rows = table.set_index("controller").drop(index=agent, errors="ignore").rename(index={"agent": agent})
    order = [name for name in rows.index if name != "optimal"] + ["optimal"]
    columns = [name for name in system_class(config["env"]["name"]).headline if name in rows]
    columns += ["score"] * ("score" in rows)
    cells = [[name, *(number(float(rows.loc[name, column])) for column in columns)] for name in order]
    return ["", *columns], cells, order.index(agent)
