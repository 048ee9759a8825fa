"""Large networks: the certified gap, and each solver against the best solution that is known."""

from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import held_out, timed
from mecgym import Scenario
from mecgym.model.layout import BAND_SHARING
from mecgym.support.progress import tracked

# Each preset's slots, and the exact solver's seconds for one.
PRESETS = {"default": (200, 1), "district": (30, 1), "town": (10, 3), "city": (3, 30)}
SOLVERS: dict[str, dict[str, Any]] = {
    "oracle": {},
    "no transform": {"transform": False},
    "local-search": {"method": "local-search"},
    "greedy": {"method": "greedy"},
}


def measure(quick: bool) -> list[dict[str, Any]]:
    """Gaps in percent: exact's to its bound, and the others' to the best solution."""
    rows = []
    cases = [
        (preset, rule) for preset in list(PRESETS)[: 2 if quick else 4] for rule in BAND_SHARING
    ]
    for preset, sharing in tracked("solving large networks", cases):
        count, limit_s = (1, 0.1) if quick else PRESETS[preset]
        slots = held_out(Scenario.load(preset).replace(band_sharing=sharing), count)
        runs = {}
        for name, options in {"exact": {"method": "exact", "time_limit_s": 0}, **SOLVERS}.items():
            baselines.solve(slots[0], **options)  # compiles
            options = options | {"time_limit_s": limit_s} if name == "exact" else options
            runs[name] = [timed(baselines.solve, slot, **options) for slot in slots]
        costs = {name: np.array([solution.cost for solution, _ in runs[name]]) for name in runs}
        best = np.min(list(costs.values()), axis=0)
        for name, own in runs.items():
            against = [solution.lower_bound for solution, _ in own] if name == "exact" else best
            gaps, milliseconds = 100 * (costs[name] / against - 1), [1e3 * s for _, s in own]
            rows.append(
                {"preset": preset, "sharing": sharing, "slots": count, "method": name}
                | {"gap %": round(gaps.mean(), 3) + 0.0, "worst %": round(gaps.max(), 3) + 0.0}
                | {"median ms": round(np.median(milliseconds), 2)}
                | {"worst ms": round(max(milliseconds), 2)}
            )
    return rows
