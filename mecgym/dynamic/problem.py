"""MEC-Dynamic-v0: the problem with batteries and handovers, as the simulator plays it."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association.problem import Association
from mecgym.dynamic.actions import DynamicActions
from mecgym.dynamic.display import DynamicDisplay
from mecgym.dynamic.instance import DynamicInstance, DynamicSlots
from mecgym.dynamic.observation import DynamicLayout, feature_names, observe
from mecgym.dynamic.oracle import control
from mecgym.dynamic.scenario import DynamicScenario, draw_episode
from mecgym.dynamic.transition import COUNTS, play_batch
from mecgym.envs.decisions import EFFORT_MEASURES
from mecgym.envs.instances import InstanceCoding
from mecgym.envs.problem import BaseProblem, Costs
from mecgym.model.instance import Instance


class DynamicInstances(InstanceCoding[DynamicSlots, DynamicInstance]):
    """An instance has the batteries and stations of its own slot, and a batch the first slot's."""

    def read(self, data: Mapping[str, Any]) -> DynamicInstance:
        return DynamicInstance.from_dict(data)

    def instance_of(self, batch: DynamicSlots, state: np.ndarray) -> DynamicInstance:
        return DynamicInstance.from_batch(batch.with_state(state), 0)

    def batch_of(self, instance: DynamicInstance) -> tuple[DynamicSlots, np.ndarray]:
        batch = DynamicInstance.to_batch(instance)
        return batch, batch.state.copy()

    def for_reference(self, batch: DynamicSlots, first_state: np.ndarray) -> Instance:
        return Instance.from_batch(batch.slots, 0)


class Dynamic(BaseProblem[DynamicScenario, DynamicSlots]):
    """Association and offloading when today's choices cost something tomorrow.

    State: each user's battery and station.
    Action: the association problem's, with an energy-saving level for each user.
    Reference: the slot as an association problem, without batteries or handovers.
    """

    NAME = "dynamic"
    ENV_ID = "MEC-Dynamic-v0"
    SCENARIO = DynamicScenario
    INSTANCE_FORMAT = DynamicInstance.FORMAT
    SEQUENTIAL = HAS_STATIONS = True
    MEASURES = (*EFFORT_MEASURES, *COUNTS)
    SUITES: ClassVar = {"dynamic-v1": "default"}

    instances = DynamicInstances()
    display = DynamicDisplay()

    def __init__(
        self, network: DynamicScenario | DynamicInstance, action_mode: str | None = None
    ) -> None:
        super().__init__(network, action_mode)
        features = feature_names(self.n_stations)
        self.observations = DynamicLayout(features, self.n_stations, network.band_sharing)
        self.actions = DynamicActions(self.n_users, self.action_mode, self.n_stations)
        self._static = Association(network)

    def draw_episode(self, scenario: DynamicScenario, rng: Generator) -> DynamicSlots:
        return draw_episode(scenario, rng)

    def first_state(self, batch: DynamicSlots) -> np.ndarray:
        return batch.state.copy()

    def observe_batch(self, batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
        return observe(batch, state)

    def step_batch(self, batch: DynamicSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return play_batch(batch.slots, batch.rules, state, plans)

    def local_plans(self, batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
        return self._static.local_plans(batch.slots, state)

    def oracle_plans(self, batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
        return control(batch.with_state(state), np.zeros(state.shape))

    def reference_costs(self, batch: DynamicSlots, name: str) -> Costs:
        return self._static.reference_costs(batch.slots, name)
