"""`best-response`, against hand-worked games and every single move."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import mecgym
from tests.own_problems import variant


def first_slot(problem):
    env = gym.make(mecgym.register(problem).ENV_ID).unwrapped
    env.reset(seed=0)
    return env.instance


def test_the_price_of_anarchy_by_hand():
    """Each of three users pays 3.5 alone, or the number who share. All share, though two should."""
    slot = first_slot(variant()).replace(size=[3.5, 3.5, 3.5])
    selfish = baselines.solve(slot, "best-response")
    assert (selfish.cost, selfish.status) == (9, "equilibrium")
    assert baselines.solve(slot, "exact").cost == 7.5


def test_a_game_without_an_equilibrium_says_so():
    def pennies(self, slot, x):  # the first user wants to match the second, who does not
        return np.array([x[0] != x[1], x[0] == x[1], 0]) + 1.0

    solution = baselines.solve(first_slot(variant(cost=pennies)), "best-response", max_rounds=5)
    assert solution.status == "round limit"


@pytest.mark.parametrize("name", ["Association", "PartialOffloading"])
@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_nobody_gains_by_moving_alone(name, seed):
    env = gym.make(f"MEC-{name}-v0", n_users=6, action_mode="discrete", reference="local").unwrapped

    def costs(action):
        env.reset(seed=seed)
        env.step(action)
        return env.user_costs

    env.reset(seed=seed)
    solution = baselines.solve(env.instance, "best-response")
    action = env.action_for(solution.decision)
    settled = costs(action)
    assert solution.cost == pytest.approx(settled.sum())
    gains = [
        settled[user] - costs(np.where(np.arange(6) == user, route, action))[user]
        for user in range(6)
        for route in range(env.problem.n_routes)
    ]
    assert (max(gains) <= 1e-8) == (solution.status == "equilibrium")


def test_a_program_keeps_its_own_method_of_that_name():
    with pytest.warns(UserWarning, match="takes the place"):
        baselines.register("best-response", lambda slot: mecgym.Decision(np.zeros(slot.n_users)))
    env = gym.make("MEC-Association-v0").unwrapped
    env.reset(seed=0)
    assert not baselines.solve(env.instance, "best-response").decision.offloaded.any()
