"""A size study's advice in words: what to buy, and what could change that."""

import dataclasses

import pandas as pd

from energyrl_cli.envs.site.reasons import counted_twice_note
from energyrl_cli.phrases import capitalised, counted, joined
from energyrl_cli.reports.sizes.appraisal import FREEDOMS, Appraisal
from energyrl_cli.reports.sizes.phrases import EQUIPMENT, about, bought, money
from energyrl_cli.reports.sizes.returns import CAPACITY, years_scored

MOST_THIN_MONTHS = 2  # for a verdict without a warning
# Two choices nearly tie if their values differ by this share of the higher, or of the larger investment.
TIE_SHARE_OF_VALUE = 0.05
TIE_SHARE_OF_INVESTMENT = 0.02

# What a saving asks of the inverter, by `env.control`.
INVERTERS = {
    "mean": "The controller is taken to know each step's mean load in advance, which no real one does.",
    "band": "The inverter must take a lower and an upper limit of power, and follow its meter between them.",
    "modes": "The inverter need only take a mode and a level of charge.",
    "held": "The inverter is taken to hold one power for each step, without following its meter.",
}
CONTROLLERS = {
    **dict.fromkeys(("value", "qlearn", "dqn", "ppo", "mappo", "prototype"), "a learned controller"),
    **dict.fromkeys(("mpc", "planner"), "a controller that plans on a forecast"),
    "rule": "a simple rule",
    "msc": "a controller that stores any surplus and covers any deficit",
    "tou": "a controller that charges at night and discharges at the peak",
    "differential": "a thermostat",
    "optimal": "perfect foresight",
}


def _saves(appraisal: Appraisal, saving: float, would: bool = False) -> str:
    """Such as "saves about 1,210 EUR a year", also for a saving of nothing or less."""
    save, lose = ("would save", "would lose") if would else ("saves", "loses")
    if not about(saving):
        return f"{save} nothing"
    return f"{save if saving > 0 else lose} about {money(appraisal, abs(about(saving)))} a year"


def _saves_instead(appraisal: Appraisal, best: int, suffix: str) -> str:
    """What the best purchase would save under another controller, beside its own saving."""
    row = appraisal.table.loc[best]
    if about(row[f"yearly_saving{suffix}"]) == about(row["yearly_saving"]):
        return "would do about the same"
    return _saves(appraisal, row[f"yearly_saving{suffix}"], would=True)


def _doubts(appraisal: Appraisal) -> list[str]:
    """Clauses on everything that could reverse the advice."""
    doubts = [doubt for record in appraisal.records for doubt in record.get("doubts", [])]
    warnings = [
        note for record in appraisal.records for note in record["notes"] if note.startswith("Warning")
    ]
    if any(not any(doubt in warning for doubt in doubts) for warning in warnings):
        doubts.append("the inputs drew a warning that the last section gives")
    if len(thin := appraisal.thin_months) > MOST_THIN_MONTHS:
        lacking = [month for month, days in thin.items() if not days]
        scant = [f"{counted(days, 'day')} of {month}" for month, days in thin.items() if days]
        doubts += [f"the data lacks {joined(lacking)}"] if lacking else []
        doubts += [f"the data has only {joined(scant)}"] if scant else []
    if unfinished := len(appraisal.jobs) - len(appraisal.records):
        doubts.append(f"there is no result for {unfinished} of the sizes")
    return list(dict.fromkeys(doubts))


def _deciding_freedoms(appraisal: Appraisal, best: int) -> dict[str, float]:
    """The freedoms without which most of the saving is gone, each with what is left at best."""
    row = appraisal.table.loc[best]
    return {
        key: left
        for key, left in appraisal.savings_without.get(str(best), {}).items()
        if about(row["yearly_saving"]) > 0 and 2 * about(left) < about(row["yearly_saving"])
    }


