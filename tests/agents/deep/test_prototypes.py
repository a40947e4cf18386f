"""Policies that are distilled from a teacher."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli.agents.deep.descriptions import description_table, most_like
from energyrl_cli.agents.deep.similarity import similarities
from energyrl_cli.agents.deep.situations import pushes
from energyrl_cli.core.encoding import features_of, normalised
from energyrl_cli.core.rollout import features_and_actions
from tests.helpers import kpis_for, settings_for, system_for, train_and_score

TAUGHT = ("env=hydrogen", "env.case=2", "data.split=weeks", "agent.ppo.steps=300000", "agent.samples=20000")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def students():
    # The baselines' updates are slower, and a tenth of them is enough here.
    baselines = {
        name: train_and_score(settings_for(*TAUGHT, f"agent={name}", "agent.updates=500"))
        for name in ("prototype_learned", "kmeans")
    }
    return baselines | {"prototype": train_and_score(settings_for(*TAUGHT, "agent=prototype"))}


def test_students_keep_their_teachers_gain(students):
    kept = {name: scored.kpis["teacher_gain_share"] for name, (_, scored) in students.items()}
    assert students["prototype"][1].kpis["optimum_share"] > 0.5
    assert kept["prototype"] > 0.92 and kept["prototype_learned"] > 0.9


def test_the_papers_form_copies_the_teachers_requests_better_than_kmeans(students):
    # The default form does not try to: it leaves out what a full or empty store cannot deliver.
    kpis = kpis_for(*TAUGHT, "agent=prototype", "agent.space=encoder", "agent.updates=500")
    assert kpis["action_mse"] < students["kmeans"][1].kpis["action_mse"]


def test_each_prototype_gives_its_own_action(students):
    fit, scored = students["prototype"]
    assert np.diag(pushes(fit.policy, fit.policy["prototype_states"])) == approx(1, abs=0.1)
    assert scored.kpis["named_action_share"] >= 0.9


def test_with_opposite_situations_swapped_most_of_the_gain_is_lost(students):
    def state(name):
        values = settings_for(*TAUGHT, "agent=prototype").agent.prototypes[name].state
        return [f"{feature}={value}" for feature, value in values.items()]

    opposites = {"charge": "discharge", "electrolyse": "fuel_cell"}
    opposites |= {second: first for first, second in opposites.items()}
    words = [f"agent.prototypes.{name}.state.{word}" for name in opposites for word in state(opposites[name])]
    swapped = train_and_score(settings_for(*TAUGHT, "agent=prototype", *words))[1]
    assert swapped.kpis["teacher_gain_share"] < 0.5 * students["prototype"][1].kpis["teacher_gain_share"]


@pytest.mark.parametrize("name", ["prototype_learned", "kmeans"])
def test_a_baselines_prototypes_are_real_states(students, name):
    policy = students[name][0].policy
    states = policy["prototype_states"]
    assert np.diag(similarities(policy, states)) == approx(np.log(1e5), abs=0.05)
    assert features_of(policy, normalised(policy, states)) == approx(states, abs=1e-4)


def test_the_scored_steps_that_are_most_like_a_prototype_have_the_features_that_it_names(students):
    fit, scored = students["prototype"]
    system = system_for(*TAUGHT, "agent=prototype")
    task = system.task(system.split.score)
    chosen = settings_for(*TAUGHT, "agent=prototype")
    controller = chosen.make_agent().controller(system, fit.policy, chosen.reward)
    features = features_and_actions(task, controller, list(fit.policy["state"]))[0][:, 0]
    steps = pd.DataFrame(features, columns=fit.policy["state"])
    nearest = np.array([*fit.policy["prototypes"], "none"])[most_like(fit.policy, features)]
    named = description_table(fit.policy).dropna()
    assert {"charge", "discharge"} <= set(named.prototype)
    for row in named.to_dict("records"):
        values = steps[row["feature"]]
        fits = values.between(row["from"] - 1e-6, row["to"] + 1e-6)
        assert fits[nearest == row["prototype"]].mean() > 0.85
        assert fits.mean() < 0.95  # a range that every step fits would say nothing
    assert scored.kpis["described_share"] > 0.8


def test_folds_that_were_not_asked_for_keep_the_comparison_with_the_teacher():
    quick = ("agent.ppo.steps=2000", "agent.updates=5", "agent.samples=600")
    scored = train_and_score(settings_for("env=hydrogen", "env.case=2", "agent=prototype", *quick))[1]
    assert scored.kpis["hours"] == 8760 and "action_mse" in scored.kpis
    assert any("in-sample" in note and "action_mse" in note for note in scored.notes)
