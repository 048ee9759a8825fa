import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    RescaleAction,
    ReshapeObservation,
    TimeAwareObservation,
)
from sb3_contrib import TRPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.distributions import MultiCategoricalDistribution, kl_divergence
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack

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


def scrambled(algorithm, policy, mode, wrap=lambda env: env, **options):
    """A model whose weights are far from their near-uniform start."""
    env = wrap(gym.make(ID, n_users=6, action_mode=mode))
    model = algorithm(getattr(agents, policy), env, seed=0, **SMALL[algorithm], **options)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.08 * (parameter.ndim > 1))
    return model, model.env.reset()[0]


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


def test_the_route_distribution_has_the_librarys_whole_interface():
    logits = torch.randn(2, 3, 30, generator=torch.Generator().manual_seed(0))
    model, observation = scrambled(*EQUIVARIANT[0])
    own, library = [], []
    for each in logits:
        first = model.policy.get_distribution(torch.as_tensor(observation[None]))
        own.append(first.proba_distribution(each))
        library.append(MultiCategoricalDistribution([5] * 6).proba_distribution(each))
    assert torch.allclose(kl_divergence(*own), kl_divergence(*library), atol=1e-5)
    assert torch.equal(own[0].mode(), library[0].mode())
    assert torch.allclose(own[0].distribution[4].probs, library[0].distribution[4].probs)
    routes, log_prob = own[0].log_prob_from_params(logits[1])
    assert torch.allclose(log_prob, library[1].log_prob(routes), atol=1e-5)


def test_trpo_trains_the_equivariant_policy():
    env = gym.make(ID, n_users=3, action_mode="discrete", reference="local")
    model = TRPO(agents.EquivariantPolicy, env, n_steps=32, batch_size=32, gamma=0, seed=0)
    before = model.policy.action_net.weight.clone()
    assert not torch.equal(model.learn(32).policy.action_net.weight, before)


def frames(env):
    return FrameStackObservation(env, 2)


def rows(env):
    return ReshapeObservation(env, (6, 8))


def vec_frames(env, order="last"):
    return VecFrameStack(DummyVecEnv([lambda: env]), 2, order)


# Each wrapper, and how it arranges features [frames, users, F].
LAYOUTS = {
    "VecFrameStack": (vec_frames, lambda x: x),
    "FrameStackObservation": (frames, lambda x: x),
    "flattened frames": (lambda env: FlattenObservation(frames(env)), lambda x: x),
    "normalised frames": (lambda env: vec_frames(NormalizeObservation(env)), lambda x: x),
    "rows": (rows, lambda x: x[0]),
    "frames of rows": (lambda env: frames(rows(env)), lambda x: x),
    "VecFrameStack of rows": (lambda env: vec_frames(rows(env)), np.hstack),
    "rows below rows": (lambda env: vec_frames(rows(env), "first"), np.vstack),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", EQUIVARIANT[1:])
def test_each_user_keeps_its_own_features_in_any_layout(kind, layout, tmp_path):
    wrap, arrange = LAYOUTS[layout]
    model = scrambled(*kind, wrap)[0]
    model.save(tmp_path / "model")
    features = np.random.default_rng(0).normal(size=(2, 6, 8)).astype(np.float32)
    order, actions = [3, 0, 5, 1, 2, 4], []
    for each, users in ((model, features), (kind[0].load(tmp_path / "model"), features[:, order])):
        observation = arrange(users).reshape(model.observation_space.shape)
        actions.append(each.predict(observation, deterministic=True)[0].reshape(6, -1))
    assert len(np.unique(actions[0], axis=0)) > 1
    assert actions[1] == pytest.approx(actions[0][order], abs=1e-5)
    before = model.policy.parameters_to_vector()
    assert (model.learn(16).policy.parameters_to_vector() != before).any()


def test_spaces_that_hide_their_users_or_frames_are_explained():
    env = vec_frames(RescaleAction(gym.make(ID), np.float32(0), np.float32(1)))
    with pytest.raises(InputError, match="n_users"):
        PPO(agents.EquivariantPolicy, env)
    with pytest.warns(UserWarning, match="n_frames"):
        PPO(agents.EquivariantPolicy, env, policy_kwargs={"n_users": 20})
    with pytest.raises(InputError, match="same features for every user"):
        PPO(agents.EquivariantPolicy, TimeAwareObservation(gym.make(ID, max_episode_steps=9)))


def test_weights_from_mixed_frames_play_as_they_were_trained():
    mixed, observation = scrambled(*EQUIVARIANT[2], frames, policy_kwargs={"n_frames": 1})
    model = scrambled(*EQUIVARIANT[2], frames)[0]
    with pytest.warns(UserWarning, match="mixed across the stacked frames"):
        model.policy.load_state_dict(mixed.policy.state_dict())
    actions = [each.predict(observation, deterministic=True)[0] for each in (mixed, model)]
    assert (actions[0] == actions[1]).all()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        *((k, {"policy_kwargs": {"net_arch": [8]}}, "net_arch.*width") for k in EQUIVARIANT),
        *((k, {"policy_kwargs": {"activation_fn": torch.nn.ELU}}, "ReLU") for k in EQUIVARIANT),
        *((k, {"use_sde": True}, "use_sde has no effect") for k in EQUIVARIANT[1:3]),
    ],
)
def test_an_option_without_effect_is_named_and_still_trains(kind, options, message):
    with pytest.warns(UserWarning, match=message):
        model = scrambled(*kind, **options)[0]
    before = model.policy.parameters_to_vector()
    assert (model.learn(16).policy.parameters_to_vector() != before).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", EQUIVARIANT)
def test_the_usual_options_and_a_resized_copy_warn_of_nothing(kind):
    policy, observation = scrambled(*kind)[0].policy, np.linspace(-1, 1, 48, dtype=np.float32)
    env = gym.make(ID, n_users=12, action_mode=kind[2])
    larger = policy.resized(env.observation_space, env.action_space, 12)
    # Doubling every user changes no mean.
    doubled = larger.predict(np.tile(observation, 2), deterministic=True)[0]
    once = policy.predict(observation, deterministic=True)[0]
    assert doubled == pytest.approx(np.tile(once, 2), abs=1e-5)


def test_a_gated_actor_reads_and_trains_only_the_users_who_act():
    model, _ = scrambled(*EQUIVARIANT[0], policy_kwargs={"gate": 2})
    features = torch.randn(3, 6, 8, generator=torch.Generator().manual_seed(0))
    features[0, :, 2], acts = -1, features[..., 2] > 0
    acts[0] = False

    def log_probs(rows):
        return model.policy.get_distribution(rows.flatten(1)).log_probs

    own, order = log_probs(features), [3, 0, 5, 1, 2, 4]
    assert (own[~acts] == own[0, 0, 0]).all()
    assert (own[acts].std(dim=-1) > 0).all()
    assert torch.equal(log_probs(torch.where(acts[..., None], features, -1.0)), own)
    assert torch.allclose(log_probs(features[:, order]), own[:, order], atol=1e-5)
    assert torch.allclose(log_probs(features[2:]), own[2:], atol=1e-5)
