"""MEC-Association-v0: the association problem behind the `Problem` interface."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association.actions import plans_of_scores, routes_of_plans, scores_of_plans
from mecgym.association.cost import allocate_batch
from mecgym.association.observation import feature_names, observe_batch
from mecgym.association.oracle.search import search_batch
from mecgym.association.table import count_routes, plans_of_routes
from mecgym.envs.problem import Problem
from mecgym.envs.single import SlotEnv
from mecgym.envs.vector import SlotVectorEnv
from mecgym.model.instance import Instance
from mecgym.model.layout import PLAN, Slots
from mecgym.model.solution import Solution
from mecgym.scenarios.episode import draw_episode
from mecgym.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Association(Problem):
    """Each user's station, and what it offloads and has forwarded: (40)-(52)."""

    NAME = "association"
    ENV_ID = "MEC-Association-v0"
    SCENARIO = Scenario
    INSTANCE: ClassVar[Any] = Instance

    def __init__(self, n_users: int, n_stations: int, action_mode: str) -> None:
        super().__init__(n_users, n_stations, action_mode)
        self.features = feature_names(n_stations)
        self.n_scores = n_stations + 2
        self.n_routes = count_routes(n_stations)

    def draw_episode(self, scenario: Scenario, rng: Generator) -> Slots:
        return draw_episode(scenario, rng)

    def observe(self, batch: Slots) -> np.ndarray:
        return observe_batch(batch, 0).reshape(len(batch.users), -1)

    def decode(self, actions: np.ndarray) -> np.ndarray:
        return plans_of_routes(actions) if self.discrete else plans_of_scores(actions)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        encoder = routes_of_plans if self.discrete else scores_of_plans
        return encoder(plans, self.n_stations).reshape(len(plans), -1)

    def allocate(self, batch: Slots, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(batch, plans)

    def local_plans(self, batch: Slots) -> np.ndarray:
        return np.zeros(batch.users.shape, PLAN)

    def oracle_plans(self, batch: Slots) -> np.ndarray:
        return plans_of_routes(search_batch(batch)[0])

    def draw(self, axes: "Axes", instance: Instance, solution: Solution | None) -> None:
        from mecgym.rendering.network_map import draw_map  # matplotlib is slow to import

        draw_map(axes, instance, solution)


class AssociationEnv(SlotEnv):
    """User association and offloading in a two-tier network.

    Observation: user after user, the features in `feature_names`.
    Action: for each user, a score for each station and two shares, all in [−1, 1]; or with
        `action_mode="discrete"` one of 3S + 2 routes. Frequencies and powers follow optimally.
    Reward: the reference's cost / the action's cost, so 1 matches the reference.
    Ending: truncated after `scenario.n_slots` slots. No action affects a later slot: use γ = 0.
    """

    PROBLEM = Association


class AssociationVectorEnv(SlotVectorEnv):
    """A batch of `AssociationEnv`."""

    PROBLEM = Association
