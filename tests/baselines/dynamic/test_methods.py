import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
from mecgym import DynamicScenario

ID = "MEC-Dynamic-v0"


def play(scenario, seed, method):
    env = gym.make(ID, scenario=scenario, reference="local").unwrapped
    env.reset(seed=seed)
    slots, cost = [], 0
    for _ in range(scenario.n_slots):
        slots.append(env.instance)
        cost += env.step(env.action_for(baselines.solve(slots[-1], method).decision))[4]["cost"]
    return cost, slots


def enumerated_optimum(scenario, seed, choices):
    """The least episode cost of every sequence of discrete `choices`."""
    shape = scenario.n_slots, scenario.n_users
    actions = np.array(list(itertools.product(choices, repeat=np.prod(shape)))).reshape(-1, *shape)
    options = {"scenario": scenario, "action_mode": "discrete", "reference": "local"}
    costs = []
    for chunk in np.array_split(actions, len(actions) // 1000 + 1):
        env = gym.make_vec(ID, len(chunk), copies=len(chunk), **options)
        env.reset(seed=seed)
        costs += list(sum(env.step(chunk[:, t])[4]["cost"] for t in range(scenario.n_slots)))
    return min(costs)


@pytest.mark.parametrize("capacity_j", [0.004, 0.05, 0.5, 50])
@pytest.mark.parametrize(("n_users", "n_slots"), [(1, 4), (2, 2)])
def test_the_hindsight_bound_is_below_the_enumerated_optimum(n_users, n_slots, capacity_j):
    sizes = {"n_users": n_users, "n_slots": n_slots, "bursts": {"mean_off_slots": 2}}
    scenario = DynamicScenario(**sizes, batteries={"capacity_j": capacity_j})
    choices = [*range(5), 20, 23, 40, 43]  # every route, and computing locally at two more levels
    for seed in range(4):
        optimum = enumerated_optimum(scenario, seed, choices)
        bound = baselines.hindsight_bound(play(scenario, seed, "local")[1])
        assert bound <= optimum * (1 + 1e-9)
        if capacity_j == 50:  # only the handovers are left out
            assert bound >= optimum - n_users * n_slots * 0.05


def test_without_dynamics_the_bound_is_the_sum_of_the_slots_optima():
    _, slots = play(DynamicScenario.load("static").replace(n_slots=4), 0, "local")
    optima = [baselines.solve(slot.without_state(), "exact").cost for slot in slots]
    assert baselines.hindsight_bound(slots) == pytest.approx(sum(optima), rel=1e-7)


@pytest.mark.parametrize("capacity_j", [0.004, 0.05, 0.5, 50])
def test_the_myopic_oracle_is_near_its_slots_enumerated_optimum(capacity_j):
    sizes = {"n_users": 2, "n_slots": 1, "bursts": {"enabled": False}}
    scenario = DynamicScenario(**sizes, batteries={"capacity_j": capacity_j})
    for seed in range(10):
        best = enumerated_optimum(scenario, seed, range(45))
        assert play(scenario, seed, "oracle")[0] <= best * 1.002


def test_looking_ahead_pays_and_the_bound_is_close():
    (myopic, slots), (paced, _) = (play(DynamicScenario(), 0, m) for m in ("oracle", "lyapunov"))
    bound = baselines.hindsight_bound(slots)
    assert 0.85 * paced < bound < paced < 0.95 * myopic
