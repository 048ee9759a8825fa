import numpy as np
import pytest

import baselines
from tests.mecgym.partial.slots import drawn, slot, user


def test_the_rules_by_hand():
    # Greedy gives the server to the dearest task, though the server is slow at it.
    users = [
        user(task_bits=3e6, server_cycles_per_bit=300),
        user(task_bits=4e6, server_cycles_per_bit=2500),
    ]
    instance = slot(users, server_hz=2.6e9)
    both = (0.9**0.5 + 10**0.5) ** 2 / 2.6
    expected = {"local": 7, "edge": both, "greedy": both, "exact": 4 + 0.9 / 2.6}
    assert {name: baselines.solve(instance, name).cost for name in expected} == pytest.approx(
        expected
    )


def test_greedy_stops_when_the_server_is_full():
    solution = baselines.solve(slot([user()] * 5), "greedy")
    assert solution.decision.offloaded.tolist() == [1, 1, 1, 0, 0]


def test_random_is_a_fair_coin_that_repeats_for_a_slot_and_seed():
    def coins(slot_seed, seed):
        return baselines.solve(drawn(slot_seed, n_users=400), "random", seed=seed).decision

    assert coins(0, 0) == coins(0, 0)
    assert coins(0, 1) != coins(0, 0) != coins(1, 0)
    assert coins(0, 0).offloaded.mean() == pytest.approx(0.5, abs=0.1)


def test_on_default_the_server_is_full_and_neither_extreme_is_near_the_optimum():
    for instance in map(drawn, range(20)):
        best = baselines.solve(instance, "exact")
        extremes = [baselines.solve(instance, name).cost for name in ("local", "edge")]
        assert np.isclose(best.server_hz.sum(), instance.server_cpu_hz)
        assert min(extremes) > 1.1 * best.cost
