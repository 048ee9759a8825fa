import numpy as np
import pytest
from hypothesis import given

from mecgym.partial.oracle.transform import ZERO, auxiliary, descend, solve_kkt
from mecgym.partial.table import table_of
from tests.mecgym.partial.slots import quick, slot, slots, user


def step(table, u, v):
    x, shares = np.empty((2, len(u)))
    delta = solve_kkt(table, np.array(u, float), np.array(v, float), 0.0, x, shares)
    return x, shares, delta


def test_algorithm_4_by_hand():
    # Without energy (31) has v / share² for each user, so shares go as the cube roots of v.
    x, shares, delta = step(table_of(slot([user(), user()], server_hz=1e9)), [3, 2], [1, 8])
    assert x == pytest.approx([1 / 4, 8 / 10])
    assert shares == pytest.approx([1 / 3, 2 / 3])
    assert delta == pytest.approx(2 * 3**3, rel=1e-6)


def test_the_surrogate_touches_the_product_and_leaves_a_slack_at_zero():
    def surrogate(factor, cost):
        y = auxiliary(factor, cost)
        return cost**2 * y + factor**2 / (4 * y)

    assert surrogate(0.3, 7.0) == pytest.approx(2.1)
    assert surrogate(0.0, 7.0) == pytest.approx(7 * ZERO / 2, rel=1e-9)


def test_the_constant_lets_a_share_come_back_from_zero():
    table, x = table_of(slot([user()])), 0.0  # a second on the device, a sixth on the server
    for _ in range(20):
        x = step(table, [auxiliary(1 - x, 1.0)], [auxiliary(x, 1 / 6)])[0][0]
    assert x > 0.99


def test_iterations_by_hand():
    # Each multiplies the odds of offloading by local cost / server cost: 1, then 6, then 36.
    history = np.empty(3)
    offloaded, count = descend(table_of(slot([user()])), history)
    assert history == pytest.approx([7 / 12, 2 / 7, 7 / 37])
    assert (offloaded.tolist(), count) == ([1], 3)


@quick
@given(slots())
def test_the_cost_falls_up_to_the_slack(instance):
    history = np.empty(60)
    history = history[: descend(table_of(instance), history)[1]]
    assert (np.diff(history) <= 1e-6 * history[0]).all()
