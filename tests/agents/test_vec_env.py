import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
from agents.centring import TrainingRewards
from agents.vec_env import BatchedVecEnv
from mecgym.problems import PROBLEMS


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_it_equals_the_librarys_vec_env_of_single_environments(problem):
    scenario = problem.SCENARIO(n_users=4, n_slots=3)
    own = BatchedVecEnv(problem.NAME, 3, scenario=scenario)
    library = DummyVecEnv([lambda: gym.make(problem.ENV_ID, scenario=scenario)] * 3)
    assert own.seed(5) == library.seed(5)
    np.testing.assert_equal(own.reset(), library.reset())
    for _ in range(7):
        actions = np.array([own.action_space.sample() for _ in range(3)])
        np.testing.assert_equal(own.step(actions), library.step(actions))
        assert own.get_attr("instance", 1) == [library.envs[1].unwrapped.instance]


def test_the_public_one_reports_episodes():
    env = agents.make_vec_env(
        n_envs=2, seed=0, scenario=PROBLEMS["association"].SCENARIO(n_slots=2)
    )
    env.reset()
    first, second = (env.step(np.zeros((2, 80))) for _ in range(2))
    assert second[3][1]["episode"]["r"] == pytest.approx(first[1][1] + second[1][1])


def test_training_rewards_compare_copies_of_one_slot():
    plain, inner = (BatchedVecEnv("association", 4, copies=2) for _ in range(2))
    centred = TrainingRewards(inner)
    for env in (plain, centred):
        env.seed(0)
        env.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (4, 80))
    a, b, c, d = plain.step(actions)[1]
    assert 2 * centred.step(actions)[1] == pytest.approx([a - b, b - a, c - d, d - c], abs=1e-6)
