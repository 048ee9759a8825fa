"""Asking any stable-baselines3 policy for a batch of actions."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from torch import Tensor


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
