"""DQN for a decentralised policy, where each user is an environment and all share one MLP."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import DQN


class SharedDQN(DQN):
    """DQN in which each user explores by itself. In the library's, all explore or none does."""

    action_space: spaces.Discrete

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        actions = self.policy.predict(observation)[0]
        if not deterministic:
            # The global generator is the one that the library seeds.
            explores = np.random.random(len(actions)) < self.exploration_rate  # noqa: NPY002
            actions[explores] = np.random.randint(self.action_space.n, size=explores.sum())  # noqa: NPY002
        return actions, state
