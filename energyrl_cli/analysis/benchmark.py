"""Planning the benchmark: a job for each task, agent and seed."""

from collections.abc import Sequence
from importlib import resources
from typing import Any

import yaml

from energyrl_cli.config.arguments import Arguments, for_runs, key_of
from energyrl_cli.config.composer import Composer
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.experiments.pipeline import Run
from energyrl_cli.experiments.plan import comparison_points, make_plan
from energyrl_cli.experiments.sweep import Study, new_study
from energyrl_cli.schema import Section
from energyrl_cli.series.measured import local_path

LATEST_VERSION = 1
OURS = "ours"  # in a list of agents, it stands for each task's own
FREE_KEYS = ("agent", "tracking", "hydra", "hydra/launcher", "checkpoint_seconds")


class Published(Section):
    """What others have reached on a task, by the controller's name."""

    kpi: str
    figures: dict[str, float]


class BenchmarkTask(Section):
    """One entry of `conf/benchmark/v<N>.yaml`."""

    title: str
    overrides: list[str]
    agents: list[str]
    is_short: bool = False
    published: Published | None = None


def tasks_of(version: int) -> dict[str, BenchmarkTask]:
    """All the tasks of a version, by name."""
    file = resources.files("energyrl_cli.conf") / f"benchmark/v{version}.yaml"
    if not file.is_file():
        raise UserError(f"version={version}: the benchmark's latest version is {LATEST_VERSION}.")
    return {
        name: BenchmarkTask.parse(name, entry) for name, entry in yaml.safe_load(file.read_bytes()).items()
    }


def chosen_tasks(version: int, names: Sequence[str] | None, is_short: bool) -> dict[str, BenchmarkTask]:
    """The named tasks, or else all of them or those of the short form."""
    tasks = tasks_of(version)
    if names is None:
        return {name: task for name, task in tasks.items() if task.is_short or not is_short}
    if is_short:
        raise UserError("short=true chooses the tasks, so it does not go with tasks=.")
    for name in names:
        if name not in tasks:
            raise UserError(f"tasks: there is no task '{name}'. {suggest(name, tasks)}")
    return {name: tasks[name] for name in names}


def _points(
    composer: Composer, task: BenchmarkTask, agent: str, seeds: list[int], words: list[str]
) -> list[list[str]]:
    """The overrides of one agent's jobs on one task. Raises UserError if the agent does not suit it."""
    points = comparison_points(composer, [*task.overrides, *words], [agent], seeds, needs_every_key=False)
    Run.prepare(composer.settings(points[0]), points[0])
    return points


def new_benchmark(
    arguments: Arguments,
    version: int,
    tasks: dict[str, BenchmarkTask],
    agents: Sequence[str],
    seeds: list[int],
) -> Study:
    """Plan the jobs, and fetch their data. An agent is skipped on the tasks that it does not suit."""
    for key in map(key_of, arguments.overrides):
        if key.split(".")[0] not in FREE_KEYS:
            raise UserError(
                f"The benchmark's tasks are fixed, so {key} cannot be set. Use `energyrl compare`."
            )
    composer = Composer(arguments.config_dir)
    overrides = arguments.for_hydra()
    words = for_runs(overrides)
    if arguments.peek("tracking.experiment") is None:
        words.append("tracking.experiment=benchmark")

    points: list[list[str]] = []
    task_of_point: list[str] = []
    skipped: list[dict[str, Any]] = []
    credits: dict[str, str] = {}
    for name, task in tasks.items():
        for file in composer.settings(task.overrides).data.public_files():
            local_path(file)
            credits[file.name] = file.credit_sentence
        own_agents = [one for agent in agents for one in (task.agents if agent == OURS else [agent])]
        for agent in dict.fromkeys(own_agents):
            try:
                own_points = _points(composer, task, agent, seeds, [*words, f"name='{name} {agent}'"])
            except UserError as error:
                skipped.append({"point": {"task": name, "agent": agent}, "reason": str(error)})
                continue
            points += own_points
            task_of_point += [name] * len(own_points)
    used_words = {word for point in points for word in point}
    for skip in skipped:
        if f"agent={skip['point']['agent']}" not in used_words:
            raise UserError(skip["reason"])
    if unused := [word for word in words if word not in used_words]:
        raise UserError(f"None of the agents has the key {key_of(unused[0])}.")

    master = composer.master(points[0], overrides)
    plan = make_plan(composer, master, ["agent", "seed"], points)
    plan.skipped = skipped
    for job, name in zip(plan.jobs, task_of_point, strict=True):
        job["point"]["task"] = name
    study = new_study("benchmark", composer, master, arguments.overrides, plan)
    study.plan["benchmark"] = {
        "version": version,
        "credits": list(credits.values()),
        "tasks": {name: task.model_dump() for name, task in tasks.items()},
    }
    return study
