"""SuperSuit's usual way from a PettingZoo environment to stable-baselines3."""

import numpy as np
import pytest
import supersuit
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed

import mecgym
from experiments import evaluate

BUSY = mecgym.QueueingScenario.load().replace(arrival_probability=0.9, n_users=4, n_slots=3)
QUICK = {"episodes": 2, "methods": []}
pytestmark = pytest.mark.filterwarnings("error:.*(is scored|is a copy)")


def four_copies(wrap=lambda env: env, num_cpus=0):
    env = wrap(mecgym.parallel_env("MEC-Queueing-v0", scenario=BUSY, action_mode="discrete"))
    users = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(users, 4, num_cpus, base_class="stable_baselines3")


def trained(venv):
    return PPO("MlpPolicy", venv, n_steps=4, n_epochs=1).learn(64)


@pytest.mark.parametrize("seed", [None, 0])
def test_every_copy_plays_episodes_of_its_own(seed):
    venv = four_copies()
    if seed is not None:
        venv.unwrapped.reset(seed=seed)
    first = venv.reset()
    second = [venv.step(np.zeros(16, int))[0] for _ in range(3)][-1]
    assert len(np.unique(np.reshape([first, second], (8, -1)), axis=0)) == 8


def test_a_seed_repeats_the_training():
    def weights(seed):
        venv = four_copies()
        set_random_seed(0)
        venv.unwrapped.reset(seed=seed)
        return trained(venv).policy.parameters_to_vector().tolist()

    assert weights(0) == weights(0) != weights(4)


@pytest.mark.parametrize("num_cpus", [0, 2])
def test_the_live_model_is_scored(num_cpus):
    model = trained(four_copies(num_cpus=num_cpus))
    policies = {"model": model, "function": lambda seen: model.predict(seen, deterministic=True)[0]}
    results = evaluate(policies, scenario=BUSY, **QUICK)
    assert results["model"].cost == results["function"].cost
    with pytest.warns(UserWarning, match="other values of .*arrival_probability"):
        evaluate(model, slots=2, **QUICK)


def test_its_wrappers_are_warned_of():
    venv = four_copies(lambda env: supersuit.observation_lambda_v0(env, lambda seen, _: -seen))
    with pytest.warns(UserWarning, match="without its PettingZoo wrappers"):
        evaluate(trained(venv), scenario=BUSY, **QUICK)