def _conditions(appraisal: Appraisal, best: int) -> list[str]:
    """What the recommended purchase must be free to do, since not even foresight makes it pay otherwise."""
    return [
        FREEDOMS[key]
        for key, left in appraisal.savings_without.get(str(best), {}).items()
        if round(appraisal.terms.present_value(best, left)) <= 0
    ]


def _cost_and_saving(appraisal: Appraisal, job: int) -> list[str]:
    row = appraisal.table.loc[job]
    after_rebate = " after the rebate" if round(row["rebate"]) else ""
    cost = f"costs {money(appraisal, row['investment'])}{after_rebate}"
    return [cost, _saves(appraisal, row["yearly_saving"])]


def _recommendation(appraisal: Appraisal, best: int) -> str:
    years = appraisal.terms.years
    if appraisal.winner():
        facts = _cost_and_saving(appraisal, best)
        if (payback := round(appraisal.table["payback_years"][best], 1)) <= years:
            facts.append(f"pays back in {payback:.1f} years")
        advice = f"buy {bought(appraisal, best)}, which {joined(facts)}"
        if conditions := _conditions(appraisal, best):
            advice += f", but only if the battery may {joined(conditions)}"
    else:
        advice = f"buy nothing, as no size tried gains more than it costs over {counted(years, 'year')}"
    if doubts := _doubts(appraisal):
        advice = f"{', and '.join(doubts)}, so this advice may be wrong: {advice}"
    return f"{capitalised(advice)}."


def _rests_on(appraisal: Appraisal, best: int) -> list[str]:
    """A sentence for each single assumption that most of the saving rests on."""
    sentences = [
        f"Most of the saving rests on the battery being allowed to {FREEDOMS[key]}. "
        f"Without that, even perfect foresight {_saves(appraisal, left, would=True)}."
        for key, left in _deciding_freedoms(appraisal, best).items()
    ]
    before, after = (appraisal.jobs[job].kpis for job in (0, best))
    on_peaks = (before.get("peak_cost", 0.0) - after.get("peak_cost", 0.0)) / years_scored(before["hours"])
    if 2 * about(on_peaks) > about(appraisal.table["yearly_saving"][best]) > 0:
        sentences.append(
            "Most of the saving comes from lower demand charges. "
            "It rests on the tariff keeping them, and on future peaks being like those in the data."
        )
    return sentences


def _value(appraisal: Appraisal, best: int) -> str:
    """The net present value, with the reason wherever the simple payback seems to say otherwise."""
    terms = appraisal.terms
    row = appraisal.table.loc[best]
    payback = round(row["payback_years"], 1)
    value = f"net present value over {counted(terms.years, 'year')} is {money(appraisal, row['npv'])}"
    if not appraisal.winner():
        facts = joined(_cost_and_saving(appraisal, best))
        text = f"The closest is {bought(appraisal, best)}, which {facts}. Its {value}."
        if payback <= terms.years:
            text += (
                f" Its simple payback of {payback:.1f} years looks better, since that leaves out interest, "
                "ageing and other changes over the years."
            )
        return text
    text = f"The purchase's {value}. That is what it gains in today's money, after its cost."
    without_credit = dataclasses.replace(terms, unused_life_share=0.0)
    credit = row["npv"] - without_credit.present_value(best, row["yearly_saving"])
    if round(credit):
        text += f" It includes {money(appraisal, credit)} for the life that the equipment has left by then"
        text += "." if round(row["npv"]) > round(credit) else ", and without that there would be no gain."
    if not payback <= terms.years:
        text += " The first year's saving alone would not repay the cost within that time."
    return text


def _near_tie(appraisal: Appraisal) -> list[str]:
    """A sentence if the second best choice, which may be to buy nothing, is almost as good."""
    table = appraisal.table
    winner = appraisal.winner()
    values = table["npv"].round().dropna()
    second = int(values.drop(winner).idxmax())
    gap = values[winner] - values[second]
    investment = table["investment"][[winner, second]].round().max()
    if gap > max(TIE_SHARE_OF_VALUE * values[winner], TIE_SHARE_OF_INVESTMENT * investment):
        return []
    margin = f"only {money(appraisal, gap)} lower" if gap else "the same"
    text = f"The advice is {'nearly ' if gap else ''}a tie with buying {bought(appraisal, second)}"
    text += f", whose net present value is {margin}"
    if winner and second:
        text += f" and which {_cost_and_saving(appraisal, second)[0]}"
    return [f"{text}."]


