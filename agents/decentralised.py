"""What training changes when each user is an environment, and all share one stock MLP."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.utils import polyak_update

TARGET_STEP = 0.2  # the part of its way to the Q-network that the target goes in an update


class SharedDQN(DQN):
    """DQN whose users explore apart. The library's explores in all environments at once."""

    action_space: spaces.Discrete

    def _sample_action(self, *_: Any, **__: Any) -> tuple[np.ndarray, np.ndarray]:
        assert self._last_obs is not None
        actions = self.policy.predict(self._last_obs)[0]
        # The global generator is the one that the library seeds.
        explores = np.random.random(len(actions)) < self.exploration_rate  # noqa: NPY002
        actions[explores] = np.random.randint(self.action_space.n, size=explores.sum())  # noqa: NPY002
        return actions, actions

    def _on_step(self) -> None:
        """The rate of exploration is set from outside, for the whole run."""
        polyak_update(self.q_net.parameters(), self.q_net_target.parameters(), TARGET_STEP)
