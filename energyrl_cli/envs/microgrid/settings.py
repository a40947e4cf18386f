"""The microgrid's config sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from energyrl_cli.core.settings import EnvSettings, PaperReward
from energyrl_cli.schema import Count, Efficiency, NonNegative, Positive, Section, Share

Number = Annotated[int, Field(ge=0, le=1000)]
Steps = Annotated[list[Efficiency], Field(min_length=5, max_length=5)]


class Agents(Section):
    """How many agents there are of each kind."""

    pv: Number
    consumer: Annotated[int, Field(ge=1, le=1000)]
    battery: Number
    generator: Number
    free_consumer: Number


class Ramps(Section):
    """The most that each kind's load can change in a step, in units."""

    pv: Positive
    consumer: Positive
    generator: Positive
    free_consumer: Positive


class GridBattery(Section):
    """The batteries. A size that is None is worked out from its counterpart in units."""

    capacity_kwh: NonNegative | None
    power_kw: NonNegative | None
    capacity_unit_hours: NonNegative
    power_units: NonNegative
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    min_soc: Annotated[float, Field(ge=0, lt=1)]


class Peaks(Section):
    """The peaks over the training data that the profiles are rescaled to. None leaves one as it is."""

    pv: Positive | None
    load: Positive | None


class Scheme(Section):
    """The constants of the paper's reward, which were not available to us."""

    corridor: NonNegative
    profile: NonNegative
    balance: NonNegative
    remainder: NonNegative
    misuse: NonNegative
    distance: NonNegative
    charging: NonNegative
    useful: NonNegative = 3.0
    penalties: Literal["compressed", "linear"] = "compressed"


class DispatchReward(PaperReward):
    """The paper's reward with the weight `paper_share`, and the objective with the rest."""

    paper_share: Share


class GridSettings(EnvSettings):
    """The `env` section. `conf/env/microgrid.yaml` has the defaults and explains the keys."""

    step_minutes: Annotated[int, Field(ge=5, le=60)]
    day: Count | None
    agents: Agents
    split_profiles: bool
    peaks: Peaks
    unit_kw: Positive | None
    tolerance: Positive
    ramps: Ramps
    steps: Steps
    battery_steps: Steps
    overshoot: bool
    generator_kw: NonNegative | None
    free_consumer_kw: NonNegative | None
    unserved_weight: Annotated[float, Field(ge=1)]
    battery: GridBattery
    scheme: Scheme
    observe: Literal["targets", "local", "shared"] = "targets"
    # Runs that were saved without this key had targets in steps.
    battery_target: Literal["exact", "steps"] = "steps"

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(steps != sorted(set(steps)) for steps in (self.steps, self.battery_steps)):
            raise ValueError("steps and battery_steps must rise")
        return self
