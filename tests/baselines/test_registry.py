import numpy as np
import pytest

import baselines
from mecgym import Decision, InputError, allocate
from mecgym.model.routes import nearest_routes
from tests.support import draw


def routes(instance, method, **options):
    return nearest_routes(baselines.solve(instance, method, **options).decision, 2)


def test_the_simple_rules_do_what_their_names_say():
    slot = draw()
    at_cell = slot.gains[:, 0] > slot.gains[:, 1]
    assert (routes(slot, "local") % 3 == 0).all()
    assert (routes(slot, "macro") == 4).all()
    assert (routes(slot, "strongest") == np.where(at_cell, 1, 4)).all()
    assert ((routes(slot, "greedy") < 3) == at_cell).all()


@pytest.mark.parametrize("seed", range(10))
def test_greedy_gives_a_lone_user_the_cheapest_route_at_its_strongest_station(seed):
    slot = draw(n_users=1, seed=seed)
    station = [slot.gains.argmax()]
    costs = [allocate(slot, Decision(station, [x], [y])).cost for x, y in ((0, 0), (1, 0), (1, 1))]
    assert baselines.solve(slot, "greedy").cost == min(costs)


def test_random_is_uniform_and_repeats_for_a_slot_and_seed():
    slot = draw(n_users=2000)
    assert np.bincount(routes(slot, "random")) / 2000 == pytest.approx([0.2] * 5, abs=0.03)
    assert (routes(slot, "random") == routes(slot, "random")).all()
    assert (routes(slot, "random") != routes(slot, "random", seed=1)).any()


def test_a_registered_solver_is_costed_and_cannot_replace_a_built_in_one():
    baselines.register("idle", lambda slot: Decision(np.zeros(slot.n_users)))
    assert baselines.solve(draw(), "idle").cost == baselines.solve(draw(), "local").cost
    with pytest.raises(InputError, match="built-in"):
        baselines.register("oracle", print)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("gredy", {}, "did you mean 'greedy'"),
        ("exact", {"time_limit": 1}, "did you mean 'time_limit_s'"),
        ("exact", {"time_limit_s": -1}, "time_limit_s must not be negative"),
    ],
)
def test_a_bad_call_is_named(method, options, message):
    with pytest.raises(InputError, match=message):
        baselines.solve(draw(), method, **options)
