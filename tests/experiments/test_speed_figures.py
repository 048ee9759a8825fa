"""The speed benchmark's arithmetic. The clock and the solvers' times are made up."""

import itertools
from types import SimpleNamespace

import gymnasium as gym

from experiments.bench import speed


def test_a_batchs_step_counts_once_for_each_environment(monkeypatch):
    readings = itertools.chain([10], itertools.repeat(12))
    monkeypatch.setattr(speed, "time", SimpleNamespace(perf_counter=lambda: next(readings)))
    batch = gym.make_vec("MEC-Association-v0", 4, n_users=2, n_slots=3, reference="local")
    assert speed.steps_per_second(batch, seconds=1) == 4 * 3 / 2


def test_the_oracles_lead_over_cvxpy_is_a_ratio_of_times_and_one_of_costs(monkeypatch):
    cost_and_seconds = {"oracle": (9, 0.002), "sca-cvxpy": (10, 3)}
    monkeypatch.setattr(speed, "_solving", lambda slots, method: cost_and_seconds[method])
    results = [row["result"] for row in speed._against_cvxpy(quick=True)]
    assert results == ["1,500 × faster", "0.9 × as high"]