def _other_controllers(appraisal: Appraisal, best: int) -> str:
    row = appraisal.table.loc[best]
    own = about(row["yearly_saving"])
    text = f"The saving is with {CONTROLLERS.get(appraisal.agent, 'the chosen controller')}."
    if appraisal.agent != "rule" and pd.notna(row["yearly_saving_rule"]):
        better = "does better, and " if about(row["yearly_saving_rule"]) > own else ""
        text += f" A simple rule {better}{_saves_instead(appraisal, best, '_rule')}."
    if appraisal.agent == "optimal":
        return text
    text += f" Perfect foresight {_saves_instead(appraisal, best, '_optimal')}"
    if about(row["yearly_saving_optimal"]) < own:
        text += ", since it also does better before the purchase or has other aims besides"
    if (optimal := appraisal.winner("_optimal")) != appraisal.winner():
        text += f". With it, the best choice would be to buy {bought(appraisal, optimal)}"
    return f"{text}."


def _inverter_sentences(appraisal: Appraisal, best: int) -> list[str]:
    """What the inverter must be able to do for the saving to come true, and what a simpler one would save."""
    control = appraisal.configs[best]["env"].get("control")
    if control not in INVERTERS or not appraisal.purchase(best).get(CAPACITY):
        return []
    text = INVERTERS[control]
    if control == "band" and appraisal.jobs[0].kpis.get("peak_cost"):
        text += " It must also keep the import under a cap, or take new limits every few seconds."
    if pd.notna(appraisal.table["yearly_saving_modes"][best]):
        in_modes = _saves_instead(appraisal, best, "_modes")
        text += f" One that takes only a mode and a level of charge {in_modes}."
    return [text]


def _largest(appraisal: Appraisal) -> list[str]:
    table = appraisal.table
    names = [name for name in appraisal.names if table[name][appraisal.winner()] == table[name].max() > 0]
    nouns = joined([EQUIPMENT[name].noun for name in names])
    return [f"No larger size of {nouns} was tried, and a larger one may pay better."] if names else []


def _timing(appraisal: Appraisal) -> list[str]:
    """What timing the site's loads saves by itself, if it has any."""
    if not appraisal.timed:
        return []
    kpis = appraisal.jobs[0].kpis
    saves = _saves(appraisal, kpis["saving"] / years_scored(kpis["hours"]))
    owned = ", with the battery that the site has," if appraisal.battery(0)["capacity_kwh"] else ""
    return [
        f"With no purchase, timing {joined(appraisal.timed)}{owned} {saves}. What follows is on top of that."
    ]


def advice(appraisal: Appraisal) -> str:
    """The start of the verdict, up to and with the recommendation."""
    return " ".join(verdict(appraisal)[: len(_timing(appraisal)) + 1])


def verdict(appraisal: Appraisal) -> list[str]:
    """The recommendation in one sentence, with whatever could reverse it, and then what qualifies it."""
    best = appraisal.best_purchase()
    if best is None:
        return ["There is no advice until the site as it is, and one size, have a result."]
    value = [_value(appraisal, best)]
    rests_on = _rests_on(appraisal, best)
    return [
        *_timing(appraisal),
        _recommendation(appraisal, best),
        # Where nothing pays, the size that these speak of must be named first.
        *(rests_on + value if appraisal.winner() else value + rests_on),
        *_near_tie(appraisal),
        *_largest(appraisal),
        _other_controllers(appraisal, best),
        *_inverter_sentences(appraisal, best),
        *([counted_twice_note(appraisal.timed)] if appraisal.timed else []),
    ]
