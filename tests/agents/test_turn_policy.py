"""The policy whose users choose one after another."""

import itertools

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import agents
from agents.turn_policy import TurnPolicy
from mecgym import InputError, QueueingScenario


def scrambled(n_users=4):
    """A model whose weights are far from their start, and an observation in which three act."""
    scenario = QueueingScenario(n_users=n_users, arrival_probability=0.6)
    env = agents.make_vec_env("queueing", 2, scenario=scenario, action_mode="discrete")
    options = {"gate": 0, "order": 1, "width": 8, "rounds": 1}
    model = PPO(TurnPolicy, env, seed=0, policy_kwargs=options, n_steps=4, batch_size=8)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.25)
    rows = torch.randn(n_users, env.observation_space.shape[0] // n_users) / 2
    rows[:, 0] = torch.tensor([1, 0, 1, 1])
    rows[:, 1] = torch.tensor([-1.0, 5, 2, 0])  # so user 2 is first, then 3, then 0
    return model, rows


def joint_probabilities(policy, rows):
    """[4, 4, 4] over the routes of the three who act, in the order of their turns."""
    actions = torch.zeros(64, 4, dtype=torch.long)
    actions[:, [2, 3, 0]] = torch.tensor(list(itertools.product(range(4), repeat=3)))
    with torch.no_grad():
        distribution = policy.get_distribution(rows.flatten().repeat(64, 1))
        return distribution.log_prob(actions).exp().view(4, 4, 4).numpy()


def test_samples_and_the_mode_follow_the_probabilities_turn_by_turn():
    model, rows = scrambled()
    joint = joint_probabilities(model.policy, rows)
    assert joint.sum() == pytest.approx(1, abs=1e-5)
    samples = model.policy.get_distribution(rows.flatten().repeat(20_000, 1)).sample().numpy()
    counts = np.zeros((4, 4, 4))
    np.add.at(counts, tuple(samples[:, [2, 3, 0]].T), 1)
    assert counts / len(samples) == pytest.approx(joint, abs=0.01)
    first = joint.sum(axis=(1, 2)).argmax()
    second = joint[first].sum(axis=1).argmax()
    mode = model.predict(rows.flatten().numpy(), deterministic=True)[0]
    assert mode.tolist() == [joint[first, second].argmax(), 0, first, second]


def test_a_later_user_hears_the_earlier_choices():
    model, rows = scrambled()
    pairs = joint_probabilities(model.policy, rows).sum(axis=2)
    second_given_first = pairs / pairs.sum(axis=1, keepdims=True)
    assert np.ptp(second_given_first, axis=0).max() > 0.02


def test_reordering_users_reorders_the_actions_and_idle_networks_do_no_harm():
    model, rows = scrambled()
    order, idle = [3, 1, 0, 2], rows * (torch.arange(rows.shape[1]) > 0)
    batch = torch.stack([rows, idle, rows[order]]).flatten(1)
    actions = model.predict(batch.numpy(), deterministic=True)[0]
    assert actions[2].tolist() == actions[0][order].tolist()
    assert not actions[1].any()
    assert model.policy(idle.view(1, -1))[2].tolist() == [0]


def test_it_trains_is_saved_and_fits_other_numbers_of_users(tmp_path):
    model, rows = scrambled()
    model.learn(16).save(tmp_path / "model")
    observation = rows.flatten().numpy()
    loaded = PPO.load(tmp_path / "model").predict(observation, deterministic=True)[0]
    assert loaded.tolist() == model.predict(observation, deterministic=True)[0].tolist()
    assert agents.load("overload", "discrete").predict(np.tile(observation, 3))[0].shape == (12,)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({}, "a problem with queues"), ({"env": "queueing", "algorithm": "sac"}, "ppo or a2c")],
)
def test_where_it_cannot_work_it_says_so(settings, message):
    with pytest.raises(InputError, match=f"the turns policy needs {message}"):
        agents.TrainSettings(policy="turns", **settings)
