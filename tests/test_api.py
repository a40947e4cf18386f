import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

from energyrl_cli import api
from tests.helpers import QUICK, kpis_for, mlflow_runs, read_json, write_farm

pytestmark = pytest.mark.usefixtures("blank_pictures")


def test_train_and_evaluate_do_what_the_commands_do(energyrl):
    energyrl("train", write_farm(), QUICK, "hydra.run.dir=typed")
    run = api.train(write_farm(), QUICK)
    assert run.kpis == read_json("typed/kpis.json") == api.evaluate(run).kpis
    assert run.table()["cost"].sum() == approx(run.kpis["cost"]) and len(mlflow_runs()) == 3
    for words in (["env.batery=1"], ["experiment=solar_study"]):
        with pytest.raises(api.UserError):
            api.train(*words)


def test_an_own_env_and_agent_need_only_config(energyrl):
    for name, text in {
        "env/guess": "# @package _global_\ndefaults: [/agent: qlearn, /reward: cost, /data: finland]\n"
        "env: {name: tests.toy.Guessing, step_minutes: null}",
        "agent/stubborn": "{name: tests.toy.Stubborn, value: 1.0}",
    }.items():
        Path(f"mine/{name}").parent.mkdir(parents=True)
        Path(f"mine/{name}.yaml").write_text(text)
    mine = ("--config-dir", "mine", "env=guess")
    energyrl(
        "compare",
        *mine,
        "agents=[stubborn,qlearn]",
        "seeds=1",
        QUICK,
        "agent.state=[sign]",
        "hydra.sweep.dir=all",
    )
    shares = [read_json(f"all/{job}/kpis.json")["optimum_share"] for job in "01"]
    assert abs(shares[0]) < 0.2 and shares[1] == 1
    assert api.evaluate("all/0").kpis["optimum_share"] == shares[0]
    for name, said in (("no.Such", "installed"), ("pathlib.Path", "subclass")):
        assert said in energyrl("train", *mine, "agent=stubborn", f"agent.name={name}", code=2).err


@pytest.mark.parametrize("name", api.GYMNASIUM_IDS)
def test_gymnasiums_checker_passes(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="gymnasium")
        check_env(gymnasium.make(name).unwrapped, skip_render_check=True)


def test_a_scored_block_pays_what_the_run_saves():
    env, earned = gymnasium.make("energyrl/Dairy-v0", overrides=["data=ireland"], part="score"), 0.0
    for block in range(13):
        env.reset(options={"block": block})
        earned += sum(env.step(0)[1] for _ in range(168))
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(0)
    kpis = kpis_for("data=ireland", "agent=msc")
    assert earned == approx(kpis["cost_idle"] - kpis["cost"])
    env.reset()
    with pytest.raises(ValueError, match="not in"):
        env.step(7)


def test_the_vector_form_steps_like_the_single_one():
    one, many = (
        gymnasium.make("energyrl/Hydrogen-v0", episode_hours=3),
        gymnasium.make_vec("energyrl/Hydrogen-v0", 4, episode_hours=3),
    )
    assert (one.reset(seed=1)[0] == many.reset(seed=1)[0][0]).all()
    for _ in range(3):
        seen, reward, ended, cut, _ = one.step(np.ones(2, dtype=np.float32))
        all_seen, rewards, _, all_cut, info = many.step(np.ones((4, 2), dtype=np.float32))
        assert reward == rewards[0] and all_seen in many.observation_space
    assert cut and all_cut[0] and not ended and (info["final_obs"][0] == seen).all()


def test_stable_baselines_trains_unchanged():
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", gymnasium.make("energyrl/Hydrogen-v0"), n_steps=128, seed=0)
    before = model.policy.action_net.weight.detach().clone()
    assert (model.learn(256).policy.action_net.weight != before).any() and len(model.ep_info_buffer) >= 5


@pytest.mark.parametrize("overrides", [["env.day=172"], ["env=ewh", "env.heaters=3"]])
def test_pettingzoos_tests_pass(overrides):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", module="pettingzoo")
        parallel_api_test(api.parallel_env(overrides), num_cycles=400)
        parallel_seed_test(lambda: api.parallel_env(overrides))
