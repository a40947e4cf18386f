"""What the names of the controllers and the KPIs on a page mean."""

from collections.abc import Iterable, Mapping

from energyrl_cli.agents import agent_class
from energyrl_cli.core.system import System
from energyrl_cli.envs.site.control import IN_MODES
from energyrl_cli.errors import UserError
from energyrl_cli.phrases import capitalised

KPI_MEANINGS = {
    "optimum_share": "the share of the possible gain that is reached: 0 for the baseline, 1 for the optimum",
    "score": "the gain on the baseline under the run's own weights",
    "cost": "the whole bill, with demand charges, fixed charges and any wear",
    "saving": "the money gained on the baseline",
    "profit": "the income from the grid, less wear and running costs",
    "peak_cost": "the demand charges, which are paid on each month's highest import",
    "import_kwh": "the energy taken from the grid",
    "export_kwh": "the energy given to the grid",
    "bought_kwh": "the energy taken from the grid",
    "peak_import_kw": "the highest import in any step",
    "cycles": "how many times the battery's usable energy was drawn",
    "discharge_kwh": "the energy that the battery delivered",
    "fuel_cell_kwh": "the energy that the fuel cell delivered",
    "stored_change_kwh": "how much more the stores hold at the end than at the start",
    "curtailed_kwh": "the generation that was thrown away",
    "over_limit_kwh": "the energy imported above the connection's limit",
    "carbon_kg": "the emissions of the imported energy",
}


def glossary(
    system: type[System], agents: Iterable[str], kpis: Iterable[str], own: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The meaning of each of these agents and KPIs that has one. `own` has those of a run's devices."""
    meanings = {}
    for name in agents:
        if name == IN_MODES:
            meanings[name] = "the run's own policy, on an inverter that takes only a mode and a level"
            continue
        try:
            meanings[name] = system.rules.get(name) or agent_class(name).summary
        except UserError:  # a user's own agent, whose module is not loaded now
            continue
    if system.baseline in meanings:
        meanings[system.baseline] += ". It is the baseline"
    known = {term.kpi: term.meaning for term in system.terms.values()} | KPI_MEANINGS
    meanings |= {name: (own or system.kpi_meanings).get(name) or known.get(name, "") for name in kpis}
    return {name: f"{capitalised(meaning)}." for name, meaning in meanings.items() if meaning}
