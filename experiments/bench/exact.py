"""How long the exact solver takes to prove an optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import draw, timed
from mecgym import Instance
from mecgym.support.progress import tracked

TIME_LIMIT_S = 10
# preset, cells, users, whether all users are copies of the first, slots
CASES = [
    (preset, 1, n_users, identical, 100)
    for n_users in (20, 100)
    for preset in ("default", "cpu-starved")
    for identical in (False, True)
]
CASES += [("default", 3, 20, False, 30), ("cpu-starved", 3, 20, False, 30)]


def with_identical_users(slot: Instance) -> Instance:
    first = np.zeros(slot.n_users, int)
    return replace(slot, users=slot.users[first], gains=slot.gains[first])


def measure(quick: bool) -> list[dict[str, Any]]:
    rows = []
    baselines.solve(draw("default", 20, 1)[0], "exact", time_limit_s=0)  # compiles
    for preset, n_cells, n_users, identical, count in tracked("timing the exact solver", CASES):
        slots = draw(preset, n_users, 1 if quick else count, n_cells)
        slots = [with_identical_users(slot) if identical else slot for slot in slots]
        limit_s = 0.1 if quick else TIME_LIMIT_S
        runs = [timed(baselines.solve, slot, "exact", time_limit_s=limit_s) for slot in slots]
        milliseconds = [1e3 * seconds for _, seconds in runs]
        rows.append(
            {
                "scenario": preset + ", identical users" * identical,
                "cells": n_cells,
                "users": n_users,
                "proved": f"{sum(s.status == 'optimal' for s, _ in runs)} of {len(runs)}",
                "median ms": float(np.median(milliseconds)),
                "worst ms": max(milliseconds),
                "gap %": round(100 * max(s.cost / s.lower_bound - 1 for s, _ in runs), 4),
            }
        )
    return rows
