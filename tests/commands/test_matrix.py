"""Every env with every agent and reward."""

import itertools
import math
import re

import pytest

from energyrl_cli.agents import is_plugged_in
from energyrl_cli.analysis.papers import PAPERS
from energyrl_cli.envs import system_class
from energyrl_cli.errors import UserError
from tests.helpers import ROOT, settings_for, train_and_score, write_farm, write_santiago_days

AGENTS = sorted(path.stem for path in (ROOT / "conf/agent").glob("*.yaml") if not is_plugged_in(path.stem))
REWARDS = ("cost", "paper", "weighted", "dispatch")
SMALL_ENV = {
    "solar": ["env.month=7", "env.day=5"],
    "ewh": ["env.day=192", "env.heaters=5"],
    "microgrid": ["env.day=172"],
}
SMALL_AGENT = {
    "qlearn": ["agent.episodes=50"],
    "value": ["agent.rounds=2", "agent.updates=5"],
    **{name: ["agent.steps=1000"] for name in ("dqn", "ppo", "mappo")},
    **{
        name: ["agent.ppo.steps=1000", "agent.updates=5", "agent.samples=600"]
        for name in ("prototype", "prototype_learned", "kmeans")
    },
    **{name: ["agent.evaluations=40"] for name in ("ga", "sa", "pso")},
}


@pytest.mark.slow
@pytest.mark.parametrize("env", PAPERS)
def test_every_pair_runs_or_is_refused_as_list_says(energyrl, env):
    system = system_class(env)
    agents, rewards = re.search(
        rf"env={env} .*?agent=(.*?)reward=([^\n]*)", energyrl("list").out, re.S
    ).groups()
    site = SMALL_ENV.get(env) or [write_farm(days=2)]
    for agent, reward in itertools.product(AGENTS, REWARDS):
        is_operated = (env, reward) == ("solar", "cost")
        own_site = [write_santiago_days("july.csv", days=3)] if is_operated else site
        words = (f"env={env}", f"agent={agent}", f"reward={reward}", *own_site, *SMALL_AGENT.get(agent, []))
        is_listed = agent in agents.split() and reward in rewards.split()
        if is_listed or (is_operated and agent == "band"):
            kpis = train_and_score(settings_for(*words))[1].kpis
            assert system_class(env, reward).objective in kpis and all(map(math.isfinite, kpis.values())), (
                words
            )
        elif reward == "weighted" or agent == system.baseline:
            with pytest.raises(UserError, match=r"does not suit .* Choose from"):
                settings_for(*words)
