"""Global optimisers that plan each scored day with foresight: a genetic algorithm, annealing and a swarm."""

import contextlib
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from energyrl_cli.agents.base import AgentSettings, Fit, Training
from energyrl_cli.agents.planning.base import Planning
from energyrl_cli.core.system import System
from energyrl_cli.jit import Stopwatch
from energyrl_cli.schema import Count

CURVE_POINTS = 40
Cost = Callable[[np.ndarray], float]


class PlannerSettings(AgentSettings):
    """The keys of `agent=ga`, `agent=pso` and `agent=sa`."""

    heaters: Count
    evaluations: Annotated[int, Field(ge=10)]
    population: Annotated[int, Field(ge=4)]


class _BudgetSpent(Exception):
    """The day's evaluations are used up. Raising this stops any library's optimiser at the same count."""


class Planner(Planning):
    """Searches for each day's best plan within a budget of evaluations. Subclasses supply `minimise`."""

    Settings = PlannerSettings
    seeded = True

    settings: PlannerSettings

    def minimise(self, cost: Cost, starts: np.ndarray, seed: int) -> None:
        """Try plans with entries from 0 to 1 until `cost` raises. `cost` keeps track of the best.

        `starts` has the first plans to try, shaped (population, plan size).
        """
        raise NotImplementedError

    def _first_plans(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Draw level plans with some noise, shaped (population, size).

        Wholly random ones would switch the whole fleet on and off by the hour.
        """
        population = self.settings.population
        levels = rng.permutation(np.linspace(0.1, 0.9, population))
        noise = rng.uniform(-0.1, 0.1, (population, size))
        return levels[:, None] + noise

    def _search_day(
        self, reward_of: Cost, size: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return one day's best plan, and the best reward so far after each evaluation of the budget."""
        budget = self.settings.evaluations
        plans: list[np.ndarray] = []
        rewards: list[float] = []

        def cost(plan: np.ndarray) -> float:
            if len(plans) == budget:
                raise _BudgetSpent
            reward = reward_of(plan)
            rewards.append(reward)
            plans.append(plan.copy())
            return -reward

        starts = self._first_plans(size, rng)
        with contextlib.suppress(_BudgetSpent):
            self.minimise(cost, starts, seed=int(rng.integers(2**31)))
        best_plan = plans[rewards.index(max(rewards))]
        best_so_far = np.maximum.accumulate(rewards)
        return best_plan, np.pad(best_so_far, (0, budget - len(rewards)), mode="edge")

    def plan(self, system: System, training: Training) -> tuple[Fit, Any]:
        rng = np.random.default_rng(training.seed)
        budget = self.settings.evaluations
        histories: list[np.ndarray] = []  # one for each day

        def search(reward_of: Cost, size: int, days: int) -> np.ndarray:
            best_plan, history = self._search_day(reward_of, size, rng)
            histories.append(history)
            training.progress(len(histories) / days, {})
            return best_plan

        watch = Stopwatch()
        with watch.running():
            controller = system.planned_controller(training.reward, self.settings.heaters, search)
        evaluations = np.unique(np.linspace(1, budget, CURVE_POINTS).astype(int))
        best_rewards = np.mean(histories, axis=0)[evaluations - 1]
        curve = pd.DataFrame(
            {"step": evaluations, "episode": evaluations, "best_reward_per_day": best_rewards}
        )
        return Fit({}, budget * len(histories), watch.seconds, curve), controller


def _run_pymoo(algorithm: Any, cost: Cost, size: int, seed: int) -> None:
    """Run one of pymoo's algorithms on plans of `size` entries from 0 to 1, until `cost` raises."""
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination
    from pymoo.optimize import minimize

    class Day(Problem):
        def _evaluate(self, plans: np.ndarray, out: dict[str, Any], *args: Any, **options: Any) -> None:
            out["F"] = np.array([cost(plan) for plan in plans])

    minimize(Day(n_var=size, xl=0.0, xu=1.0), algorithm, NoTermination(), seed=seed, copy_algorithm=False)


class Genetic(Planner):
    """`agent=ga`: the first plans are the first generation."""

    summary = "plans each day with foresight, by pymoo's genetic algorithm"

    def minimise(self, cost: Cost, starts: np.ndarray, seed: int) -> None:
        from pymoo.algorithms.soo.nonconvex.ga import GA

        population, size = starts.shape
        algorithm = GA(pop_size=population, sampling=starts, eliminate_duplicates=False)
        _run_pymoo(algorithm, cost, size, seed)


class Swarm(Planner):
    """`agent=pso`: each of the first plans is a particle."""

    summary = "plans each day with foresight, by pymoo's particle swarm"

    def minimise(self, cost: Cost, starts: np.ndarray, seed: int) -> None:
        from pymoo.algorithms.soo.nonconvex.pso import PSO

        population, size = starts.shape
        algorithm = PSO(pop_size=population, sampling=starts)
        _run_pymoo(algorithm, cost, size, seed)


class Annealing(Planner):
    """`agent=sa`: annealing starts from the best of the first plans."""

    summary = "plans each day with foresight, by SciPy's simulated annealing"

    def minimise(self, cost: Cost, starts: np.ndarray, seed: int) -> None:
        from scipy.optimize import dual_annealing

        bounds = [(0.0, 1.0) for _ in range(starts.shape[1])]
        first = min(starts, key=cost)
        dual_annealing(
            cost, bounds, x0=first, maxiter=10**9, initial_temp=1.0, no_local_search=True, seed=seed
        )
