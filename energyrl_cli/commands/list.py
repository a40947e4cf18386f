"""energyrl list

Shows each system with its agents, rewards, state features and actions, then the sites and recipes.
"""

from importlib import resources

from energyrl_cli.agents import agent_class
from energyrl_cli.envs import system_class
from energyrl_cli.reports.terminal import print_table, say
from energyrl_cli.schema import Section
from energyrl_cli.studies.arguments import Arguments


def _described(group: str) -> dict[str, str]:
    """Each config of the group, with its opening comment."""
    found = {}
    for file in sorted((resources.files("energyrl_cli.conf") / group).iterdir(), key=lambda file: file.name):
        comments = [
            line[2:] for line in file.read_text(encoding="utf-8").splitlines() if line.startswith("# ")
        ]
        found[file.name.removesuffix(".yaml")] = next(
            (line for line in comments if "@package" not in line), ""
        )
    return found


def _show(key: str, meanings: dict[str, str]) -> None:
    print_table([key, ""], list(meanings.items()), numbers=False)


def main(arguments: Arguments) -> None:
    arguments.options(Section)
    rewards = _described("reward")
    for name in _described("env"):
        system = system_class(name)
        say(f"env={name}: {system.summary}")
        _show(
            "agent",
            {agent: system.rules.get(agent) or agent_class(agent).summary for agent in system.agents()},
        )
        _show("reward", {reward: rewards[reward] for reward in system.rewards})
        _show("agent.state", {key: feature.meaning for key, feature in system.features.items()})
        _show("agent.actions", dict(system.choices))
    _show("data", _described("data"))
    _show("experiment", _described("experiment"))
