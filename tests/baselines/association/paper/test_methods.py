"""What `sca-cvxpy` and `ao` promise alike."""

import numpy as np
import pytest

import baselines
from mecgym import Decision, InputError, allocate
from tests.support import draw, edited

METHODS = ["sca-cvxpy", "ao"]


def no_task(data):
    data["users"][0]["task_bits"] = 0


def no_tasks(data):
    for user in data["users"]:
        user["task_bits"] = 0


def dead_links(data):
    data["users"][0]["gains"] = [0, 0]
    data["users"][1]["gains"][0] = 0
    data["users"][2]["gains"][1] = 1e-30


CASES = {
    "one user": lambda: draw(n_users=1),
    "a task of no size": lambda: edited(draw(n_users=3), no_task),
    "no tasks at all": lambda: edited(draw(n_users=2), no_tasks),
    "zero gains": lambda: edited(draw(n_users=4), dead_links),
    "free energy": lambda: draw(n_users=3, weight_energy=0),
    "no small cell": lambda: draw(n_users=3, small_cells=[]),
    "three small cells": lambda: draw(n_users=4, small_cells=[{}] * 3),
    "the paper's numbers": lambda: draw("paper", n_users=3),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_a_corner_case_ends_between_the_optimum_and_doing_nothing(case, method):
    instance = CASES[case]()
    solution = baselines.solve(instance, method, seed=0)
    optimum = baselines.solve(instance, "exact").cost
    ceiling = min(solution.history[0], 1.01 * baselines.solve(instance, "local").cost)
    assert optimum * (1 - 1e-6) <= solution.cost <= ceiling
    assert solution.cost == allocate(instance, solution.decision).cost == solution.history[-1]
    assert solution.status in ("stationary", "stalled")


def test_a_seed_gives_both_the_same_start_and_another_seed_another():
    instance = draw(n_users=3)
    first, second, third = (
        baselines.solve(instance, method, seed=seed, max_iterations=1).history[0]
        for method, seed in [("sca-cvxpy", 1), ("ao", 1), ("ao", 2)]
    )
    assert first == second != third


@pytest.mark.parametrize("method", METHODS)
def test_a_start_that_uses_dead_links_is_mended(method):
    instance = edited(draw(n_users=4), dead_links)
    start = Decision(np.zeros(4), np.ones(4))
    solution = baselines.solve(instance, method, start=start)
    assert solution.history[0] == np.inf
    assert solution.cost < baselines.solve(instance, "local").cost


@pytest.mark.parametrize("method", METHODS)
def test_the_iteration_limit_is_reported(method):
    solution = baselines.solve(draw(n_users=3), method, seed=0, max_iterations=2)
    assert (solution.status, len(solution.history)) == ("iteration_limit", 3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": Decision([0, 0, 0]), "seed": 1}, "start or seed"),
        ({"start": [0, 0, 0]}, "start must be"),
        ({"start": Decision([0])}, "for 1 users"),
        ({"max_iterations": 0}, "max_iterations"),
    ],
)
def test_bad_options_are_refused(method, options, message):
    with pytest.raises(InputError, match=message):
        baselines.solve(draw(n_users=3), method, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_slot_is_refused(method):
    with pytest.raises(InputError, match="users × stations"):
        baselines.solve(draw(n_users=501), method)
