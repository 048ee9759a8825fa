"""What only shows in a new interpreter."""

import gymnasium as gym
import numpy as np

from tests.support import run_python


def test_it_works_beside_a_users_own_modules_and_loads_no_heavy_library(tmp_path):
    for name in ("baselines", "agents", "experiments"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('the user wrote this')")
    code = """
import sys, gymnasium as gym
env = gym.make("mecgym:MEC-Association-v0")
env.reset(seed=0)
assert 0 < env.step(env.action_space.sample())[1] < 1
print([name for name in ("torch", "cvxpy", "matplotlib") if name in sys.modules])
"""
    assert run_python(code, tmp_path).stdout == "[]\n"


def test_spawned_workers_give_the_same_steps():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    spawned = gym.make_vec("mecgym:MEC-Association-v0", 2, **options)
    native = gym.make_vec("MEC-Association-v0", 2)
    actions = native.action_space.sample()
    np.testing.assert_equal(spawned.reset(seed=1), native.reset(seed=1))
    np.testing.assert_equal(spawned.step(actions), native.step(actions))
    spawned.close()
