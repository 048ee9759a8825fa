"""The learning curve's measure: a policy's score on slots that no run trains on."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

import baselines
from agents.settings import TrainSettings
from baselines.registry import scenario_option
from mecgym.envs.registry import problem_named
from mecgym.envs.vector import SlotVectorEnv, make_batch
from mecgym.settings.base import BaseScenario
from mecgym.support import seeds
from mecgym.support.progress import progress

USER_SLOTS = 10_000  # users × slots behind each point
SEQUENTIAL_USER_SLOTS = 64_000


class Validation:
    """Fixed episodes, with the oracle's costs on them."""

    def __init__(self, settings: TrainSettings, scenario: BaseScenario) -> None:
        problem = problem_named(settings.env)
        self._sequential = problem.SEQUENTIAL
        self._n_slots = scenario.n_slots if self._sequential else 2
        budget = SEQUENTIAL_USER_SLOTS if self._sequential else USER_SLOTS
        self._env = make_batch(
            problem,
            min(max(budget // scenario.n_users // self._n_slots, 1), 250),
            scenario=scenario.replace(n_slots=self._n_slots),
            action_mode=settings.action_mode,
            reference="local",
            n_threads=1,
        )
        if settings.decentralised:
            self._env.decentralise("team")

    def score(self, model: BaseAlgorithm) -> float:
        """The mean of oracle cost / cost, over slots or, if they depend on each other, episodes."""
        costs = self._costs(partial(act, model.policy))
        scores = np.divide(self._oracle_costs, costs, out=np.ones(costs.shape), where=costs > 0)
        return float(scores.mean())

    @cached_property
    def _oracle_costs(self) -> np.ndarray:
        with progress("asking the oracle", self._n_slots) as advance:

            def ask(_: np.ndarray) -> np.ndarray:
                advance()
                return method_actions(self._env, "oracle")

            return self._costs(ask)

    def _costs(self, choose: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        observations, costs = self._env.reset(seed=seeds.VALIDATION)[0], []
        for _ in range(self._n_slots):
            observations, *_, info = self._env.step(choose(observations))
            costs.append(info["cost"])
        return np.sum(costs, axis=0) if self._sequential else np.array(costs)


def act(policy: BasePolicy, observations: np.ndarray, deterministic: bool = True) -> np.ndarray:
    """The actions [B, ...] of B networks, whether the policy reads a network or one user."""
    rows, space = (
        observations.reshape(-1, *policy.observation_space.shape or ()),
        policy.action_space,
    )
    if isinstance(space, spaces.Box):  # the library rescales or clips these
        actions = policy.predict(rows, deterministic=deterministic)[0]
    else:  # its checks would take as long as the network
        with torch.inference_mode():
            actions = policy._predict(torch.tensor(rows), deterministic).numpy()
    return actions.reshape(len(observations), -1)


def method_actions(env: SlotVectorEnv, method: str) -> np.ndarray:
    """What a method of `baselines` does in each environment of a batch."""
    options = scenario_option(method, env.scenario)
    instances = map(env.instance, range(env.num_envs))
    solutions = (baselines.solve(instance, method, **options) for instance in instances)
    return np.array([env.action_for(solution.decision) for solution in solutions])
