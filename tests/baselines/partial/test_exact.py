from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import baselines
from baselines.partial.exact import branch_and_bound
from mecgym import InputError
from mecgym.partial.table import table_of
from tests.mecgym.partial.slots import cost_of, drawn, enumerated, quick, slot, slots, user


def in_groups(seed, n_users, spread, **changes):
    """Three kinds of user, within `spread` of each other in each kind."""
    instance, rng = drawn(seed, **changes), np.random.default_rng(seed)
    users = instance.users[rng.integers(3, size=n_users)]
    for key in ("task_bits", "cpu_hz", "max_server_hz"):
        users[key] *= 1 + spread * rng.random(n_users)
    return replace(instance, users=users)


@quick
@given(slots() | slots(decades=15))
def test_it_proves_the_enumerated_optimum(instance):
    solution, best = baselines.solve(instance, "exact"), enumerated(instance)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(best, rel=1e-6, abs=0)
    assert best * (1 - 1e-6) <= solution.lower_bound <= best * (1 + 1e-12)


@pytest.mark.parametrize("spread", [0, 0.05, 3])
def test_the_search_needs_no_good_start(spread):
    for seed in range(10):
        instance = in_groups(seed, 8, spread, server={"cpu_hz": 5e9})
        offloaded, bound = branch_and_bound(table_of(instance), np.zeros(8), 30)
        assert [cost_of(instance, offloaded), bound] == pytest.approx([enumerated(instance)] * 2)


def test_identical_users_by_hand():
    # k users on the server cost k² / 61.4 + (200 − k), which is least at k = 31.
    solution = baselines.solve(slot([user()] * 200, server_hz=61.4e9), "exact")
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(31**2 / 61.4 + 169)


@pytest.mark.parametrize("spread", [0, 1e-3])
def test_groups_of_like_users_are_proved(spread):
    solutions = [baselines.solve(in_groups(seed, 30, spread), "exact") for seed in range(30)]
    assert {solution.status for solution in solutions} == {"optimal"}


def test_without_time_the_bound_is_valid_and_nothing_is_called_optimal():
    # The price bound alone lets 2.5 users offload: 10 − 1.25, against 10 − 1.2 for 2 or 3.
    instance = slot([user()] * 10, server_hz=5e9)
    solution = baselines.solve(instance, "exact", time_limit_s=0)
    assert solution.status == "time limit"
    assert (solution.lower_bound, solution.cost) == pytest.approx((8.75, 8.8))
    with pytest.raises(InputError, match="time_limit_s must not be negative"):
        baselines.solve(instance, "exact", time_limit_s=-1)


def test_the_oracle_is_within_a_tenth_of_a_percent_at_full_size():
    instances = [drawn(seed) for seed in range(100)]
    gaps = [
        baselines.solve(i).cost / baselines.solve(i, "exact").lower_bound - 1 for i in instances
    ]
    assert np.mean(gaps) < 1e-3
    assert max(gaps) < 1e-2
