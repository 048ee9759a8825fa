"""The few underscored hooks of stable-baselines3 that the policies override are still called."""

import pytest
import torch

import agents


@pytest.mark.parametrize(
    ("kind", "mode", "options"),
    [
        (agents.EquivariantPolicy, "discrete", {"critic_size": "light"}),
        (agents.EquivariantPolicy, "continuous", {"critic_size": "none"}),
        (agents.GraphPolicy, "discrete", {}),
        (agents.EquivariantSACPolicy, "continuous", {}),
        (agents.EquivariantTD3Policy, "continuous", {}),
    ],
)
def test_a_policy_is_built_and_saved_with_its_own_options(kind, mode, options, tmp_path):
    env = agents.make_vec_env(n_envs=2, seed=0, n_users=3, action_mode=mode)
    policy = kind(env.observation_space, env.action_space, lambda _: 0.1, width=7, **options)
    assert any(len(weight) == 7 for weight in policy.parameters() if weight.ndim)
    policy.save(tmp_path / "policy")
    loaded = kind.load(tmp_path / "policy", device="cpu")
    assert loaded.width == 7
    torch.testing.assert_close(loaded.state_dict(), policy.state_dict())
