"""Asking any stable-baselines3 policy, or a method of `baselines`, for a batch of actions."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from torch import Tensor

import baselines
from baselines.registry import scenario_option
from mecgym.envs.vector import SlotVectorEnv


def act(policy: BasePolicy, observations: np.ndarray, deterministic: bool = True) -> np.ndarray:
    """Return the actions [B, ...] of B networks, whether the policy reads a network or one user."""
    rows = observations.reshape(-1, *policy.observation_space.shape or ())
    if isinstance(policy.action_space, spaces.Box):  # `predict` rescales or clips these actions.
        actions = policy.predict(rows, deterministic=deterministic)[0]
    else:  # The checks in `predict` would take as long as the network does.
        with torch.inference_mode():
            actions = raw_actions(policy, torch.tensor(rows), deterministic).numpy()
    return actions.reshape(len(observations), -1)


def raw_actions(policy: BasePolicy, observations: Tensor, deterministic: bool) -> Tensor:
    """Return the actions as the network gives them, neither rescaled nor clipped."""
    if isinstance(policy, ActorCriticPolicy):  # Calling this kind would also run its critic.
        return policy.get_distribution(observations).get_actions(deterministic)
    return policy(observations, deterministic)


def method_actions(env: SlotVectorEnv, method: str) -> np.ndarray:
    """Return the action that a method of `baselines` takes in each environment of a batch."""
    options = scenario_option(method, env.scenario)
    instances = map(env.instance, range(env.num_envs))
    solutions = (baselines.solve(instance, method, **options) for instance in instances)
    return np.array([env.action_for(solution.decision) for solution in solutions])
