"""Our PPO beside Stable-Baselines3's, on the dairy env and one core each."""

import time

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import energyrl_cli.api  # noqa: F401
from benchmarks.common import fitted, show

ENV, SITE = "energyrl/Dairy-v0", "data=ireland"
TARGET_SHARE = 0.8
LONGEST_RATIO = 30


class Trunk(BaseFeaturesExtractor):
    """Our network: two layers that the policy and the value share."""

    def __init__(self, space: gymnasium.Space) -> None:
        super().__init__(space, 64)
        self.layers = nn.Sequential(nn.Linear(space.shape[0], 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU())

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.layers(inputs)


def their_share(model: PPO, saving: float) -> float:
    env, earned = gymnasium.make(ENV, overrides=[SITE, "data.split=validation"], part="score"), 0.0
    for block in range(13):
        seen, is_over = env.reset(options={"block": block})[0], False
        while not is_over:
            seen, reward, _, is_over, _ = env.step(model.predict(seen, deterministic=True)[0])
            earned += reward
    return earned / saving


def seconds_to_target(seed: int) -> tuple[float, float]:
    """Ours and theirs. Ours trains anew for each length, since its learning rate falls over the run."""
    for steps in (25_000 * 2 ** np.arange(0, 8, 0.5)).astype(int):
        fit, kpis = fitted("agent=ppo", SITE, "data.split=validation", f"agent.steps={steps}", f"seed={seed}")
        if kpis["optimum_share"] >= TARGET_SHARE:
            break
    model = PPO("MlpPolicy", gymnasium.make(ENV, overrides=[SITE, "data.split=validation"]), seed=seed)
    seconds, share = 0.0, 0.0
    while share < TARGET_SHARE and seconds < LONGEST_RATIO * fit.seconds:
        started = time.perf_counter()
        model.learn(model.n_steps, reset_num_timesteps=False)
        seconds += time.perf_counter() - started
        share = their_share(model, kpis["cost_idle"] - kpis["cost_optimal"])
    return fit.seconds, seconds


def main() -> None:
    torch.set_num_threads(1)
    fit, _ = fitted("agent=ppo", SITE, "agent.steps=1000000")
    network = {"net_arch": [], "features_extractor_class": Trunk}
    envs = make_vec_env(lambda: gymnasium.make(ENV, overrides=[SITE]), 256)
    model = PPO(
        "MlpPolicy", envs, n_steps=32, batch_size=2048, n_epochs=3, policy_kwargs=network, seed=0
    ).learn(8192)
    started = time.perf_counter()
    theirs = model.learn(300_000).num_timesteps / (time.perf_counter() - started)
    print(f"PPO steps a second: ours {fit.steps / fit.seconds:,.0f}, Stable-Baselines3 {theirs:,.0f}")
    show("ours / theirs, same batches", fit.steps / fit.seconds / theirs, at_least=3)

    ours, theirs = np.array([seconds_to_target(seed) for seed in range(3)]).T
    print(
        f"  seconds to an optimum_share of {TARGET_SHARE}, by seed: {ours.round(2)}, and theirs "
        f"{theirs.round(1)}"
    )
    show("their time with their defaults / ours", theirs.sum() / ours.sum(), at_least=10)
