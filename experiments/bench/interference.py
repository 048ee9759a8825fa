"""The interference problem's solvers and bound, against the best solution that is known."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch

import agents
import baselines
from baselines.interference.annealing import STEPS
from experiments.bench.slots import held_out, timed
from mecgym import InterferenceScenario, allocate
from mecgym.interference.oracle import solve_oracle
from mecgym.interference.table import LEAST_POWER, table_of
from mecgym.support.progress import tracked

SLOTS = {"default": 100, "dense": 20}
RULES = ("bargaining", "local-search", "greedy", "own-cell", "best-response")
LONG_TRIALS, BOUND_LIMITS_S = 40_000, (0, 0.5, 5)


def _oracle(slot: Any, **options: Any) -> Any:
    return allocate(slot, solve_oracle(table_of(slot), **options))


def _on_a_grid(n_levels: int) -> Callable[[Any], Any]:
    return partial(_oracle, levels=np.geomspace(1, LEAST_POWER, n_levels), transform=False)


def _bound(slot: Any, time_limit_s: float) -> Any:
    return SimpleNamespace(cost=baselines.hindsight_bound([slot], time_limit_s))


def measure(quick: bool) -> list[dict[str, Any]]:
    """How far each method's cost is, in percent, from the lowest that any of them found."""
    torch.set_num_threads(1)
    agent = agents.load("interference")
    solvers: dict[str, Callable[[Any], Any]] = {
        f"oracle, {LONG_TRIALS:,} trials": partial(_oracle, trials=10 if quick else LONG_TRIALS),
        "annealing": partial(baselines.solve, method="annealing", steps=10 if quick else STEPS),
        "oracle": baselines.solve,
        "oracle, 11 levels": _on_a_grid(11),
        "oracle, 4 levels": _on_a_grid(4),
        "oracle, top power": _on_a_grid(1),
        "shipped agent": lambda slot: allocate(slot, agent.decide(slot)),
        **{name: partial(baselines.solve, method=name) for name in RULES},
    }
    limits_s = BOUND_LIMITS_S[: 1 if quick else None]
    methods = solvers | {f"bound, {s:g} s": partial(_bound, time_limit_s=s) for s in limits_s}
    rows = []
    for preset, count in SLOTS.items():
        slots = held_out(InterferenceScenario.load(preset), 1 if quick else count)
        runs = [[timed(each, slot) for each in methods.values()] for slot in tracked(preset, slots)]
        costs = np.array([[solution.cost for solution, _ in run] for run in runs])
        times_ms = np.median([[1e3 * seconds for _, seconds in run] for run in runs], axis=0)
        excesses = 100 * (costs / costs[:, : len(solvers)].min(axis=1, keepdims=True) - 1)
        for name, excess, time_ms in zip(methods, excesses.T, times_ms, strict=True):
            rows.append(
                {"preset": preset, "slots": len(slots), "method": name}
                | {"from the best known %": round(excess.mean(), 2)}
                | {
                    "furthest %": round(excess[np.abs(excess).argmax()], 2),
                    "median ms": round(time_ms, 1),
                }
            )
    return rows
