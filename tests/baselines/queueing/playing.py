"""Playing whole episodes, by a method, by a plan or in every possible way."""

import itertools

import gymnasium as gym
import numpy as np
from hypothesis import assume

import baselines
from tests.mecgym.queueing.episodes import ID, played, started


def slots_of(scenario, seed=0):
    env = started(scenario, seed)
    return played(env, np.zeros((env.scenario.n_slots, env.scenario.n_users), int))[0]


def cost_of(policy, scenario, seed=0, /, **options):
    env, cost = started(scenario, seed), 0
    for slot in range(env.scenario.n_slots):
        plan = (
            baselines.solve(env.instance, policy, **options).decision
            if isinstance(policy, str)
            else policy[slot]
        )
        cost += env.step(env.action_for(plan))[4]["cost"]
    return cost


def enumerated_optimum(scenario, seed, slots):
    """Every combination of routes, each in one copy of the episode."""
    arrivals = np.array([slot.users["task_bits"] > 0 for slot in slots])
    assume(1 < slots[0].n_routes ** int(arrivals.sum()) <= 20_000)
    choices = list(itertools.product(range(slots[0].n_routes), repeat=arrivals.sum()))
    routes = np.zeros((len(choices), *arrivals.shape), int)
    routes[:, arrivals] = choices
    options = {"scenario": scenario, "action_mode": "discrete", "reference": "local"}
    least = np.inf
    for part in np.array_split(routes, -(-len(routes) // 1024)):
        env = gym.make_vec(ID, len(part), copies=len(part), **options)
        env.reset(seed=seed)
        least = min(least, sum(env.step(row)[4]["cost"] for row in part.swapaxes(0, 1)).min())
    return least
