import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.distributions import MultiCategoricalDistribution

import agents
from mecgym import InputError

ID = "MEC-Association-v0"
EQUIVARIANT = [
    (PPO, "EquivariantPolicy", "discrete"),
    (A2C, "EquivariantPolicy", "continuous"),
    (SAC, "EquivariantSACPolicy", "continuous"),
    (TD3, "EquivariantTD3Policy", "continuous"),
]
SMALL = {PPO: {"n_steps": 16, "batch_size": 16}, A2C: {}}
SMALL |= {kind: {"learning_starts": 8, "batch_size": 8, "buffer_size": 64} for kind in (SAC, TD3)}


def scrambled(algorithm, policy, mode):
    """A model whose weights are far from their near-uniform start."""
    env = gym.make(ID, n_users=6, action_mode=mode)
    model = algorithm(getattr(agents, policy), env, seed=0, **SMALL[algorithm])
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.08 * (parameter.ndim > 1))
    return model, env.reset(seed=0)[0]


@pytest.mark.parametrize("algorithm", [PPO, A2C, SAC, TD3])
def test_the_stock_policies_train_on_the_environment_as_it_is(algorithm):
    model = algorithm("MlpPolicy", gym.make(ID, n_users=3), seed=0, **SMALL[algorithm])
    before = model.policy.parameters_to_vector()
    after = model.learn(16).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert (before != after).any()


@pytest.mark.parametrize("kind", EQUIVARIANT)
def test_reordering_users_reorders_their_actions(kind):
    model, observation = scrambled(*kind)
    observation = np.random.default_rng(0).normal(size=observation.shape).astype(np.float32)
    order = [3, 0, 5, 1, 2, 4]
    action = model.predict(observation, deterministic=True)[0].reshape(6, -1)
    shuffled = model.predict(observation.reshape(6, -1)[order].ravel(), deterministic=True)[0]
    assert len(np.unique(action, axis=0)) > 1
    assert shuffled.reshape(6, -1) == pytest.approx(action[order], abs=1e-5)


@pytest.mark.parametrize("kind", EQUIVARIANT)
def test_they_learn_save_and_load_as_any_other_policy(kind, tmp_path):
    model, observation = scrambled(*kind)
    model.learn(16).save(tmp_path / "model")
    loaded = kind[0].load(tmp_path / "model")
    expected = model.predict(observation, deterministic=True)[0]
    assert (loaded.predict(observation, deterministic=True)[0] == expected).all()


def test_the_route_distribution_is_the_librarys():
    model, observation = scrambled(*EQUIVARIANT[0])
    own = model.policy.get_distribution(torch.as_tensor(observation).repeat(4000, 1))
    library = MultiCategoricalDistribution([5] * 6).proba_distribution(own.log_probs.flatten(1))
    routes = own.get_actions()
    assert torch.allclose(own.log_prob(routes), library.log_prob(routes), atol=1e-5)
    assert torch.allclose(own.entropy(), library.entropy(), atol=1e-5)
    frequencies = torch.nn.functional.one_hot(routes, 5).float().mean(dim=0)
    assert torch.allclose(frequencies, own.log_probs[0].exp(), atol=0.03)


def test_repeated_rows_get_what_they_would_get_alone():
    model, observation = scrambled(*EQUIVARIANT[0])
    rows = torch.as_tensor(np.array([observation, -observation, observation, 0 * observation]))
    alone = torch.cat([model.policy.predict_values(row[None]) for row in rows])
    assert torch.allclose(model.policy.predict_values(rows), alone, atol=1e-5)


def test_a_space_that_hides_its_users_is_explained():
    env = gym.wrappers.NormalizeObservation(gym.make(ID))
    with pytest.raises(InputError, match="n_users"):
        PPO(agents.EquivariantPolicy, env)
