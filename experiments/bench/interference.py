"""The interference problem's solvers and bound, against the best solution that is known."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import held_out, timed
from mecgym import InterferenceScenario, allocate
from mecgym.interference.oracle import solve_oracle
from mecgym.interference.table import LEAST_POWER, table_of
from mecgym.support.progress import tracked

SLOTS = {"default": 100, "dense": 20}
LONG_TRIALS = 40_000


def _oracle(slot: Any, **options: Any) -> Any:
    return allocate(slot, solve_oracle(table_of(slot), **options))


def _on_a_grid(n_levels: int) -> Callable[[Any], Any]:
    return partial(_oracle, levels=np.geomspace(1, LEAST_POWER, n_levels), transform=False)


def measure(quick: bool) -> list[dict[str, Any]]:
    """Each method's mean and worst excess, in percent, over the best that any of them found."""
    solvers: dict[str, Callable[[Any], Any]] = {
        f"oracle, {LONG_TRIALS:,} trials": partial(_oracle, trials=10 if quick else LONG_TRIALS),
        "annealing": partial(baselines.solve, method="annealing", **{"steps": 10} if quick else {}),
        "oracle": baselines.solve,
        "oracle, 11 levels": _on_a_grid(11),
        "oracle, 4 levels": _on_a_grid(4),
        "oracle, top power": _on_a_grid(1),
    }
    rows = []
    for preset, count in SLOTS.items():
        slots = held_out(InterferenceScenario.load(preset), 1 if quick else count)
        for solver in solvers.values():
            solver(slots[0])  # This compiles it.
        runs = [
            [timed(solver, slot) for solver in solvers.values()] for slot in tracked(preset, slots)
        ]
        costs = np.array([[solution.cost for solution, _ in run] for run in runs])
        seconds = np.array([[seconds for _, seconds in run] for run in runs])
        excess = 100 * (costs / costs.min(axis=1, keepdims=True) - 1)
        for index, name in enumerate(solvers):
            rows.append(
                {"preset": preset, "slots": len(slots), "method": name}
                | {"above the best known %": round(excess[:, index].mean(), 2)}
                | {"worst %": round(excess[:, index].max(), 2)}
                | {"median ms": round(1e3 * np.median(seconds[:, index]), 1)}
            )
    return rows
