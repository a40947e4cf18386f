"""The agents. A learner knows the env contract and no particular env."""

from energyrl_cli.agents.base import Agent
from energyrl_cli.agents.deep.agents import Dqn, Mappo, Ppo
from energyrl_cli.agents.deep.prototypes import KMeans, LearnedPrototype, Prototype
from energyrl_cli.agents.fixed import Optimal, Rule
from energyrl_cli.agents.planning.mpc import Mpc
from energyrl_cli.agents.planning.optimisers import Annealing, Genetic, Swarm
from energyrl_cli.agents.tabular.qlearn import QLearn
from energyrl_cli.agents.value.agent import Value
from energyrl_cli.plugins import is_dotted, own_class

# Any other name is one of the system's own rules.
AGENTS: dict[str, type[Agent]] = {
    "qlearn": QLearn,
    "value": Value,
    "dqn": Dqn,
    "ppo": Ppo,
    "mappo": Mappo,
    "prototype": Prototype,
    "prototype_learned": LearnedPrototype,
    "kmeans": KMeans,
    "mpc": Mpc,
    "ga": Genetic,
    "sa": Annealing,
    "pso": Swarm,
    "optimal": Optimal,
}
# These plug in as a user's own agent does, and so suit any system.
PLUGGED_IN = {"sb3": "energyrl_cli.adapters.sb3.Sb3", "outside": "energyrl_cli.adapters.gym_agent.Outside"}


def is_plugged_in(name: str) -> bool:
    """Return whether `agent.name` is an agent that no system lists, and that may run on any."""
    return is_dotted(name) or name in PLUGGED_IN


def agent_class(name: str) -> type[Agent]:
    """Return the class for `agent.name`: one of AGENTS, a user's own by its dotted path, or a rule."""
    if is_plugged_in(name):
        return own_class("agent.name", PLUGGED_IN.get(name, name), Agent)
    return AGENTS.get(name, Rule)
