"""MEC-PartialOffloading-v0: partial offloading, as the simulator plays it."""

from typing import ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.envs.decisions import EFFORT_MEASURES, StatelessInstances
from mecgym.envs.observations import ObservationLayout
from mecgym.envs.problem import BaseProblem, Network
from mecgym.partial.actions import PartialActions, plans_of
from mecgym.partial.cost import allocate_batch
from mecgym.partial.display import PartialDisplay
from mecgym.partial.instance import PartialInstance, PartialSlots
from mecgym.partial.observation import FEATURES, observe_batch
from mecgym.partial.oracle import new_history, search_batch
from mecgym.partial.scenario import PartialScenario, draw_episode


class PartialOffloading(BaseProblem[PartialScenario, PartialSlots]):
    """Users split their tasks between their devices and one shared edge server: (26)-(29).

    Action: one number a user, from −1 (all on the device) to 1 (all on the server); or with
        `action_mode="discrete"` 0 or 1. Frequencies follow optimally.
    """

    NAME = "partial"
    ENV_ID = "MEC-PartialOffloading-v0"
    SCENARIO = PartialScenario
    INSTANCE_FORMAT = PartialInstance.FORMAT
    MEASURES = EFFORT_MEASURES
    SUITES: ClassVar = {"partial-v1": "default"}

    observations = ObservationLayout(FEATURES, pooled="local")
    instances = StatelessInstances(PartialInstance)
    display = PartialDisplay()

    def __init__(self, network: Network, action_mode: str | None = None) -> None:
        super().__init__(network, action_mode)
        self.actions = PartialActions(self.n_users, self.action_mode, self.n_stations)

    def draw_episode(self, scenario: PartialScenario, rng: Generator) -> PartialSlots:
        return draw_episode(scenario, rng)

    def observe_batch(self, batch: PartialSlots, state: np.ndarray) -> np.ndarray:
        return observe_batch(batch)

    def step_batch(self, batch: PartialSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(batch, plans)

    def local_plans(self, batch: PartialSlots, state: np.ndarray) -> np.ndarray:
        return plans_of(np.zeros((len(state), self.n_users)))

    def oracle_plans(self, batch: PartialSlots, state: np.ndarray) -> np.ndarray:
        return plans_of(search_batch(batch, new_history()))
