"""The shipped graph policy's time and memory, as the network grows at a fixed density."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

import agents
import baselines
from experiments.bench.slots import held_out, timed
from mecgym import Scenario
from mecgym.envs.registry import problem_for
from mecgym.support.progress import tracked

CELLS = (8, 16, 64, 256)


def _milliseconds(call: Callable[[], Any], repeats: int) -> float:
    call()
    return round(1e3 * float(np.median([timed(call)[1] for _ in range(repeats)])), 2)


def _megabytes(call: Callable[[], Any]) -> float:
    """All that torch allocates in the call, which is more than it holds at any time."""
    with torch.profiler.profile(profile_memory=True) as profile:
        call()
    return round(sum(max(each.self_cpu_memory_usage, 0) for each in profile.events()) / 1e6, 1)


def measure(quick: bool) -> list[dict[str, Any]]:
    """`policy` starts from the observation. `decide` also computes that, for every link."""
    torch.set_num_threads(1)
    district, rows = Scenario.load("district"), []
    agent = agents.load("city", "discrete", scenario=district)
    for n_cells in tracked("timing the graph policy", CELLS[:1] if quick else CELLS):
        growth = n_cells // len(district.small_cells)
        sizes = {"n_users": district.n_users * growth, "radius_m": district.radius_m * growth**0.5}
        (slot,) = held_out(district.replace(small_cells=n_cells, **sizes), 1)
        problem = problem_for(slot)
        predict = partial(
            agent.predict, problem.observe_batch(*problem.instances.batch_of(slot)).ravel()
        )
        decide_ms = _milliseconds(partial(agent.decide, slot), 1 if quick else 21)
        oracle_ms = _milliseconds(partial(baselines.solve, slot), 1 if quick else 7)
        rows.append(
            {"cells": n_cells, "users": slot.n_users}
            | {"policy ms": _milliseconds(predict, 1 if quick else 21)}
            | {"policy MB": _megabytes(predict), "decide ms": decide_ms, "oracle ms": oracle_ms}
            | {"oracle / decide": round(oracle_ms / decide_ms, 1)}
        )
    return rows
