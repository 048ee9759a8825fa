"""The learning curve's measure: a policy's score on slots that no run trains on."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm

from agents.acting import act, method_actions
from agents.settings import TrainSettings
from mecgym.envs.registry import problem_named
from mecgym.envs.vector import make_batch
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
