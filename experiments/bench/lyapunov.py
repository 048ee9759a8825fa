"""Tuning the Lyapunov controller, on validation episodes."""

import itertools
import math
from typing import Any

import numpy as np
from scipy.optimize import minimize

from baselines.dynamic.controllers import queue_prices
from mecgym import DynamicScenario
from mecgym.dynamic.instance import DynamicSlots
from mecgym.dynamic.oracle import control
from mecgym.dynamic.problem import Dynamic
from mecgym.envs.simulator import Simulator
from mecgym.support import seeds
from mecgym.support.progress import progress

EPISODES, REFINEMENTS = 32, 50
GRID = ((0.5, 2, 8), (-1, 1), (1, 3, 6))  # v, backlog_j, reserve_j


def measure(quick: bool) -> list[dict[str, Any]]:
    """The best settings on a coarse grid, and after Nelder and Mead's search from there."""
    scenario, episodes = DynamicScenario(), range(1 if quick else EPISODES)
    simulator = Simulator(Dynamic(scenario), scenario, len(episodes), "local")
    grid = [np.array([math.log(v), *others]) for v, *others in itertools.product(*GRID)]
    refinements = 5 if quick else REFINEMENTS
    with progress("tuning", len(grid) + refinements) as advance:

        def mean_cost(point: np.ndarray) -> float:
            simulator.reset([np.random.default_rng(seeds.VALIDATION + each) for each in episodes])
            advance()
            return sum(_step(simulator, _settings(point)) for _ in range(scenario.n_slots))

        costs = [mean_cost(point) for point in grid]
        start = grid[int(np.argmin(costs))]
        options = {"maxfev": refinements, "initial_simplex": start + np.eye(4, 3, -1) * 0.7}
        refined = minimize(mean_cost, start, method="Nelder-Mead", options=options)
    stages = (("grid", start, min(costs)), ("refined", refined.x, float(refined.fun)))
    return [
        {"stage": stage, **_settings(point), "mean episode cost": cost}
        for stage, point, cost in stages
    ]


def _settings(point: np.ndarray) -> dict[str, float]:
    log_v, backlog_j, reserve_j = point.tolist()
    return {"v": math.exp(log_v), "backlog_j": backlog_j, "reserve_j": max(reserve_j, 0.0)}


def _step(simulator: Simulator, settings: dict[str, float]) -> float:
    # On the batch's arrays: building an instance a slot would double the time.
    drawn, state = simulator.current()
    batch = DynamicSlots(*drawn).with_state(state)
    actions = simulator.problem.encode(control(batch, queue_prices(batch, **settings)))
    return float(np.mean(simulator.step(actions.astype(float)).totals["cost"]))
