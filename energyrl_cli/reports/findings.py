"""The sentence that opens a page, and describes a run in MLflow."""

import re

import pandas as pd

from energyrl_cli.core.weights import WEIGHT_KEYS
from energyrl_cli.envs import system_of
from energyrl_cli.reports.summary import Summary, by_agent
from energyrl_cli.reports.wording import number
from energyrl_cli.runs.folder import RunFolder

FIGURE = re.compile(r"-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


def run_finding(folder: RunFolder, kpis: dict[str, float]) -> str:
    """What a scored run achieved, beside the best of the simple rules."""
    config = folder.config
    record = folder.record
    system = system_of(config)
    agent = config["agent"]["name"]
    if "saving" in kpis and system.money_words:
        amount = f"{number(abs(kpis['saving']))} {record.get('currency') or ''}".strip()
        result = f"{'saves' if kpis['saving'] >= 0 else 'loses'} {amount} against {system.baseline}"
        result += f" in {kpis['hours'] / 24:,.0f} days"
    else:
        result = f"has a {system.objective} of {number(kpis.get(system.objective))}"
    text = f"Scored on {record['scored_on']}, {agent} {result}"
    if caveat := system.caveat(config, kpis):
        text = f"{caveat}: {text[0].lower()}{text[1:]}"
    if "optimum_share" not in kpis:
        return f"{text}."
    text += f", which is {kpis['optimum_share']:.0%} of what {system.optimal_label} gains with foresight"
    shares = {name: kpis[f"optimum_share_{name}"] for name in system.rules if f"optimum_share_{name}" in kpis}
    shares.pop(agent, None)
    if shares:
        best = max(shares, key=shares.__getitem__)
        text += f", where the best simple controller ({best}) reaches {shares[best]:.0%}"
    return f"{text}."


def _point(job: pd.Series, keys: list[str]) -> str:
    def shown(value: object) -> str:
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key.removeprefix('reward.')} {shown(job[key])}" for key in keys)


def _span(values: pd.Series) -> str:
    return f"from {number(float(values.min()))} to {number(float(values.max()))}"


def _weights_finding(summary: Summary) -> list[str]:
    jobs = summary.finished
    sentences = []
    for weight, term in summary.system.terms.items():
        values = jobs[term.kpi]
        if not summary.varies(term.kpi):
            sentences.append(f"No weight changes {term.kpi}, so {weight} does not matter on this site.")
            continue
        best = jobs.loc[(values * term.sign).idxmin()]
        sentences.append(
            f"For {term.meaning}, {term.kpi} runs {_span(values)}, "
            f"and is best at {_point(best, summary.keys)}."
        )
    on_front = int(jobs["pareto"].astype(bool).sum())
    lead = f"{on_front} of the {len(jobs)} jobs are on the front, where no other job is better in every way."
    if "score_optimal" in summary.kpis and jobs["score_optimal"].sum() > 0:
        share = jobs["score"].sum() / jobs["score_optimal"].sum()
        lead += f" The jobs reach {share:.0%} of the best possible score under their weights."
    return [lead, *sentences]


def study_findings(kind: str, summary: Summary) -> list[str]:
    """The main result of a sweep, a search or a comparison, and then any details."""
    jobs = summary.finished
    if not len(jobs):
        return ["No job has finished."]
    if kind == "compare":
        if "optimum_share" not in summary.kpis:
            return ["The optimum gains nothing here, so the agents cannot be ranked against it."]
        ranked = by_agent(summary).set_index("agent")["optimum_share"].dropna()
        if len(ranked) > 1:
            ranked = ranked.drop("optimal", errors="ignore").sort_values(ascending=False)
        others = ", ".join(f"{name} {share:.1%}" for name, share in ranked[1:4].items())
        text = f"{ranked.index[0]} does best, with {ranked.iloc[0]:.1%} of what foresight gains"
        return [f"{text}, ahead of {others}." if others else f"{text}."]
    if set(WEIGHT_KEYS) == set(summary.keys) - {"seed"} and summary.system.terms:
        return _weights_finding(summary)
    kpi = summary.rank or summary.system.objective
    if not summary.varies(kpi) or not summary.rank:
        return [f"The jobs' {kpi} runs {_span(jobs[kpi])}."]
    best = jobs.loc[jobs[kpi].idxmax()]
    return [
        f"The best job has {_point(best, summary.keys)}, with {kpi} {number(float(best[kpi]))}. "
        f"The worst has {number(float(jobs[kpi].min()))}."
    ]


def merged_notes(notes: list[str]) -> list[str]:
    """The notes, with those that differ only in their figures given once."""
    alike: dict[str, list[str]] = {}
    for note in notes:
        alike.setdefault(FIGURE.sub("#", note), []).append(note)
    return [
        f"{first} The same holds with other figures for further jobs." if others else first
        for first, *others in alike.values()
    ]
