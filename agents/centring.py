"""Comparing actions within one episode, which several environments play at once.

Slots differ far more than good actions do. Taking the mean of an episode's copies off each of them
removes that noise, and leaves the best policy as it was.
"""

from typing import Any, cast

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.vec_env import BatchedVecEnv


def centred(values: np.ndarray, copies: int) -> np.ndarray:
    """`values` less the mean of each run of `copies` along the last axis."""
    groups = values.reshape(-1, copies)
    return np.asarray(groups - groups.mean(axis=1, keepdims=True)).reshape(values.shape)


class TrainingRewards(VecEnvWrapper):
    """Centres the rewards where slots are independent.

    In a sequential problem the critic needs real returns, so there they are only moved near zero,
    and `CentredAdvantages` does the centring. With `costs_alone` they lose their reference, which
    is mere noise where it is not near the policy's own cost, and a cost counts as soon as it is
    foreseen. That leaves an episode's total as it was.
    """

    def __init__(self, venv: BatchedVecEnv, costs_alone: bool = False) -> None:
        super().__init__(venv)
        self._copies, self._sequential = venv.copies, venv.batched.problem.SEQUENTIAL
        self._batched, self._costs_alone = venv.batched, costs_alone and self._sequential

    def reset(self) -> Any:
        observations = cast(np.ndarray, self.venv.reset())
        self._committed = self._batched.problem.committed_costs(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        scales = self._batched.reward_scales if self._costs_alone else None  # a step may reset them
        observations, rewards, dones, infos = self.venv.step_wait()
        if scales is not None:
            before = self._committed
            self._committed = self._batched.problem.committed_costs(cast(np.ndarray, observations))
            costs = (np.array([info["cost"] for info in infos]) + self._committed - before) / scales
            rewards = (costs.mean() - costs).astype(np.float32)
        else:
            rewards = rewards - 1 if self._sequential else centred(rewards, self._copies)
        # Nothing is to be bootstrapped past an episode's end: γ is 0, or the end is a true one.
        return observations, rewards, dones, [{} for _ in infos] if dones[0] else infos


class CentredAdvantages(RolloutBuffer):
    """A rollout buffer whose advantages are centred among an episode's copies."""

    def __init__(self, *args: Any, copies: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._copies = copies

    def compute_returns_and_advantage(self, last_values: Any, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = centred(self.advantages, self._copies)
