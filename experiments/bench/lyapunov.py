"""Tuning the Lyapunov controller, on validation episodes."""

import itertools
from typing import Any

import numpy as np

from baselines.dynamic.controllers import queue_prices
from baselines.search import Point, minimise
from mecgym import DynamicScenario
from mecgym.dynamic.instance import DynamicSlots
from mecgym.dynamic.oracle import control
from mecgym.dynamic.problem import Dynamic
from mecgym.envs.simulator import Simulator
from mecgym.support import seeds

EPISODES, GENERATIONS = 64, 8
STARTS = list(itertools.product((0.5, 2), (-1, 1), (3, 6)))  # v, backlog_j, reserve_j


def measure(quick: bool) -> list[dict[str, Any]]:
    """The best settings on a coarse grid, and after a search from there."""
    scenario, episodes = (
        DynamicScenario(n_slots=5 if quick else 100),
        range(1 if quick else EPISODES),
    )
    simulator = Simulator(Dynamic(scenario), scenario, len(episodes), "local")

    def mean_cost(point: Point) -> float:
        simulator.reset([np.random.default_rng(seeds.VALIDATION + each) for each in episodes])
        return sum(_step(simulator, _settings(point)) for _ in range(scenario.n_slots))

    start = min(STARTS, key=mean_cost)
    stages = {"grid": start, "refined": minimise(mean_cost, [start], 1 if quick else GENERATIONS)}
    return [
        {"stage": stage, **_settings(point), "mean episode cost": mean_cost(point)}
        for stage, point in stages.items()
    ]


def _settings(point: Point) -> dict[str, float]:
    v, backlog_j, reserve_j = map(float, point)
    return {"v": max(abs(v), 0.01), "backlog_j": backlog_j, "reserve_j": abs(reserve_j)}


def _step(simulator: Simulator, settings: dict[str, float]) -> float:
    # On the batch's arrays: building an instance a slot would double the time.
    drawn, state = simulator.current()
    batch = DynamicSlots(*drawn).with_state(state)
    actions = simulator.problem.actions.encode(control(batch, queue_prices(batch, **settings)))
    return float(np.mean(simulator.step(actions.astype(float)).totals["cost"]))
