import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.association.paper import solve_ao
from mecgym import allocate
from mecgym.model.routes import count_routes, decision_of_routes, nearest_routes
from tests.support import draw


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), n_cells=st.integers(0, 2))
def test_it_descends_to_where_no_user_gains_by_another_route(seed, n_cells):
    instance = draw(seed=seed, n_users=6, small_cells=[{}] * n_cells)
    solution = solve_ao(instance, seed=seed)
    assert solution.status == "stationary"
    assert np.all(np.diff(solution.history) <= 0)
    for user in range(6):
        for route in range(count_routes(n_cells + 1)):
            routes = nearest_routes(solution.decision, n_cells + 1)
            routes[user] = route
            other = allocate(instance, decision_of_routes(routes))
            assert other.cost >= solution.cost * (1 - 1e-9)


def test_planning_the_shares_ahead_makes_it_stronger():
    slots = [draw(seed=seed) for seed in range(3)]
    ahead, plain = (
        sum(solve_ao(slot, seed=0, plan_ahead=flag).cost for slot in slots)
        for flag in (True, False)
    )
    assert ahead < 0.99 * plain
