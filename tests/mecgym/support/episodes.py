"""Short episodes of every environment. As a program, it prints their results as JSON."""

import json
import warnings

import gymnasium as gym
import numpy as np

import mecgym  # noqa: F401 (registers the environments)


def short_episodes():
    """The costs, reference costs and last observation of every kind of environment."""
    results = {}
    for name in ("Association", "PartialOffloading", "Dynamic", "Queueing"):
        for reference, mode in (("local", "continuous"), ("oracle", "discrete")):
            options = {"n_users": 5, "n_slots": 4, "reference": reference, "action_mode": mode}
            single = gym.make(f"MEC-{name}-v0", **options)
            vector = gym.make_vec(f"MEC-{name}-v0", 2, n_threads=2, **options)
            for kind, env in (("single", single), ("vector", vector)):
                env.reset(seed=0)
                env.action_space.seed(0)
                steps = [env.step(env.action_space.sample()) for _ in range(4)]
                costs = [[step[4]["cost"], step[4]["reference_cost"]] for step in steps]
                found = np.ravel(costs).tolist(), steps[-2][0].ravel().tolist()
                results[f"{name}, {reference}, {kind}"] = found
    return results


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    print(json.dumps(short_episodes()))
