"""Comparing actions within one episode, which several environments play at once.

Slots differ far more than good actions do. Taking the mean of an episode's copies off each of them
removes that noise, and leaves the best policy as it was.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.vec_env import BatchedVecEnv, UserVecEnv


def centred(values: np.ndarray, copies: int, per_network: int = 1) -> np.ndarray:
    """Return `values` minus their mean over each run of `copies` networks along the last axis."""
    groups = values.reshape(-1, copies, per_network)
    return np.asarray(groups - groups.mean(axis=1, keepdims=True)).reshape(values.shape)


class TrainingRewards(VecEnvWrapper):
    """Centres the rewards where slots are independent.

    In a sequential problem the critic needs real returns, so there the rewards are only moved near
    zero, and `CentredAdvantages` does the centring.

    Args:
        venv: The environments.
        costs_alone: In a sequential problem, reward the costs without a reference, which only adds
            noise when it is far from the policy's cost. A cost is then charged as soon as the
            observation shows it coming, which leaves an episode's total as it was.
        per_user: With `costs_alone`, charge each user its own cost and not the network's.
        always_centre: Centre the rewards of a sequential problem too.
        steady: With `costs_alone`, use one scale for all episodes, and take off the mean cost of
            all steps so far and not of this step. A critic that sees neither the episode's scale
            nor the slot's number can then still learn what a state will cost.
    """

    venv: BatchedVecEnv

    def __init__(
        self,
        venv: BatchedVecEnv,
        costs_alone: bool = False,
        per_user: bool = False,
        always_centre: bool = False,
        steady: bool = False,
    ) -> None:
        super().__init__(venv)
        self._batched, self._per_user = venv.batched, per_user
        self._sequential = venv.batched.engine.SEQUENTIAL
        self._costs_alone = costs_alone and self._sequential
        self._steady = steady
        self._centre = always_centre or not self._sequential
        # Empty infos keep the library from bootstrapping past an episode's end. That is right,
        # because either γ is 0 or the episode has really ended.
        self._infos: list[dict[str, Any]] = [{} for _ in range(venv.num_envs)]

    def reset(self) -> Any:
        observations, self._mean_cost, self._n_steps = self.venv.reset(), 0.0, 0
        self._committed = self._committed_costs(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, _ = self.venv.play()
        if self._costs_alone:
            costs, scales = self._batched.user_costs, self._batched.reward_scales[:, np.newaxis]
            if self._steady:
                scales = scales.mean()
        if ended:
            observations = self.venv.start_again()
        if self._costs_alone:
            before, self._committed = self._committed, self._committed_costs(observations)
            costs = (costs + self._committed - before) / scales
            if self._per_user:
                costs = costs * costs.shape[1]
            else:
                costs = costs.sum(axis=1).repeat(self.venv.per_network)
            rewards = (self._baseline(costs) - costs).ravel()
        elif self._sequential:
            rewards = rewards.astype(np.float32) - 1
        if self._centre:
            rewards = centred(rewards.astype(np.float32), self.venv.copies, self.venv.per_network)
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended), self._infos

    def _baseline(self, costs: np.ndarray) -> float:
        if not self._steady:
            return costs.mean()
        self._n_steps += 1
        self._mean_cost += (costs.mean() - self._mean_cost) / self._n_steps
        return self._mean_cost

    def _committed_costs(self, observations: np.ndarray) -> np.ndarray:
        problem = self._batched.engine
        per_network = observations.reshape(self._batched.num_envs, -1)
        if isinstance(self.venv, UserVecEnv):
            features = per_network.reshape(len(per_network), problem.n_users, -1)
        else:
            features = problem.observations.rows(per_network)
        return problem.observations.committed_costs(features)


class CentredAdvantages(RolloutBuffer):
    """A rollout buffer whose advantages are centred among an episode's copies.

    Args:
        copies: How many networks play each episode.
        per_network: How many environments each network makes.
        centred_returns: Whether the critic's targets are centred too. It then learns only how the
            copies' states differ, which is all that centred advantages use, and its targets lose
            the noise of the arrivals that the copies share.
    """

    def __init__(
        self, *args: Any, copies: int, per_network: int, centred_returns: bool, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._copies, self._per_network = copies, per_network
        self._centred_returns = centred_returns

    def compute_returns_and_advantage(self, last_values: Any, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = centred(self.advantages, self._copies, self._per_network)
        if self._centred_returns:
            self.returns = self.values + self.advantages
