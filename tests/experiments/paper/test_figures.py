from dataclasses import replace

import numpy as np
import pytest

import baselines
from experiments.paper import sweeps, trials
from experiments.paper.claims import claims, verdict
from experiments.paper.convergence import convergence
from experiments.paper.exhibit import column, distinct, held_out_slots
from experiments.paper.penalty import is_feasible, penalty
from mecgym import Scenario


@pytest.fixture
def three_users(monkeypatch):
    """Shrinks every slot that the figures draw."""
    monkeypatch.setattr(
        trials, "_slots", lambda scenario, n: held_out_slots(scenario.replace(n_users=3), n)
    )
    trials._solve.cache_clear()
    yield
    trials._solve.cache_clear()


def test_all_methods_converge_from_the_same_start(three_users):
    rows = convergence(draws=1).rows
    assert len(set(column(rows, "cost", iteration=0))) == 1
    assert np.all(column(rows, "cost", iteration=rows[-1]["iteration"]) < rows[0]["cost"])


def test_claims_and_penalty_report_the_methods_own_costs(three_users):
    (slot,) = held_out_slots(Scenario.load("paper").replace(n_users=3), 1)
    constant = baselines.solve(slot, "sca-cvxpy", tau=1e5).cost
    gap = 100 * (constant / baselines.solve(slot, "exact").cost - 1)
    for exhibit in (claims(draws=1), penalty(draws=1)):
        found = column(exhibit.rows, "gap_percent", scenario="paper", method=trials.CONSTANT)
        assert found == pytest.approx([gap], abs=1e-3)


@pytest.mark.parametrize(
    ("sweep", "key", "method", "slope"),
    [
        (sweeps.task_size, "mean_task_kb", "local", 1),
        (sweeps.bandwidth, "macro_mhz", "macro", -1),
        (sweeps.weights, "weight_energy", "macro", 1),
        (sweeps.users, "n_users", "local", 1),
    ],
)
def test_a_sweep_varies_what_it_says(monkeypatch, sweep, key, method, slope):
    monkeypatch.setattr(baselines, "methods", lambda: [method])
    rows = sweep(draws=2).rows
    means = [column(rows, "cost", **{key: value}).mean() for value in distinct(rows, key)]
    assert np.all(np.sign(np.diff(means)) == slope)


@pytest.mark.parametrize(
    ("differences", "expected"),
    [
        ([-3, -2, -4, -3], "holds"),
        ([3, 2, 4, 3], "reversed"),
        ([0, 0.01, 0, -0.01], "tie"),
        ([-3, 2, 4, -3], "unclear"),
        ([-3], "unclear"),
    ],
)
def test_a_verdict_needs_the_whole_interval(differences, expected):
    assert verdict(np.array(differences), tie=0.1) == expected


def test_convergence_is_the_last_entry_into_one_percent_of_the_end():
    (slot,) = held_out_slots(Scenario.load("default"), 1)
    history = (20, 10.05, 12, 10.05, 10, 10)
    solution = replace(baselines.solve(slot, "local"), cost=10, history=history)
    assert trials.Trial(slot, solution, optimum=8).iterations_to_converge() == 3


@pytest.mark.parametrize("resource", ["local_hz", "server_hz", "power_w"])
def test_feasibility_notices_each_overdrawn_resource(resource):
    (slot,) = held_out_slots(Scenario.load("default"), 1)
    solution = baselines.solve(slot, "strongest")
    assert is_feasible(slot, solution)
    assert not is_feasible(slot, replace(solution, **{resource: 1.5 * getattr(solution, resource)}))
