"""How far the oracle is from the proved optimum, after each of its stages."""

from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import draw, varied_slot
from mecgym import Instance
from mecgym.association.oracle import stage_costs
from mecgym.support import seeds
from mecgym.support.progress import tracked

PRESETS = ("default", "paper", "cpu-starved")
VARIED = "varied"  # every slot has a scenario of its own, with up to the case's number of users
CASES = [(preset, 1, n_users, 500) for preset in PRESETS for n_users in (5, 10, 20, 50)]
CASES += [(preset, 3, 20, 100) for preset in PRESETS]
CASES += [(VARIED, 1, 80, 5000), (VARIED, 2, 30, 500), (VARIED, 3, 20, 200)]


def measure(quick: bool) -> list[dict[str, Any]]:
    """Mean gaps in percent, and the worst final one."""
    rows = []
    for scenario, n_cells, n_users, count in tracked("measuring the oracle", CASES):
        slots = _slots(scenario, n_cells, n_users, 2 if quick else count)
        bounds = np.array([baselines.solve(slot, "exact").lower_bound for slot in slots])
        stages = [stage_costs(slot) for slot in slots]
        gaps = {key: 100 * ([s[key] for s in stages] / bounds - 1) for key in stages[0]}
        row = {"scenario": scenario, "cells": n_cells, "users": n_users, "slots": len(slots)}
        row |= {stage: round(float(gap.mean()), 4) + 0.0 for stage, gap in gaps.items()}
        rows.append(row | {"worst": round(float(gaps["refined"].max()), 4) + 0.0})
    return rows


def _slots(scenario: str, n_cells: int, n_users: int, count: int) -> list[Instance]:
    if scenario != VARIED:
        return draw(scenario, n_users, count, n_cells)
    return [varied_slot(seeds.EVALUATION + i, n_cells, n_users) for i in range(count)]
