import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from mecgym import Decision, InputError, PartialScenario
from mecgym.partial.oracle import solve_oracle
from tests.mecgym.partial.slots import slot, user

ID = "MEC-PartialOffloading-v0"
both_modes = pytest.mark.parametrize("mode", ["continuous", "discrete"])


def started(instance, **options):
    env = gym.make(ID, n_users=instance.n_users, **options).unwrapped
    return env, env.reset(seed=0, options={"instance": instance})[0]


@both_modes
@pytest.mark.filterwarnings("error")
def test_the_checkers_pass(mode):
    check_env(gym.make(ID, action_mode=mode).unwrapped)
    check_for_sb3(gym.make(ID, action_mode=mode).unwrapped)


@both_modes
def test_the_oracle_earns_one_until_the_episode_is_truncated(mode):
    env = gym.make(ID, scenario=PartialScenario(n_slots=3), action_mode=mode).unwrapped
    env.reset(seed=1)
    for last in (False, False, True):
        solution = solve_oracle(env.instance)
        _, reward, terminated, truncated, info = env.step(env.action_for(solution.decision))
        assert (reward, terminated, truncated, info["cost"]) == (1, False, last, solution.cost)


def test_rewards_by_hand():
    for reference, reference_cost in ("local", 1), ("oracle", 1 / 6):
        env, _ = started(slot([user()]), reference=reference)
        assert env.step(np.array([0.5]))[1] == pytest.approx(reference_cost / (0.25 + 0.75 / 6))


def test_actions_stand_for_shares():
    env, discrete = (
        gym.make(ID, n_users=4, action_mode=m).unwrapped for m in ("continuous", "discrete")
    )
    assert env.decision_for([-3, -1, 0.5, 1]) == Decision(offloaded=[0, 0, 0.75, 1])
    assert env.action_for(Decision(offloaded=[0, 0.5, 0.75, 1])).tolist() == [-1, 0, 0.5, 1]
    assert discrete.decision_for([0, 1, 1, 0]) == Decision(offloaded=[0, 1, 1, 0])
    with pytest.raises(InputError, match=r"offloaded\[1\] must be 0 or 1 in discrete mode"):
        discrete.action_for(Decision(offloaded=[0, 0.5, 1, 1]))
    with pytest.raises(InputError, match=r"forwarded\[0\] must be 0"):
        env.action_for(Decision(forwarded=[1, 0, 0, 0]))


def test_the_observation_by_hand():
    # Local costs are 1 and 3. Alone a task would take 2 GHz of the 6, so the server has 3 seats.
    users = [user(kappa=0, max_server_hz=1e9), user(kappa=0, cycles_per_bit=3000)]
    env, observation = started(slot(users, server_kappa=1e-27 / 16, weight_energy=1))
    assert env.feature_names == ("crowd", "local", "server_compute", "server_cap", "contention")
    expected = [[0.1, 0.5, 1 / 3, 1 / 3, 2 / 3], [0.1, 1.5, 1 / 9, 2 / 3, 2 / 3]]
    assert np.exp(observation) == pytest.approx(np.ravel(expected), rel=1e-6)


def test_a_slot_without_work_is_in_bounds_and_earns_one():
    env, observation = started(slot([user(task_bits=0)] * 2))
    assert observation in env.observation_space
    assert env.step(np.ones(2))[1] == 1


@both_modes
def test_the_vector_environment_equals_single_ones(mode):
    options = {"scenario": PartialScenario(n_slots=2), "action_mode": mode}
    fast = gym.make_vec(ID, 3, n_threads=2, **options)
    plain = gym.make_vec(ID, 3, vectorization_mode="sync", **options)
    assert np.array_equal(fast.reset(seed=5)[0], plain.reset(seed=5)[0])
    fast.action_space.seed(0)
    for _ in range(5):
        actions = fast.action_space.sample()
        for ours, theirs in zip(fast.step(actions)[:4], plain.step(actions)[:4], strict=True):
            assert np.array_equal(ours, theirs)
