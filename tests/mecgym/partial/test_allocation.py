import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mecgym import Decision, InputError, allocate
from tests.mecgym.partial.slots import (
    assert_feasible,
    cost_of,
    drawn,
    enumerated,
    quick,
    slot,
    slots,
    user,
    whole_task_costs,
)

shares = st.lists(st.sampled_from([0, 1]) | st.floats(1e-6, 1), min_size=6, max_size=6)


def test_a_split_task_by_hand():
    # Both best frequencies are (w1 / 2 w2 κ)^⅓: 1 GHz on the device, 2 GHz on the server.
    own = user(cpu_hz=3e9, server_cycles_per_bit=400)
    instance = slot([own], server_kappa=1e-27 / 8, weight_latency=2, weight_energy=1)
    solution = allocate(instance, Decision(offloaded=[0.25]))
    assert (*solution.local_hz, *solution.server_hz) == pytest.approx((1e9, 2e9))
    assert solution.latency_s == pytest.approx(0.75 + 0.05)
    assert solution.energy_j == pytest.approx(0.75 + 0.05)
    assert solution.cost == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("caps_ghz", "expected_ghz"),
    [
        ((9, 9, 9), (1, 2, 3)),  # by the square roots of the work
        ((9, 9, 1.5), (1.5, 3, 1.5)),
        ((9, 2.5, 1.5), (2, 2.5, 1.5)),  # the second passes its cap only once the third is held
        ((1, 1, 1), (1, 1, 1)),
    ],
)
def test_caps_by_hand(caps_ghz, expected_ghz):
    sizes = np.array([1, 4, 9])
    pairs = zip(sizes, caps_ghz, strict=True)
    users = [user(task_bits=size * 1e6, max_server_hz=cap * 1e9) for size, cap in pairs]
    solution = allocate(slot([*users, user()]), Decision(offloaded=[1, 1, 1, 0]))
    assert solution.server_hz / 1e9 == pytest.approx([*expected_ghz, 0])
    assert solution.cost == pytest.approx((sizes / expected_ghz).sum() + 1)


@pytest.mark.parametrize(("server_ghz", "weight_energy"), [(8, 0.05), (18, 0.5), (20, 0), (60, 1)])
def test_frequencies_match_cvxpy(server_ghz, weight_energy):
    instance = drawn(
        1, n_users=10, server={"cpu_hz": server_ghz * 1e9}, weight_energy=weight_energy
    )
    users, x = instance.users, np.random.default_rng(0).uniform(0.05, 1, 10)
    ghz, cost = cp.Variable((2, 10)), 0
    kept, sent = (1 - x) * users["cycles_per_bit"], x * users["server_cycles_per_bit"]
    for f, per_bit, kappa in (ghz[0], kept, users["kappa"]), (ghz[1], sent, instance.server_kappa):
        cycles = users["task_bits"] * per_bit
        cost += instance.weight_latency * (cycles / 1e9) @ cp.inv_pos(f)
        cost += weight_energy * (cycles * kappa * 1e18) @ cp.square(f)
    tops = np.array([users["cpu_hz"], users["max_server_hz"]]) / 1e9
    best = cp.Problem(cp.Minimize(cost), [ghz <= tops, cp.sum(ghz[1]) <= server_ghz]).solve()
    assert cost_of(instance, x) == pytest.approx(best, rel=1e-6)


@quick
@given(slots(decades=8), shares)
def test_any_decision_is_feasible_and_costs_what_28_says(instance, offloaded):
    x = np.array(offloaded[: instance.n_users])
    solution = allocate(instance, Decision(offloaded=x))
    assert_feasible(instance, solution)
    server_hz = solution.server_hz.clip(1e-100)
    on_device, on_server = whole_task_costs(instance, solution.local_hz, server_hz)
    assert solution.cost == pytest.approx((1 - x) @ on_device + x @ on_server, rel=1e-9, abs=0)


@quick
@given(slots(), shares)
def test_no_split_beats_all_or_nothing(instance, offloaded):
    assert enumerated(instance) <= cost_of(instance, offloaded[: instance.n_users]) * (1 + 1e-9)


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        (Decision([1]), r"station\[0\] must be 0 .* Decision\(offloaded=...\)"),
        (Decision(offloaded=[1], forwarded=[1]), r"forwarded\[0\] must be 0"),
        (Decision(offloaded=[1, 1]), "for 2 users, not 1"),
    ],
)
def test_a_decision_that_does_not_fit_is_refused(decision, message):
    with pytest.raises(InputError, match=message):
        allocate(slot([user()]), decision)


def test_rounding_never_puts_a_frequency_above_its_cap():
    # A cap is kept as a share of the server, and some of these shares round up on the way back.
    caps_hz = np.arange(1, 41) * 1e7
    instance = slot([user(max_server_hz=cap) for cap in caps_hz], server_hz=61e9)
    server_hz = allocate(instance, Decision(offloaded=np.ones(40))).server_hz
    assert server_hz == pytest.approx(caps_hz)
    assert (server_hz <= caps_hz).all()
