"""The config section of `agent=value`. `conf/agent/value.yaml` explains each key."""

from typing import Annotated

from pydantic import Field

from energyrl_cli.agents.base import AgentSettings, Whole
from energyrl_cli.schema import Count, NonNegative, Positive, Section, Share


class Correction(Section):
    """How a network is trained that only corrects a plan."""

    share: Share
    input_noise: NonNegative
    weight_decay: NonNegative


class WithHeat(Section):
    """How a network is trained for a site with a load that stores energy, such as a water heater."""

    input_noise: NonNegative = 1.5
    weight_decay: NonNegative = 0.2
    trace_decay: Share = 0.3


class ValueSettings(AgentSettings):
    """The size of the grid and of the network, and how the network is trained."""

    levels: Annotated[int, Field(ge=3, le=201)]
    rounds: Count
    updates: Whole
    batch: Count
    units: Annotated[int, Field(ge=1, le=4096)]
    learning_rate: Positive
    weight_decay: NonNegative
    grid_weight_decay: NonNegative
    input_noise: NonNegative
    trace_decay: Share
    # These defaults are for a run that was saved without the keys.
    starts_from_plan: bool = False
    correction: Correction = Correction(share=1.0, input_noise=0.0, weight_decay=0.0)
    with_heat: WithHeat = WithHeat()
