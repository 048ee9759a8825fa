"""MEC-Association-v0: the association problem, as the simulator plays it."""

from typing import ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association.actions import AssociationActions
from mecgym.association.cost import allocate_batch, local_costs
from mecgym.association.display import AssociationDisplay
from mecgym.association.observation import AssociationLayout, feature_names, observe_batch
from mecgym.association.oracle.search import is_large, search_batch
from mecgym.envs.decisions import EFFORT_MEASURES, StatelessInstances
from mecgym.envs.problem import BaseProblem, Costs
from mecgym.model.instance import Instance
from mecgym.model.layout import PLAN, Slots
from mecgym.model.routes import plans_of_routes
from mecgym.scenarios.episode import draw_episode
from mecgym.scenarios.scenario import Scenario


class Association(BaseProblem[Scenario, Slots]):
    """User association and offloading in a two-tier network: (40)-(52).

    Action: for each user, a score for each station and two shares, all in [−1, 1]; or with
        `action_mode="discrete"` one of 3S + 2 routes. Frequencies and powers follow optimally.
    """

    NAME = "association"
    ENV_ID = "MEC-Association-v0"
    SCENARIO = Scenario
    INSTANCE_FORMAT = Instance.FORMAT
    MEASURES = EFFORT_MEASURES
    HAS_STATIONS = True
    SUITES: ClassVar = {f"{preset}-v1": preset for preset in Scenario.PRESETS}

    instances = StatelessInstances(Instance)
    display = AssociationDisplay()

    def __init__(self, network: Scenario | Instance, action_mode: str | None = None) -> None:
        super().__init__(network, action_mode)
        features = feature_names(self.n_stations)
        self.observations = AssociationLayout(features, self.n_stations, network.band_sharing)
        self.actions = AssociationActions(self.n_users, self.action_mode, self.n_stations)

    @classmethod
    def suite_size(cls, scenario: Scenario) -> tuple[int, int]:
        """A large network's slots take long and vary little. The first release's keep theirs."""
        released = scenario.band_sharing == "attached" and len(scenario.small_cells) <= 64
        if released or not is_large(scenario.n_users, scenario.n_stations):
            return super().suite_size(scenario)
        return min(max(20_000 // scenario.n_users, 10), 100), 2

    def draw_episode(self, scenario: Scenario, rng: Generator) -> Slots:
        return draw_episode(scenario, rng)

    def observe_batch(self, batch: Slots, state: np.ndarray) -> np.ndarray:
        return observe_batch(tuple(batch), 0)

    def step_batch(self, batch: Slots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(tuple(batch), plans)

    def local_plans(self, batch: Slots, state: np.ndarray) -> np.ndarray:
        return np.zeros(batch.users.shape, PLAN)

    def oracle_plans(self, batch: Slots, state: np.ndarray) -> np.ndarray:
        return plans_of_routes(search_batch(batch))

    def reference_costs(self, batch: Slots, name: str) -> Costs:
        if name == "local":
            return Costs(*local_costs(tuple(batch)))
        return super().reference_costs(batch, name)
