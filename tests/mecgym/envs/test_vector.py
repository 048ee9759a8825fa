import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch

import baselines
from mecgym import InputError, Scenario
from mecgym.envs.registry import PROBLEMS
from mecgym.envs.vector import SlotVectorEnv
from tests.support import KERNEL_PROBLEMS, needs_fork

ID = "MEC-Association-v0"


@pytest.mark.parametrize(("mode", "reference"), [("continuous", "oracle"), ("discrete", "local")])
@pytest.mark.parametrize("problem", list(map(PROBLEMS.get, KERNEL_PROBLEMS)), ids=KERNEL_PROBLEMS)
def test_it_equals_single_environments_across_resets(problem, mode, reference):
    scenario = problem.SCENARIO(n_users=6, n_slots=3)
    options = {"scenario": scenario, "action_mode": mode, "reference": reference}
    native = gym.make_vec(problem.ENV_ID, 5, n_threads=2, **options)
    singles = gym.make_vec(problem.ENV_ID, 5, vectorization_mode="sync", **options)
    assert isinstance(native, SlotVectorEnv)
    np.testing.assert_equal(native.reset(seed=7), singles.reset(seed=7))
    native.action_space.seed(0)
    for _ in range(10):
        actions = native.action_space.sample()
        np.testing.assert_equal(native.step(actions), singles.step(actions))


@pytest.mark.parametrize("problem", list(map(PROBLEMS.get, KERNEL_PROBLEMS)), ids=KERNEL_PROBLEMS)
def test_copies_play_the_same_episode_as_repeated_seeds_do(problem):
    shared = gym.make_vec(problem.ENV_ID, 6, n_users=4, copies=3, n_threads=2)
    repeated = gym.make_vec(problem.ENV_ID, 6, n_users=4)
    np.testing.assert_equal(shared.reset(seed=4), repeated.reset(seed=[4, 4, 4, 5, 5, 5]))
    for _ in range(3):
        actions = shared.action_space.sample()
        np.testing.assert_equal(shared.step(actions), repeated.step(actions))
        assert shared.instance(4) == repeated.instance(4)


@pytest.mark.parametrize("n_threads", [2, 3, 5])
def test_threads_do_not_show_whenever_and_however_it_is_reset(n_threads):
    options = {"scenario": Scenario(n_users=3, n_slots=4), "reference": "local"}
    threaded, plain = (gym.make_vec(ID, 5, n_threads=n, **options) for n in (n_threads, 1))
    for seed, n_steps in ((0, 2), (None, 4), ([9, None, None, 9, None], 3), (0, 0), (None, 7)):
        np.testing.assert_equal(threaded.reset(seed=seed), plain.reset(seed=seed))
        for _ in range(n_steps):
            actions = plain.action_space.sample()
            np.testing.assert_equal(threaded.step(actions), plain.step(actions))
        threaded = pickle.loads(pickle.dumps(threaded))


def test_a_function_can_be_the_reference():
    env = gym.make_vec(ID, 3, reference=lambda slot: baselines.solve(slot, "greedy"), n_threads=2)
    env.reset(seed=0)
    expected = [baselines.solve(env.instance(index), "greedy").cost for index in range(3)]
    assert env.step(env.action_space.sample())[4]["reference_cost"].tolist() == expected


def test_a_bad_action_names_its_environment():
    env = gym.make_vec(ID, 3)
    env.reset(seed=0)
    actions = env.action_space.sample()
    actions[2, 5] = np.nan
    with pytest.raises(InputError, match=r"action\[2\]\[5\] must not be NaN"):
        env.step(actions)


def test_a_batch_too_large_to_hold_is_refused():
    with pytest.raises(InputError, match="num_envs must be at most"):
        gym.make_vec(ID, 100_000)


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_beside_torch_and_after_a_fork():
    env = gym.make_vec(ID, 8, n_threads=2)
    actions = env.action_space.sample()

    def rewards():
        env.reset(seed=0)
        return env.step(actions)[1].tolist()

    expected = rewards()
    assert (torch.ones(300, 300) @ torch.ones(300, 300)).mean() == 300
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put(rewards()), daemon=True)
    child.start()
    assert results.get(timeout=60) == expected == rewards()
    child.join()


def test_copies_of_an_unseeded_batch_share_no_generator():
    env = gym.make_vec(ID, 2, reference="local")
    first, second = (pickle.loads(pickle.dumps(env)) for _ in range(2))
    assert (first.reset()[0] != second.reset()[0]).any(axis=1).all()
    for name in ("observation", "action", "single_observation", "single_action"):
        samples = [getattr(each, f"{name}_space").sample() for each in (first, second)]
        assert not np.array_equal(*samples)
