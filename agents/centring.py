"""Comparing actions within one episode, which several environments play at once.

Slots differ far more than good actions do. Taking the mean of an episode's copies off each of them
removes that noise, and leaves the best policy as it was.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.vec_env import BatchedVecEnv


def centred(values: np.ndarray, copies: int, per_network: int = 1) -> np.ndarray:
    """`values` less their mean over each run of `copies` networks along the last axis."""
    groups = values.reshape(-1, copies, per_network)
    return np.asarray(groups - groups.mean(axis=1, keepdims=True)).reshape(values.shape)


class TrainingRewards(VecEnvWrapper):
    """Centres the rewards where slots are independent.

    In a sequential problem the critic needs real returns, so there they are only moved near zero,
    and `CentredAdvantages` does the centring. With `costs_alone` they lose their reference, which
    is mere noise where it is not near the policy's own cost, and a cost counts as soon as it is
    foreseen. That leaves an episode's total as it was. With `own` they are each user's own costs,
    and with `centre` they are centred all the same.
    """

    venv: BatchedVecEnv

    def __init__(
        self,
        venv: BatchedVecEnv,
        costs_alone: bool = False,
        own: bool = False,
        centre: bool = False,
    ) -> None:
        super().__init__(venv)
        self._batched, self._own = venv.batched, own
        self._sequential = venv.batched.engine.SEQUENTIAL
        self._costs_alone = costs_alone and self._sequential
        self._centre = centre or not self._sequential
        # Nothing is to be bootstrapped past an episode's end: γ is 0, or the end is a true one.
        self._infos: list[dict[str, Any]] = [{} for _ in range(venv.num_envs)]

    def reset(self) -> Any:
        observations = self.venv.reset()
        self._committed = self._foreseen(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _ = self.venv.play()
        if self._costs_alone:
            costs, scales = self._batched.user_costs, self._batched.reward_scales[:, np.newaxis]
        if ended:
            observations = self.venv.start_again()
        if self._costs_alone:
            before, self._committed = self._committed, self._foreseen(observations)
            costs = (costs + self._committed - before) / scales
            if self._own:
                costs = costs * costs.shape[1]
            else:
                costs = costs.sum(axis=1).repeat(self.venv.per_network)
            rewards = (costs.mean() - costs).ravel()
        elif self._sequential:
            rewards = rewards.astype(np.float32) - 1
        if self._centre:
            rewards = centred(rewards.astype(np.float32), self.venv.copies, self.venv.per_network)
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), self._infos

    def _foreseen(self, observations: np.ndarray) -> np.ndarray:
        problem = self._batched.engine
        features = observations.reshape(self._batched.num_envs, problem.n_users, -1)
        return problem.observations.committed_costs(features)


class CentredAdvantages(RolloutBuffer):
    """A rollout buffer whose advantages are centred among an episode's copies."""

    def __init__(self, *args: Any, copies: int, per_network: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._layout = copies, per_network

    def compute_returns_and_advantage(self, last_values: Any, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = centred(self.advantages, *self._layout)
