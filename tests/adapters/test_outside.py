"""Policies and agents from outside: `api.score`, `api.GymAgent` and `agent=sb3`."""

import re
import zipfile
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from energyrl_cli import api
from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.errors import UserError
from tests.helpers import ROOT, job_kpis, mlflow_runs, read_json, system_for, write_farm, write_santiago_days

pytestmark = pytest.mark.usefixtures("energyrl", "blank_pictures")

FOLLOW = 0


def write_the_docs_agent():
    [code] = [
        one
        for one in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
        if "class " in one
    ]
    Path("hill.py").write_text(code)


@pytest.mark.parametrize("more", [(), ("env.control=band",)])
def test_a_policy_that_always_follows_is_msc(more):
    words = (write_farm(), *more)
    scored = api.score(lambda observation: FOLLOW, *words)
    msc = api.train("agent=msc", *words)
    assert scored.kpis == msc.kpis
    pd.testing.assert_frame_equal(scored.table(), msc.table())
    assert (scored.path / "report.html").exists() and len(mlflow_runs()) == 2
    with pytest.raises(UserError, match=r"api\.score again"):
        api.evaluate(scored)


def play(env, policy, **options):
    observation, _ = env.reset(options=options)
    while True:
        observation, _, terminated, truncated, info = env.step(policy(observation))
        if terminated or truncated:
            return info
        assert info == {}


def test_score_shows_a_policy_what_the_env_does_and_an_episode_ends_with_its_kpis():
    words = [write_farm(days=63)]
    options = {"features": ["hour", "soc", "net_load"], "continuous": True}

    def policy(observation):
        return np.tanh([observation[0] - observation[1] - observation[2]])

    env = gymnasium.make("energyrl/Dairy-v0", overrides=words, part="score", **options)
    infos = [play(env, policy, block=block) for block in (0, 1)]
    kpis = api.score(policy, *words, **options).kpis
    assert kpis["discharge_kwh"] > 0 and infos[0]["kpis"]["cost"] == infos[0]["cost"]
    for name in ("cost", "saving", "import_kwh"):
        assert sum(info[name] for info in infos) == approx(kpis[name])


@pytest.mark.slow
def test_several_agents_are_scored_and_get_their_kpis():
    words = ("env=microgrid", "env.day=172")
    env = api.parallel_env(words, part="score")
    observations, _ = env.reset()
    while env.agents:
        observations, *_, infos = env.step(dict.fromkeys(observations, 1))
    together = api.score(lambda observations: dict.fromkeys(observations, 1), *words).kpis
    apart = api.score(dict.fromkeys(env.possible_agents, lambda observation: 1), *words).kpis
    assert together == apart and {info["burden_kwh"] for info in infos.values()} == {together["burden_kwh"]}
    with pytest.raises(UserError, match="a dict with an action for each"):
        api.score(lambda observations: 1, *words)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Hydrogen", "Solar", "WaterHeater"])
def test_every_envs_scored_episode_ends_with_kpis(name):
    words = {"Solar": [write_santiago_days("july.csv")], "WaterHeater": ["env.day=192"]}.get(name, [])
    env = gymnasium.make(f"energyrl/{name}-v0", overrides=words, part="score")
    env.action_space.seed(0)
    assert np.isfinite(
        play(env, lambda observation: env.action_space.sample())[env.unwrapped.setup.system.objective]
    )


def test_nothing_is_scored_on_its_training_steps_or_on_the_wrong_site():
    with pytest.raises(UserError, match="trained on"):
        gymnasium.make("energyrl/Dairy-v0", overrides=["data.split=folds"], part="score")
    with pytest.raises(UserError, match="trained on"):
        api.score(lambda observation: FOLLOW, "data.split=folds")
    with pytest.raises(UserError, match=r"api\.score\(model\.predict\)"):
        api.evaluate(object())
    with pytest.raises(ValueError, match="a whole number from 0 to 2"):
        api.score(lambda observation: 7, write_farm())
    own, other = (
        gymnasium.make("energyrl/Dairy-v0", overrides=words, part="score").unwrapped.setup
        for words in ([], ["+data@eval_data=ireland"])
    )
    assert (own.system.site.label, other.system.site.label) == ("finland", "ireland")
    assert list(own.layout["mean"]) == list(other.layout["mean"])


class Model:
    def predict(self, hour):
        return 5.0 if hour < 6 else -5.0


MODEL = Model()


class Holding(NamedTuple):
    model: Model


class Calling(NamedTuple):
    hours: int


@api.supplies(api.slots.act, Holding)
def _holding(controller, params, state, t, actions):
    actions[0, 0] = controller.model.predict(t % 24)


@api.supplies(api.slots.act, Calling)
def _calling(controller, params, state, t, actions):
    actions[0, 0] = MODEL.predict(t % controller.hours)


@pytest.mark.parametrize("controller", [Holding(MODEL), Calling(24)])
def test_a_controller_that_numba_cannot_compile_runs_in_python(controller):
    system = system_for("data=ireland")
    trace = system.trace(trace_rows(system.task(system.split.score), controller))
    assert trace.charge_kw.max() == 5 and trace.discharge_kw.max() == 5


@pytest.mark.slow
def test_the_docs_agent_works_in_folds_comparisons_and_on_a_live_battery(energyrl):
    write_the_docs_agent()
    words = (write_farm(), "agent.tries=8")
    energyrl("train", "agent=hill.HillClimber", *words, "data.split=folds", "hydra.run.dir=a")
    assert "fold_3.own.weights" in np.load("a/policy.npz") and read_json("a/run.json")["train_steps"] > 0
    assert api.evaluate("a").kpis == read_json("a/kpis.json")
    assert api.Controller("a").act(time="2026-06-01T12:00Z", load_kw=7, pv_kw=11, soc_kwh=4).battery_kw <= 5
    shown = energyrl("compare", "agents=[msc,hill.HillClimber]", "seeds=2", *words, "hydra.sweep.dir=b").out
    assert "hill.HillClimber" in shown and len(job_kpis("b")) == 3


@pytest.mark.slow
def test_sac_is_trained_swept_and_scored_again_without_a_pickle(energyrl):
    words = ("agent=sb3", "agent.algorithm=SAC", "agent.steps=130", write_farm())
    energyrl("train", "-m", *words, "seed=0,1", "hydra.sweep.dir=s")
    kpis = job_kpis("s")
    assert kpis["0"]["cost"] != kpis["1"]["cost"]
    assert api.evaluate("s/1").kpis == kpis["1"] == api.train(*words, "seed=1").kpis
    with zipfile.ZipFile("s/1/policy.npz") as archive:
        assert not any(
            np.load(archive.open(name), allow_pickle=False).dtype.hasobject for name in archive.namelist()
        )


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["TD3", "PPO", "DQN"])
def test_the_other_algorithms_are_scored_again_alike(algorithm):
    options = ["+agent.options.n_steps=64"] if algorithm == "PPO" else []
    run = api.train("agent=sb3", f"agent.algorithm={algorithm}", "agent.steps=110", *options, write_farm())
    assert api.evaluate(run).kpis == run.kpis


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("+agent.options.learning_rat=1", "Did you mean learning_rate"),
        ("agent.algorithm=DQN agent.continuous=true", "would be ignored"),
        ("env=microgrid", "trains one agent"),
    ],
)
def test_sb3_refuses_what_it_cannot_do(energyrl, words, said):
    assert said in energyrl("train", "agent=sb3", *words.split(), code=2).err
