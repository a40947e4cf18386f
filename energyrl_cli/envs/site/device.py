"""The Python half of a device: what it gives its site. `device_slots` has the compiled half."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.envs.site import devices
from energyrl_cli.envs.site.device_slots import Nothing, Places
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import SiteParams, Weights, in_turns
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.grid.history import Input
from energyrl_cli.plugins import is_dotted, own_class
from energyrl_cli.schema import Section
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.split import Part

RESTING_KW = 1e-6


class Choice(NamedTuple):
    """A device's part of a discrete action."""

    meaning: str
    codes: tuple[float, ...]  # what its `decode` goes by


class Panel(NamedTuple):
    """A device's plot of a week, by the columns of the trace."""

    title: str
    power: str
    level: str
    level_label: str
    given_power: str = ""  # drawn below 0


class Trade(NamedTuple):
    """A site's dealings with the grid in one step."""

    import_kw: float  # negative for an export
    price: float
    export_price: float
    holds_peak: bool = False  # whether a further kW of import would raise the month's peak


class Stretch(NamedTuple):
    """Some unbroken steps that a linear program plans."""

    site: SiteParams
    first_step: int
    inputs: np.ndarray  # a row for each step, as measured or as forecast
    state: np.ndarray  # before the first step
    is_forecast: bool = False  # a device may then know only what it does at the first step


class Draw(NamedTuple):
    """A power at each step of a program: the sum of some terms and a constant, between two bounds."""

    terms: list[Term]
    least_kw: np.ndarray
    most_kw: np.ndarray
    base_kw: np.ndarray | float = 0.0

    def plus(self, other: "Draw") -> "Draw":
        return Draw(
            self.terms + other.terms,
            self.least_kw + other.least_kw,
            self.most_kw + other.most_kw,
            self.base_kw + other.base_kw,
        )

    def solved_kw(self, values: np.ndarray) -> np.ndarray:
        """The sum of the terms at each step, in a solved program."""
        return sum((factor * values[variables] for variables, factor in self.terms), 0 * self.most_kw)

    def terms_at(self, steps: np.ndarray, sign: int = 1) -> list[Term]:
        """The terms of some steps. Each term's factor must be one number."""
        return [(variables[steps], sign * factor) for variables, factor in self.terms]


class Block(NamedTuple):
    """What a device has added to a program."""

    draw: Draw
    actions: Callable[[np.ndarray], np.ndarray]  # from the solved values to its action at each step
    has_binaries: np.ndarray  # at each step
    held: np.ndarray | None = None  # the battery's variables of charge


