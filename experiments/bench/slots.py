"""The slots that benchmarks run on, and the stopwatch."""

import importlib
import time
from collections.abc import Callable
from typing import Any, cast

from experiments.evaluation.suites import choose_suite
from mecgym import InputError, Instance, Scenario


def draw(preset: str, n_users: int, count: int, n_cells: int = 1) -> list[Instance]:
    """Held-out slots, each on a network of its own."""
    scenario = Scenario.load(preset)
    cells = scenario.small_cells * n_cells
    return held_out(scenario.replace(n_users=n_users, small_cells=cells), count)


def held_out(scenario: Scenario, count: int) -> list[Instance]:
    """The same, for any scenario."""
    suite = choose_suite(scenario=scenario, episodes=count, slots=1)
    return cast(list[Instance], list(suite.instances()))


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
