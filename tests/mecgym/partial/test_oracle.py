import numpy as np
import pytest
from hypothesis import given

from mecgym import InputError
from mecgym.partial.oracle import solve_oracle
from tests.mecgym.partial.slots import (
    assert_feasible,
    cost_of,
    drawn,
    enumerated,
    quick,
    slot,
    slots,
    user,
)


def test_it_is_near_the_enumerated_optimum():
    instances = [drawn(seed, n_users=8, server={"cpu_hz": 5e9}) for seed in range(20)]
    gaps = [solve_oracle(instance).cost / enumerated(instance) - 1 for instance in instances]
    assert np.mean(gaps) < 1e-3
    assert max(gaps) < 1e-2


def test_exchanges_tell_identical_users_apart():
    # k users on the server cost k² / 6 + (30 − k). Algorithm 3 treats them all alike.
    instance = slot([user()] * 30)
    assert solve_oracle(instance, exchange=False).cost == pytest.approx(30)
    assert solve_oracle(instance).cost == pytest.approx(28.5)


def test_it_repeats_itself_and_records_its_way():
    solution = solve_oracle(drawn(3))
    assert solution.to_dict() == solve_oracle(drawn(3)).to_dict()
    assert solution.history[0] > solution.history[5] > solution.history[-1] == solution.cost
    assert (solution.status, solution.lower_bound) == ("stationary", None)


def test_algorithm_3_alone_admits_an_iteration_limit():
    slow = slot([user()], server_hz=1.01e9)  # the odds grow by 1% an iteration
    assert solve_oracle(slow, exchange=False).status == "iteration limit"
    with pytest.raises(InputError, match="exchange must be true or false"):
        solve_oracle(slow, exchange="no")


@quick
@given(slots() | slots(decades=15))
def test_it_is_feasible_and_no_user_can_improve_it_alone(instance):
    solution = solve_oracle(instance)
    assert_feasible(instance, solution)
    assert np.isfinite(solution.history).all()
    assert solution.cost <= solve_oracle(instance, exchange=False).cost * (1 + 1e-9)
    for flip in np.eye(instance.n_users):
        neighbour = abs(solution.decision.offloaded - flip)
        assert solution.cost <= cost_of(instance, neighbour) * (1 + 1e-8)
