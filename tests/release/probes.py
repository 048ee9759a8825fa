"""Behaviour as plain data. `write.py` stores a release's answers, and the tests ask again."""

import dataclasses
import functools
import inspect
import re

import gymnasium as gym
import numpy as np
import torch
from pettingzoo import ParallelEnv
from stable_baselines3.common.vec_env import VecFrameStack

import agents
import experiments
import mecgym

from .stored import printed

SEED = 7
# The options that make each kind of environment.
ENV_OPTIONS = {"single": {}, "batch": {"num_envs": 1}, "users": {"reward": "team"}}


def make_env(env_id, options, reference="local"):
    """A batch if the options have `num_envs`, PettingZoo's if they have `reward`, or a single."""
    make = gym.make_vec if "num_envs" in options else gym.make
    return (mecgym.parallel_env if "reward" in options else make)(
        env_id, reference=reference, **options
    )


def space(space):
    keys = [key for key in ("low", "high", "n", "nvec", "start") if hasattr(space, key)]
    limits = {key: np.unique(getattr(space, key)).tolist() for key in keys}
    return {"type": type(space).__name__, "shape": space.shape, "dtype": str(space.dtype)} | limits


def interface(env):
    spaces = {name: getattr(env, name) for name in ("observation_space", "action_space")}
    about = {"feature_names": env.unwrapped.feature_names}
    if isinstance(env, ParallelEnv):
        spaces = {name: of_agent("user_0") for name, of_agent in spaces.items()}
        spaces["state_space"], about["agents"] = env.state_space, env.possible_agents
    return {name: space(each) for name, each in spaces.items()} | about


def random_actions(env, n_steps):
    """A seeded action for each step. PettingZoo's has a row for each agent."""
    by_user = isinstance(env, ParallelEnv)
    actions = env.action_space("user_0") if by_user else env.action_space
    actions.seed(SEED)

    def sample():
        return [actions.sample() for _ in env.possible_agents] if by_user else actions.sample()

    return np.array([sample() for _ in range(n_steps)])


def play(env, actions):
    """The arrays and steps from a seeded reset on. Later episodes get no seed."""
    if isinstance(env, ParallelEnv):
        return _play_users(env, actions)
    observations, steps = [env.reset(seed=SEED)[0]], []
    for action in actions:
        observation, reward, terminated, truncated, info = env.step(
            np.array(action, env.action_space.dtype)
        )
        observations.append(observation)
        step = {"reward": reward, "terminated": terminated, "truncated": truncated} | info
        if hasattr(env.unwrapped, "user_costs"):  # The step that resets a batch has none.
            step["user_costs"] = env.unwrapped.user_costs
        steps.append({key: np.asarray(value).tolist() for key, value in step.items()})
        if np.all(truncated):
            steps[-1] |= _task_logs(env.unwrapped)
            if isinstance(env, gym.Env):  # a batch resets itself, in the next step
                observations.append(env.reset()[0])
    return {"observations": np.array(observations)}, steps


def _play_users(env, actions):
    observations, states, steps = [], [], []

    def look(by_agent):
        observations.append([by_agent[agent] for agent in env.possible_agents])
        states.append(env.state())

    look(env.reset(seed=SEED)[0])
    for action in actions:
        seen, *results = env.step(dict(zip(env.possible_agents, action, strict=True)))
        look(seen)
        step = dict(zip(("rewards", "terminations", "truncations", "infos"), results, strict=True))
        steps.append(step | {"totals": env.totals})
        if not env.agents:
            steps[-1] |= _task_logs(env)
            look(env.reset()[0])
    return {"observations": np.array(observations), "states": np.array(states)}, steps


def _task_logs(env):
    if not isinstance(env.scenario, mecgym.QueueingScenario):
        return {}
    batch = isinstance(env, gym.vector.VectorEnv)
    logs = map(env.task_log, range(env.num_envs)) if batch else [env.task_log()]
    return {"task_logs": [{key: log[key].tolist() for key in log.dtype.names} for log in logs]}


def _problem_and_scenario(model):
    """Where a model of `models/index.json` learns."""
    return model.get("env", "association"), model.get("scenario", "scenarios/small.toml")


def training_env(model):
    """The environment of an entry of `models/index.json`."""
    problem, scenario = _problem_and_scenario(model)
    make = agents.make_user_vec_env if model.get("by_user") else agents.make_vec_env
    options = {"scenario": scenario, "action_mode": model["action_mode"], "reference": "local"}
    env = make(problem, 2, seed=SEED, **options)
    return VecFrameStack(env, model["frames"]) if model["frames"] > 1 else env


@torch.no_grad()
def answers(model, observations):
    """A stable-baselines3 model's actions, and its critic's values."""
    actions = model.predict(observations, deterministic=True)[0]
    inputs = torch.as_tensor(observations)
    if hasattr(model, "critic"):
        values = torch.cat(model.critic(inputs, torch.as_tensor(actions)), dim=1)
    elif hasattr(model, "q_net"):
        values = model.q_net(inputs)
    else:
        values = model.policy.predict_values(inputs)
    return {"actions": actions, "values": values.numpy()}


def decision(agent, instance):
    """An agent's decision as lists by name. An own problem's is routes, or routes and shares."""
    decided = agent.decide(instance)
    if isinstance(decided, mecgym.Decision):
        return decided.to_dict() | {"saving": decided.saving.tolist()}
    return {"action": np.array(decided).tolist()}


def zip_cost(path, model):
    problem, scenario = _problem_and_scenario(model)
    options = {"env": problem, "scenario": scenario, "episodes": 2, "slots": 2, "methods": []}
    return experiments.evaluate({"model": path}, trust_pickles=True, **options)["model"].cost


@functools.cache  # Releases share suites, and a city's takes long.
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


@functools.cache
def flags(command):
    """The flags that a command's help lists, and not those that it only mentions."""
    return re.findall(r"^[^\w\n]{1,3}(?:-\w, )?(--\w[\w-]*)", printed(command, "--help"), re.M)
