"""The scale of a sequential problem's rewards."""

import gymnasium as gym
import numpy as np
import pytest

from mecgym import DynamicScenario


# The large batch has too many links for its local costs to be worked out in one call.
@pytest.mark.parametrize("num_envs", [1, 200])
def test_a_sequential_reward_is_scaled_by_the_mean_local_cost_of_all_slots(num_envs):
    scenario = DynamicScenario.load("static").replace(n_users=200, n_slots=3)
    options = {"scenario": scenario, "action_mode": "discrete", "reference": "local"}
    batch = gym.make_vec("MEC-Dynamic-v0", num_envs, **options)
    batch.reset(seed=0)
    steps = [batch.step(np.full((num_envs, 200), 4)) for _ in range(3)]
    scale = np.mean([info["reference_cost"] for *_, info in steps], axis=0)
    for _, rewards, _, _, info in steps:
        assert rewards == pytest.approx(1 + (info["reference_cost"] - info["cost"]) / scale)
