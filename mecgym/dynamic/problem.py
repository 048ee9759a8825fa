"""MEC-Dynamic-v0: the sequential problem behind the `Problem` interface."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from mecgym.association.problem import Association
from mecgym.dynamic import observation
from mecgym.dynamic.instance import DynamicInstance
from mecgym.dynamic.oracle import control
from mecgym.dynamic.scenario import DynamicScenario, draw_episode
from mecgym.dynamic.simulator import DynamicSimulator
from mecgym.dynamic.transition import COUNTS, play_batch
from mecgym.envs.single import SlotEnv
from mecgym.envs.vector import SlotVectorEnv
from mecgym.model.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = 9  # of saving in discrete mode: 0, 1/8, ..., 1


class Dynamic(Association):
    """The association problem, with an energy-saving level after each user's other choices."""

    NAME = "dynamic"
    ENV_ID = "MEC-Dynamic-v0"
    SCENARIO = DynamicScenario
    INSTANCE = DynamicInstance
    SEQUENTIAL = True
    COUNTS = COUNTS

    def __init__(self, n_users: int, n_stations: int, action_mode: str) -> None:
        super().__init__(n_users, n_stations, action_mode)
        self.features = observation.feature_names(n_stations)
        self._routes_per_level = self.n_routes
        self.n_routes *= LEVELS
        self.n_scores += 1

    def draw_episode(self, scenario: Any, rng: Generator) -> Any:
        return draw_episode(scenario, rng)

    def observe(self, batch: Any) -> np.ndarray:
        return observation.observe(batch).reshape(len(batch.users), -1)

    def decode(self, actions: np.ndarray) -> np.ndarray:
        if self.discrete:
            levels, routes = np.divmod(actions, self._routes_per_level)
            plans, saving = super().decode(routes), levels / (LEVELS - 1)
        else:
            plans = super().decode(actions[..., :-1].copy())
            saving = (actions[..., -1].clip(-1, 1) + 1) / 2
        plans["saving"] = saving
        return plans

    def encode(self, plans: np.ndarray) -> np.ndarray:
        static = super().encode(plans)
        if self.discrete:  # rounded up, so that what the battery could pay for it still can
            levels = np.ceil(plans["saving"] * (LEVELS - 1)).astype(np.int64)
            return np.asarray(static + self._routes_per_level * levels)
        scores = [static.reshape(*plans.shape, -1), 2 * plans["saving"] - 1]
        return np.dstack(scores).astype(np.float32).reshape(len(plans), -1)

    def allocate(self, batch: Any, plans: np.ndarray) -> np.ndarray:
        return play_batch(batch.slots, batch.rules, batch.state, plans)[0]

    def oracle_plans(self, batch: Any) -> np.ndarray:
        return control(batch, np.zeros(batch.users.shape))

    def draw(self, axes: "Axes", instance: Any, solution: Solution | None) -> None:
        from mecgym.dynamic.picture import draw_batteries  # matplotlib is slow to import

        super().draw(axes, instance, solution)
        draw_batteries(axes, instance, solution)


class DynamicEnv(SlotEnv):
    """Association and offloading when today's choices cost something tomorrow.

    Observation: the association environment's, with each user's battery, station, burst state and
        the time left.
    Action: the association environment's, with an energy-saving level for each user.
    Reward: 1 + (reference cost − cost) / a scale that is fixed for the episode.
    Ending: after `scenario.n_slots` slots. The horizon is part of the problem, so the last step is
        both truncated and terminated. Use γ near 1.
    """

    PROBLEM = Dynamic
    SIMULATOR = DynamicSimulator


class DynamicVectorEnv(SlotVectorEnv):
    """A batch of `DynamicEnv`."""

    PROBLEM = Dynamic
    SIMULATOR = DynamicSimulator
