"""How far the oracle is from the proved optimum, after each of its stages."""

from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import draw
from mecgym.association.oracle import stage_costs
from mecgym.support.progress import tracked

PRESETS = ("default", "paper", "cpu-starved")
CASES = [(preset, 1, n_users, 500) for preset in PRESETS for n_users in (5, 10, 20, 50)]
CASES += [(preset, 3, 20, 100) for preset in PRESETS]


def measure(quick: bool) -> list[dict[str, Any]]:
    """Mean gaps in percent, and the worst final one."""
    rows = []
    for preset, n_cells, n_users, count in tracked("measuring the oracle", CASES):
        slots = draw(preset, n_users, 2 if quick else count, n_cells)
        bounds = np.array([baselines.solve(slot, "exact").lower_bound for slot in slots])
        stages = [stage_costs(slot) for slot in slots]
        gaps = {key: 100 * ([s[key] for s in stages] / bounds - 1) for key in stages[0]}
        row = {"scenario": preset, "cells": n_cells, "users": n_users, "slots": len(slots)}
        row |= {stage: round(float(gap.mean()), 4) + 0.0 for stage, gap in gaps.items()}
        rows.append(row | {"worst": round(float([*gaps.values()][-1].max()), 4) + 0.0})
    return rows
