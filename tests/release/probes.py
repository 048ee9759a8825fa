"""Behaviour as plain data. `write.py` stores a release's answers, and the tests ask again."""

import dataclasses
import inspect
import re

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.vec_env import VecFrameStack

import agents
import experiments

from .stored import printed

SEED = 7


def make_env(env_id, options, reference="local"):
    make = gym.make_vec if "num_envs" in options else gym.make
    return make(env_id, reference=reference, **options)


def space(space):
    keys = [key for key in ("low", "high", "nvec", "start") if hasattr(space, key)]
    limits = {key: np.unique(getattr(space, key)).tolist() for key in keys}
    return {"type": type(space).__name__, "shape": space.shape, "dtype": str(space.dtype)} | limits


def interface(env):
    spaces = {"observation_space": space(env.observation_space)}
    spaces["action_space"] = space(env.action_space)
    return spaces | {"feature_names": env.unwrapped.feature_names}


def play(env, actions):
    """The observations and steps from a seeded reset on. Later episodes get no seed."""
    observations, steps = [env.reset(seed=SEED)[0]], []
    for action in actions:
        observation, reward, terminated, truncated, info = env.step(
            np.array(action, env.action_space.dtype)
        )
        observations.append(observation)
        step = {"reward": reward, "terminated": terminated, "truncated": truncated} | info
        steps.append({key: np.asarray(value).tolist() for key, value in step.items()})
        if isinstance(env, gym.Env) and truncated:  # a batch resets itself, in the next step
            observations.append(env.reset()[0])
    return np.array(observations), steps


def training_env(action_mode, frames):
    options = {"scenario": "scenarios/small.toml", "action_mode": action_mode}
    env = agents.make_vec_env("association", n_envs=2, seed=SEED, reference="local", **options)
    return VecFrameStack(env, frames) if frames > 1 else env


@torch.no_grad()
def answers(model, observations):
    """A stable-baselines3 model's actions, and its critic's values."""
    actions = model.predict(observations, deterministic=True)[0]
    inputs = torch.as_tensor(observations)
    if hasattr(model, "critic"):
        values = torch.cat(model.critic(inputs, torch.as_tensor(actions)), dim=1)
    else:
        values = model.policy.predict_values(inputs)
    return {"actions": actions, "values": values.numpy()}


def zip_cost(path):
    options = {"scenario": "scenarios/small.toml", "episodes": 2, "slots": 2, "methods": []}
    return experiments.evaluate({"model": path}, trust_pickles=True, **options)["model"].cost


def suite(name):
    """A suite's first episode, known by what it costs to offload nothing."""
    results = experiments.evaluate(suite=name, episodes=1, methods=["local"], bound_time_s=0)
    about = {key: results.to_dict()["suite"][key] for key in ("env", "first_seed", "scenario")}
    return about | {"local_cost": results["local"].cost}


def parameters(function):
    """Each parameter's kind and default, in order. A class stands for its `__init__`."""
    found = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    return {
        name: {"kind": each.kind.name.lower()}
        | ({} if each.default is each.empty else {"default": _plain(each.default)})
        for name, each in found.parameters.items()
        if name != "self"
    }


def _plain(value):
    if dataclasses.is_dataclass(value):
        return dataclasses.asdict(value)
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def attributes(kind):
    return {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


def flags(command):
    """The flags that a command's help lists, and not those that it only mentions."""
    return re.findall(r"^[^\w\n]{1,3}(?:-\w, )?(--\w[\w-]*)", printed(command, "--help"), re.M)
