"""The config sections that every system's own settings build on."""

from typing import ClassVar

from energyrl_cli.schema import NonNegative, Section


class EnvSettings(Section):
    """The `env` section. With no `step_minutes`, a step is as long as the finest one in the data."""

    name: str
    step_minutes: int | None
    # The reward that these settings are for, if the system has a class of its own for it.
    for_reward: ClassVar[str | None] = None

    @property
    def data_step_minutes(self) -> int | None:
        """The step at which the site's series are read."""
        return self.step_minutes

    @property
    def own_series(self) -> tuple[str, ...]:
        """The series that these settings need besides those of their system."""
        return ()


class RewardSettings(Section):
    """The `reward` section. With only a name, the reward is the system's objective."""

    name: str

    def notes(self) -> list[str]:
        """Sentences for the run's notes about how these settings were understood."""
        return []


class PaperReward(RewardSettings):
    """The reward of the system's paper, with its penalties multiplied by `penalty_scale`."""

    penalty_scale: NonNegative