class Device(ABC):
    """One thing behind the meter, with one control. It is made once for each `SiteSystem`."""

    # Its config and its data.
    Keys: ClassVar[type[Section]]  # the sections under `env` that are its own
    series: ClassVar[tuple[str, ...]] = ()  # that it reads besides the site's
    follows_battery: ClassVar[bool] = False  # if so, it gets what the battery leaves of the connection

    # Its entries in the shared arrays, in the order in which its compiled half uses them.
    control: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ()  # of the trace
    features: ClassVar[Mapping[str, Feature]] = {}
    coordinates: ClassVar[tuple[str, ...]] = ()  # on the grid of `value`
    # By the word that it adds to an action's name. The first is taken in a state that training never met.
    choices: Mapping[str, Choice]

    # What people are shown.
    noun: ClassVar[str] = ""  # of a load, such as "the car"
    panel: ClassVar[Panel | None] = None
    headline: ClassVar[Mapping[str, str]] = {}  # its main KPIs, with their meanings
    store: ClassVar[str | None] = None  # the state variable, column and axis of the energy that it holds
    stored_kwh: ClassVar[str] = "A stored kWh"  # how a reason names one of those

    relative_gap = 0.0  # within which a mixed-integer search may stop, as a share of the gain
    at: Places  # the site sets it

    def __init__(self, keys: Any, system: Any) -> None:
        """`keys` are its checked `Keys`, and `system` is the `SiteSystem`, whose tasks are not built yet."""
        self.keys = keys
        self.system = system
        self.step_hours: float = system.site.step_hours

    @staticmethod
    def is_present(keys: Any) -> bool:
        """Whether a site with these `Keys` has the device."""
        return True

    @staticmethod
    def unused_keys(keys: Any, data: DataSettings, is_present: bool) -> dict[str, str]:
        """Its config keys, or groups of them, that would change nothing here, each with the reason."""
        return {}

    @property
    def as_trained(self) -> Self:
        """The same device on the system with the training data, which a live or measured one continues."""
        trained = self.system.trained
        return self if trained is None else trained.devices[self.system.devices.index(self)]

    def params_in(self, task: Task) -> Any:
        """Its own NamedTuple among a task's parameters."""
        return in_turns(task.params)[self.system.turns.index(self)]

    # The task

    @abstractmethod
    def variables(self) -> list[StateVariable]:
        """Its entries of the state."""

    def start_state(self) -> list[float]:
        """Those entries at the start of a block. They should hand out no energy."""
        return [0.0] * len(self.variables())

    @abstractmethod
    def action_bounds(self) -> tuple[float, float]:
        """The lowest and the highest value of its control."""

    @property
    def most_kw(self) -> float:
        """The most power that it takes."""
        return self.action_bounds()[1]

    @abstractmethod
    def params(self, part: Part, recorded: Recorded, inputs: np.ndarray) -> Any:
        """The NamedTuple that supplies its `device_slots`, from the site's features and inputs on a part."""

    def idle_kw(self) -> np.ndarray | float:
        """About what it takes at each step under the baseline. A tariff's usual tier and peak rest on it."""
        return 0.0

    # Agents

    def paying_choices(self, is_for_outside: bool) -> list[str]:
        """The `choices` for the Gymnasium env, or else for our own learners."""
        return list(self.choices)

    def state_bins(self) -> dict[str, list[float]]:
        """The features that a table should go by, with the edges between their bins."""
        return {}

    def axes(self, count: int, kwh_worth: float, weights: Weights) -> list[Axis]:
        """Its axes for `value`, with `count` levels of any store. Without any, it proposes its rule."""
        return []

    def value_inputs(self, task: Task) -> dict[str, Input]:
        """What `value` should know of it besides its axes."""
        return {}

    @property
    def needs_planning(self) -> bool:
        """Whether a plan for the battery alone would leave out something that matters."""
        return bool(self.axes(2, 1.0, Weights()))

    @property
    def needs_whole_period(self) -> bool:
        """Whether the ends of single scored weeks would distort its result."""
        return False

    def fit_rule(self, task: Task, saving: Callable[[Any], float]) -> Arrays:
        """The numbers of its rule. `saving` says what a rule saves on the training task."""
        return {}

    def rule(self, task: Task, numbers: Arrays | None) -> Any:
        """A NamedTuple that supplies `follow_rule`: its fitted rule, or with None what it does unmanaged."""
        return Nothing()

    @abstractmethod
    def add_to(self, program: Program, params: Any, stretch: Stretch, ahead: Draw) -> Block:
        """Add its variables and constraints. `ahead` is the net load that the earlier devices leave."""

    def with_foresight(self, params: Any, inputs: np.ndarray) -> Any:
        """Its parameters for the optimum, without any caution that only an unknown future calls for."""
        return params

    # Scoring

    def kpis(self, trace: pd.DataFrame) -> dict[str, float]:
        """Its own KPIs. By default they are the energies of its columns of power."""
        powers = (column for column in self.columns if column.endswith("_kw"))
        return {f"{column}h": float(trace[column].sum()) * self.step_hours for column in powers}

    def notes(self, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        """What a reader of a run's KPIs should know about it."""
        return []

    # A live controller

    Call: ClassVar[type[BaseModel] | None] = None  # the fields that it adds to a call

    def told_levels(self, call: Any) -> Mapping[str, float | None]:
        """Its state variables as a call gives them."""
        return {}

    def told_events(self, call: Any, seconds: Callable[[str], int]) -> Arrays:
        """What a call adds to `Site.events`. `seconds` gives the call's field of that name as Unix time."""
        return {}

    def answer(self, params: Any, t: int, action: float, flows: Mapping[str, float]) -> dict[str, float]:
        """The fields that it adds to a decision, from its action at step `t` and that step's row."""
        return {self.control: action}

    @abstractmethod
    def deed(self, flows: Mapping[str, float], trade: Trade) -> str:
        """What it does in a step with that row, as a clause such as "the battery stores the surplus"."""


def built_in_devices() -> list[str]:
    """The names of our own devices, without the battery that every site has."""
    return [module.name for module in pkgutil.iter_modules(devices.__path__) if module.name != "battery"]


def device_class(name: str) -> type[Device]:
    """The device in the folder of that name, or a user's own by its dotted path."""
    if is_dotted(name):
        return own_class("env.devices", name, Device)
    if name not in built_in_devices():
        raise UserError(f"env.devices: there is no device '{name}'. {suggest(name, built_in_devices())}")
    return importlib.import_module(f"{devices.__name__}.{name}.device").DEVICE
