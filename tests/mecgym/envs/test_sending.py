"""Environments survive the ways in which other libraries store and send them."""

import pickle
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import mecgym
from mecgym.envs.registry import find_problem
from tests.own_problems import Rationing

PROBLEMS = ["association", "partial", "dynamic", "queueing", Rationing]
FORMS = {
    "single": gym.make,
    "vector": lambda name, **options: gym.make_vec(name, 4, n_threads=2, **options),
    "parallel": mecgym.parallel_env,
}


def sent_read_only(env):
    """As Ray sends every array, and joblib a large one."""
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


def any_action(env):
    if hasattr(env, "possible_agents"):
        return {agent: env.action_space(agent).sample() for agent in env.possible_agents}
    return env.action_space.sample()


def played(env, action):
    """A step, and then enough episodes to write to every array again."""
    results = [env.step(action)]
    for seed in range(2):
        results += [env.reset(seed=seed), env.step(action), env.step(action)]
    return results


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_environment_with_read_only_arrays_plays_on(problem, form):
    env = FORMS[form](find_problem(problem).ENV_ID, n_users=3, n_slots=4, reference="local")
    env.reset(seed=5)
    env.reset()
    env.step(action := any_action(env))
    twin = sent_read_only(env)
    np.testing.assert_equal(played(twin, action), played(env, action))


def from_json(env):
    return EnvSpec.from_json(env.spec.to_json())


CHANGES = {
    "association": {
        "small_cells": [{"position_m": (1, 2)}, {"cpu_hz": "1 to 3 GHz"}],
        "users": {"positions_m": [(0, 5), (7, 9)]},
        "tasks": {"cycles": 1e8},
    },
    "partial": {"server": {"cpu_hz": 3e9}},
    "dynamic": {"batteries": {"enabled": False}, "small_cells": 0},
    "queueing": {"arrival_probability": 0.4, "link_bps": 1e7},
    Rationing: {"battery_j": 7},
}


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_spec_with_a_scenario_comes_back_from_json(problem, make):
    kind = find_problem(problem)
    scenario = kind.SCENARIO.load().replace(name="mine", n_users=3, **CHANGES[problem])
    env = make(kind.ENV_ID, scenario=scenario, reference="local")
    again = make(from_json(env))
    assert again.unwrapped.scenario == scenario
    np.testing.assert_equal(again.reset(seed=0), env.reset(seed=0))
    assert make(from_json(again)).unwrapped.scenario == scenario


def test_a_model_of_ones_own_does_not_come_back_as_the_built_in_one():
    @dataclass(frozen=True)
    class FlatLoss:
        at_1km_db: float = 100.0

        def __call__(self, distance_m):
            return self.at_1km_db

    scenario = mecgym.Scenario(small_cells=[{"path_loss": FlatLoss()}])
    spec = from_json(gym.make("MEC-Association-v0", scenario=scenario))
    with pytest.raises(mecgym.InputError, match=r"lacks small_cells\.path_loss\.per_decade_db"):
        gym.make(spec)
    assert gym.make(spec, scenario=scenario).unwrapped.scenario == scenario
