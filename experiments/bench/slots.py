"""The slots that benchmarks run on, and the stopwatch."""

import importlib
import time
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from experiments.evaluation.suites import choose_suite
from mecgym import InputError, Instance, Scenario
from mecgym.association.problem import Association


def draw(preset: str, n_users: int, count: int, n_cells: int = 1) -> list[Instance]:
    """Held-out slots, each on a network of its own."""
    scenario = Scenario.load(preset)
    cells = scenario.small_cells * n_cells
    return held_out(scenario.replace(n_users=n_users, small_cells=cells), count)


def held_out(scenario: Scenario, count: int) -> list[Instance]:
    """The same, for any scenario."""
    suite = choose_suite(scenario=scenario, episodes=count, slots=1)
    return cast(list[Instance], list(suite.instances()))


def varied_slot(seed: int, n_cells: int = 1, most_users: int = 80) -> Instance:
    """A slot of a scenario that is itself drawn, far from any preset."""
    rng = np.random.default_rng(seed)

    def between(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    weight_energy = between(0.001, 0.9)
    cell = {"cpu_hz": between(2e9, 40e9), "kappa": between(2e-29, 1e-27)}
    macro = {"task_cpu_hz": between(1e9, 10e9), "kappa": between(2e-29, 1e-27)}
    scenario = Scenario().replace(
        n_users=round(between(10, most_users)),
        n_slots=1,
        weight_latency=1 - weight_energy,
        weight_energy=weight_energy,
        radius_m=between(200, 800),
        band_sharing=str(rng.choice(["attached", "senders"], p=[0.75, 0.25])),
        small_cells=[cell | {"bandwidth_hz": between(2e6, 20e6)}] * n_cells,
        macro=macro | {"bandwidth_hz": between(5e6, 20e6)},
        users={"kappa": between(2e-28, 5e-27), "hotspot_share": rng.random()},
    )
    return first_slot(scenario, rng)


def first_slot(scenario: Scenario, rng: np.random.Generator) -> Instance:
    """The first slot of the episode that `rng` draws."""
    return Instance.from_batch(Association(scenario).draw_episode(scenario, rng), 0)


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """A call's result, and its seconds."""
    started = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - started


def import_rival(module: str) -> Any:
    """A package that only benchmarks need."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f'this benchmark needs {module}: pip install ".[bench]"') from None
