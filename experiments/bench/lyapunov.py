"""Tuning the Lyapunov controller, on validation episodes."""

import itertools
import math
from typing import Any

import gymnasium as gym
import numpy as np
from scipy.optimize import minimize

from baselines.dynamic.controllers import queue_prices
from mecgym.dynamic.oracle import control
from mecgym.support import seeds
from mecgym.support.progress import progress

EPISODES, REFINEMENTS = 32, 50
GRID = ((0.5, 2, 8), (-1, 1), (1, 3, 6))  # v, backlog_j, reserve_j


def measure(quick: bool) -> list[dict[str, Any]]:
    """The best settings on a coarse grid, and after Nelder and Mead's search from there."""
    env: Any = gym.make_vec("MEC-Dynamic-v0", 1 if quick else EPISODES, reference="local")
    grid = [np.array([math.log(v), *others]) for v, *others in itertools.product(*GRID)]
    refinements = 5 if quick else REFINEMENTS
    with progress("tuning", len(grid) + refinements) as advance:

        def mean_cost(point: np.ndarray) -> float:
            env.reset(seed=seeds.VALIDATION)
            advance()
            return sum(_step(env, _settings(point)) for _ in range(env.scenario.n_slots))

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


def _step(env: Any, settings: dict[str, float]) -> float:
    # On the batch's arrays: building an instance a slot would double the time.
    simulator = env._simulator
    batch = simulator.current()
    plans = control(batch, queue_prices(batch, **settings))
    return float(np.mean(env.step(simulator.problem.encode(plans))[4]["cost"]))
