"""A whole run's config, checked before any work starts."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from energyrl_cli.agents import agent_class, is_plugged_in
from energyrl_cli.agents.base import Agent, AgentSettings
from energyrl_cli.core.settings import EnvSettings, RewardSettings
from energyrl_cli.envs import system_class
from energyrl_cli.errors import UserError
from energyrl_cli.runs.store import TrackingSettings
from energyrl_cli.schema import NonNegative, Section
from energyrl_cli.series.settings import DataSettings


class _Root(Section):
    """The top level of a config. The sections whose `name` picks their class are checked later."""

    seed: Annotated[int, Field(ge=0)]
    name: str | None
    env: dict[str, Any]
    agent: dict[str, Any]
    reward: dict[str, Any]
    data: DataSettings
    eval_data: DataSettings | None
    checkpoint_seconds: NonNegative
    tracking: TrackingSettings


def _check_suits(env: str, group: str, name: str, suitable: Collection[str]) -> None:
    if name not in suitable:
        raise UserError(f"{group}={name} does not suit env={env}. Choose from: {', '.join(suitable)}.")


@dataclass(frozen=True)
class RunSettings:
    """Every section of one run's config, each checked by its own class."""

    seed: int
    name: str | None
    env: EnvSettings
    agent: AgentSettings
    reward: RewardSettings
    data: DataSettings
    eval_data: DataSettings | None
    checkpoint_seconds: NonNegative
    tracking: TrackingSettings

    @classmethod
    def parse(cls, config: dict[str, Any]) -> "RunSettings":
        """Check a plain config, and that its agent, reward and sites suit its system."""
        root = _Root.parse("", config)
        env = str(root.env.get("name"))
        agent = str(root.agent.get("name"))
        reward = str(root.reward.get("name"))
        system = system_class(env, reward)
        if not is_plugged_in(agent):
            _check_suits(env, "agent", agent, system.agents())
        _check_suits(env, "reward", reward, system.rewards)
        for key, data in (("data", root.data), ("eval_data", root.eval_data)):
            if data and not set(system.data_keys) <= data.model_fields_set:
                raise UserError(
                    f"{key}={data.sample} is a site of another system than env={env}. `energyrl list` "
                    "shows each one's."
                )
        return cls(
            seed=root.seed,
            name=root.name,
            env=system.Settings.parse("env", root.env),
            agent=agent_class(agent).Settings.parse("agent", root.agent),
            reward=system.rewards[reward].parse("reward", root.reward),
            data=root.data.with_absolute_paths(),
            eval_data=root.eval_data and root.eval_data.with_absolute_paths(),
            checkpoint_seconds=root.checkpoint_seconds,
            tracking=root.tracking,
        )

    @classmethod
    def portable_paths(cls, config: dict[str, Any]) -> dict[str, Any]:
        """Return the config as given, but with file paths that hold in any working directory."""
        checked = cls.parse(config).as_config()
        return config | {key: checked[key] for key in ("agent", "data", "eval_data")}

    def files(self) -> list[str]:
        """Return the paths of the data files that the run reads, for training and for scoring."""
        return [str(path) for data in (self.data, self.eval_data) if data for path in data.paths()]

    def as_config(self) -> dict[str, Any]:
        """Return the settings as the plain config that a run folder keeps, without the store's password."""
        sections = vars(self) | {"tracking": self.tracking.without_password()}
        return {
            key: value.model_dump() if isinstance(value, Section) else value
            for key, value in sections.items()
        }

    def make_agent(self) -> Agent:
        return agent_class(self.agent.name)(self.agent)
