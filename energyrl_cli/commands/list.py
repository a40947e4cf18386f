"""energyrl list [env=E]

Shows the systems and their agents on one screen. With env=E it shows all about that system: its agents,
rewards, state features, actions, sites and recipes.
"""

import textwrap
from importlib import resources

from energyrl_cli.agents import agent_class
from energyrl_cli.config.arguments import Arguments
from energyrl_cli.config.composer import Composer
from energyrl_cli.core.system import System
from energyrl_cli.envs import system_class
from energyrl_cli.envs.site.device import device_class
from energyrl_cli.reports.terminal import print_table, say
from energyrl_cli.schema import Section

WIDTH = 80


def _described(group: str) -> dict[str, str]:
    """Return the opening comment of each config in the group, by the config's name."""
    descriptions: dict[str, str] = {}
    folder = resources.files("energyrl_cli.conf") / group
    for file in sorted(folder.iterdir(), key=lambda file: (file.is_dir(), file.name)):
        if file.is_dir():
            inner = _described(f"{group}/{file.name}")
            descriptions |= {f"{file.name}/{name}": text for name, text in inner.items()}
            continue
        lines = file.read_text(encoding="utf-8").splitlines()
        comments = [line[2:] for line in lines if line.startswith("# ") and "@package" not in line]
        descriptions[file.name.removesuffix(".yaml")] = comments[0] if comments else ""
    return descriptions


def _show(key: str, meanings: dict[str, str]) -> None:
    print_table([key, ""], list(meanings.items()), numbers=False)


class Options(Section):
    env: str | None = None


def _show_agents_and_features(system: type[System]) -> None:
    agents = {agent: system.rules.get(agent) or agent_class(agent).summary for agent in system.agents()}
    _show("agent", agents)
    _show("agent.state", {key: feature.meaning for key, feature in system.features.items()})
    _show("agent.actions", dict(system.choices))


def _show_devices(env: str) -> None:
    for name in Composer().compose([f"env={env}"]).env.get("devices", []):
        device = device_class(name)
        say(f"A site with the device `{name}` has these too. An action joins a word of each device with _.")
        _show("agent.state", {key: feature.meaning for key, feature in device.features.items()})
        _show("agent.actions", {word: choice.meaning for word, choice in device.choices.items() if word})


def _show_system(name: str) -> None:
    system = system_class(name)
    say(f"env={name}: {system.summary}")
    _show_agents_and_features(system)
    _show_devices(name)
    rewards = _described("reward")
    _show("reward", {reward: rewards.get(reward, "") for reward in system.rewards})
    for reward in system.rewards:
        if (other := system.under_reward(reward)) is not system:
            say(f"With reward={reward}: {other.summary}")
            _show_agents_and_features(other)
    _show("data", {site: text for site, text in _described("data").items() if name in text.partition(".")[0]})
    _show(
        "experiment",
        {recipe: text for recipe, text in _described("experiment").items() if recipe.startswith(name)},
    )


def main(arguments: Arguments) -> None:
    if name := arguments.options(Options).env:
        _show_system(name)
        return
    for name in _described("env"):
        system = system_class(name)
        summary, _, paper = system.summary.partition(" (")
        say(f"env={name} ({paper}")
        say(f"  {summary}")
        say(
            textwrap.fill(
                " ".join(system.agents()), WIDTH, initial_indent="  agent=", subsequent_indent=" " * 8
            )
        )
        say(f"  reward={' '.join(system.rewards)}")
    say("On any system: agent=sb3, or your own as agent=my_file.MyAgent")
    say("For a system's features, sites and recipes: energyrl list env=dairy")
