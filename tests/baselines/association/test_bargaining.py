import numpy as np
import pytest
from hypothesis import given

import baselines
from baselines.association.bargaining import _write_nearest
from experiments.bench.slots import first_slot
from mecgym import Scenario
from tests.support import draw, enumerated_optimum, wild_instances


@pytest.mark.parametrize("seed", range(8))
def test_a_lone_user_takes_its_cheapest_route(seed):
    slot = draw(n_users=1, seed=seed, n_cells=3)
    assert baselines.solve(slot, "bargaining").cost == pytest.approx(enumerated_optimum(slot))


def test_it_comes_close_to_the_oracle_with_many_cells():
    scenario = Scenario.load("district").replace(n_slots=1)
    slots = [first_slot(scenario, np.random.default_rng(seed)) for seed in range(4)]
    bargained, searched, oracle = (
        sum(baselines.solve(slot, method).cost for slot in slots)
        for method in ("bargaining", "local-search", "oracle")
    )
    assert bargained < min(searched, 1.0005 * oracle)


@given(wild_instances(max_users=6, max_cells=6))
def test_its_cost_is_finite_on_any_slot(instance):
    assert np.isfinite(baselines.solve(instance, "bargaining").cost)


@pytest.mark.parametrize("n_cells", [0, 2, 4, 30])
def test_each_user_keeps_its_best_cells(n_cells):
    uplinks, nearest = np.random.default_rng(0).random(n_cells), np.empty(min(n_cells, 4), int)
    _write_nearest(uplinks, nearest)
    assert nearest.tolist() == uplinks.argsort()[:4].tolist()
