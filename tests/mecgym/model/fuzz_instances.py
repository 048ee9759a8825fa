"""Damage instances in every way that one can be built, and play those that are accepted.

Run this file with `NUMBA_BOUNDSCHECK=1` and the number of instances to try on each problem. It uses
all the usual baselines, unless further arguments such as `queueing:local,oracle` choose.
"""

import copy
import dataclasses
import json
import math
import pickle
import sys
from collections import Counter
from functools import cache

import gymnasium as gym
import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import baselines
import mecgym
from baselines.registry import usual_methods
from mecgym.envs.registry import problem_for, problem_named
from mecgym.queueing.layout import copy_states, empty_state, queues_at

NETWORKS = {
    "association": [{"small_cells": 2}, {"small_cells": 0}],
    "partial": [{}],
    "dynamic": [{"small_cells": 2}, {"batteries": {"enabled": False}}],
    "queueing": [
        {"small_cells": 2, "arrival_probability": 0.9},
        {"small_cells": 0, "arrival_probability": 0.9},
        {"macro_tier": False, "link_bps": 1e7, "arrival_probability": 0.9},
    ],
}
# Small whole numbers are often valid, and so reach the kernels as indices.
NUMBERS = st.integers(-1, 9) | st.sampled_from(
    [0, 0.5, 1e-30, 1e-310, 1e5, 1e30, 1e31, 2**31 - 1, 2**63, math.inf, -math.inf, math.nan]
)
ODDITIES = st.sampled_from(
    [None, True, False, "", "macro", "cell", "device", "nat", [], {}, [1], [[1], 2], 10**400]
)


@cache
def busy_env(name, index):
    """A small environment, and an instance from the middle of its episode."""
    problem = problem_named(name)
    scenario = problem.SCENARIO.load().replace(n_users=3, n_slots=8, **NETWORKS[name][index])
    options = {"scenario": scenario, "reference": "local", "action_mode": "discrete"}
    env = gym.make(problem.ENV_ID, **options).unwrapped
    env.reset(seed=index)
    env.action_space.seed(index)
    for _ in range(5):
        env.step(env.action_space.sample())
    return env, env.instance


def change_an_entry(draw, array):
    if array.dtype.names:
        array = array[draw(st.sampled_from(array.dtype.names))]
    if array.size:
        index = np.unravel_index(draw(st.integers(0, array.size - 1)), array.shape)
        with np.errstate(all="ignore"):
            array[index] = np.array(draw(NUMBERS), float).astype(array.dtype)


def changed_fields(draw, instance):
    arrays = [name for name, value in vars(instance).items() if isinstance(value, np.ndarray)]
    stateful = [name for name in arrays if name in ("queued", "state")]
    changes = {}
    for name in draw(st.lists(st.sampled_from([*stateful * 12, *arrays, *vars(instance)]), **FEW)):
        value = changes.get(name, getattr(instance, name))
        if not isinstance(value, np.ndarray):
            changes[name] = draw(NUMBERS | ODDITIES)
        elif draw(st.integers(0, 7)) < 7:
            changes[name] = value.copy()
            change_an_entry(draw, changes[name])
        else:
            others = [value[1:], value[::-1], value.repeat(2, axis=0), value[None], value.tolist()]
            changes[name] = draw(st.sampled_from(others))
    return changes


def by_replace(draw, instance):
    return dataclasses.replace(instance, **changed_fields(draw, instance))


def by_unpickling(draw, instance):
    forged = copy.copy(instance)
    vars(forged).update(changed_fields(draw, instance))
    return pickle.loads(pickle.dumps(forged))


def places_in(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places_in(node[key])


def by_dictionary(draw, instance):
    data = instance.to_dict()
    for _ in range(draw(st.integers(1, 2))):
        places = list(places_in(data))
        node, key = places[draw(st.integers(0, len(places) - 1))]
        if draw(st.integers(0, 7)) < 7:
            node[key] = copy.deepcopy(draw(NUMBERS | ODDITIES))
        else:
            del node[key]
    return type(instance).from_dict(data)


def by_arrays(draw, instance):
    instances = problem_for(instance).instances
    batch, state = instances.batch_of(instance)
    arrays = [*batch, state]
    if isinstance(instance, mecgym.QueueingInstance):
        size, recent, tasks = queues_at(state, 0, instance.n_small_cells)
        arrays[-1:] = [size, recent, *[tasks[: len(instance.queued)]] * 6]
    for index in draw(st.lists(st.integers(0, len(arrays) - 1), **FEW)):
        change_an_entry(draw, arrays[index])
    return instances.instance_of(batch, state)


FEW = {"min_size": 1, "max_size": 3}
WAYS = (by_replace, by_unpickling, by_dictionary, by_arrays)


def play(env, instance, methods):
    for method in methods:
        assert baselines.solve(instance, method).cost >= 0, method
    try:
        observation, _ = env.reset(seed=0, options={"instance": instance})
    except mecgym.InputError:  # It has another size, or other rules than the episode.
        return
    env.action_space.seed(0)
    for _ in range(3):
        assert observation in env.observation_space
        observation, reward, *_, info = env.step(env.action_space.sample())
        assert info["cost"] >= 0
        assert not math.isnan(reward)
    if env.problem.LOGS_TASKS:
        assert (env.task_log(unfinished=False)["slot"] < 0).sum() <= len(instance.queued)


def fuzz(name, n_examples, methods):
    """How many instances were accepted, and how many refused. Anything else raises."""
    counts = Counter()

    @settings(
        max_examples=n_examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(st.integers(0, len(NETWORKS[name]) - 1), st.sampled_from(WAYS), st.data())
    def attempt(index, way, data):
        env, sound = busy_env(name, index)
        try:
            instance = way(data.draw, sound)
        except mecgym.InputError:
            counts["refused"] += 1
            return
        counts["accepted"] += 1
        # The dictionary's reader must not be stricter than any other way in.
        assert type(instance).from_dict(json.loads(json.dumps(instance.to_dict()))) == instance
        play(env, instance, methods)

    attempt()
    return counts


def bounds_are_checked():
    """Make a kernel that every step calls write past a view, into memory that is ours."""
    states = empty_state(2, 0, 1)
    try:
        copy_states(states, states.copy()[:1], 0)
    except IndexError:
        return True
    return False


if __name__ == "__main__":
    assert bounds_are_checked(), "set NUMBA_BOUNDSCHECK=1"
    for choice in sys.argv[2:] or NETWORKS:
        name, colon, listed = choice.partition(":")
        usual = usual_methods(problem_named(name).SCENARIO(), 1)
        methods = filter(None, listed.split(",")) if colon else usual
        print(json.dumps({name: fuzz(name, int(sys.argv[1]), list(methods))}), flush=True)
