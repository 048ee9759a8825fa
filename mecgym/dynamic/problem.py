"""MEC-Dynamic-v0: the sequential problem behind the `Problem` interface."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association.observation import count_stations
from mecgym.association.problem import Association
from mecgym.dynamic import actions, observation
from mecgym.dynamic.instance import DynamicInstance, DynamicSlots
from mecgym.dynamic.oracle import control
from mecgym.dynamic.scenario import DynamicScenario, draw_episode
from mecgym.dynamic.transition import COUNTS, play_batch
from mecgym.envs.decisions import DecisionProblem
from mecgym.envs.links import Links
from mecgym.envs.problem import Costs
from mecgym.model.instance import Instance
from mecgym.model.solution import Decision, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Dynamic(DecisionProblem[DynamicScenario, DynamicSlots, DynamicInstance]):
    """Association and offloading when today's choices cost something tomorrow.

    State: each user's battery and station.
    Action: the association problem's, with an energy-saving level for each user.
    Reference: the slot as an association problem, without batteries or handovers.
    """

    NAME = "dynamic"
    ENV_ID = "MEC-Dynamic-v0"
    SCENARIO = DynamicScenario
    INSTANCE = DynamicInstance
    POOLED = "local"
    SEQUENTIAL = SAVES_ENERGY = True
    MEASURES = (*DecisionProblem.MEASURES, *COUNTS)
    SUITES: ClassVar = {"dynamic-v1": "default"}

    def __init__(
        self, network: DynamicScenario | DynamicInstance, action_mode: str | None = None
    ) -> None:
        super().__init__(network, action_mode)
        static = Association(network)
        self.features = observation.feature_names(self.n_stations)
        self.n_routes, self.n_scores = static.n_routes * actions.LEVELS, static.n_scores + 1
        self._static = static
        self.band_sharing: str = network.band_sharing

    def links(self) -> Links:
        links = observation.find_links(self.features, self.n_stations, self.band_sharing)
        return links._replace(n_levels=actions.LEVELS)

    def stations_in(self, seen: np.ndarray) -> int:
        return count_stations(seen, self.features, self.n_stations)

    def draw_episode(self, scenario: DynamicScenario, rng: Generator) -> DynamicSlots:
        return draw_episode(scenario, rng)

    def first_state(self, batch: DynamicSlots) -> np.ndarray:
        return batch.state.copy()

    def observe_batch(self, batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
        return observation.observe(batch, state)

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return actions.decode(checked, self.n_stations, self.discrete)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        return actions.encode(plans, self.n_stations, self.discrete)

    def step_batch(self, batch: DynamicSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return play_batch(batch.slots, batch.rules, state, plans)

    def oracle_plans(self, batch: DynamicSlots, state: np.ndarray) -> np.ndarray:
        return control(batch.with_state(state), np.zeros(state.shape))

    def reference_costs(self, batch: DynamicSlots, name: str) -> Costs:
        return self._static.reference_costs(batch.slots, name)

    def reference_instance(self, batch: DynamicSlots) -> Instance:
        return Instance.from_batch(batch.slots, 0)

    def instance_of(self, batch: DynamicSlots, state: np.ndarray) -> DynamicInstance:
        return DynamicInstance.from_batch(batch.with_state(state), 0)

    def picture(self, axes: "Axes", instance: DynamicInstance, solution: Solution | None) -> None:
        from mecgym.dynamic.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, instance, solution)

    def solution_table(self, instance: DynamicInstance, solution: Solution) -> dict[str, list[str]]:
        idle, dropped = instance.users["task_bits"] == 0, solution.local_hz == 0
        return self._static.solution_table(instance, solution) | {
            "saving": [f"{level:.2f}" for level in solution.decision.saving],
            "battery J": [f"{joules:.3g}" for joules in instance.state["battery_j"]],
            "task": np.select([idle, dropped], ["none", "dropped"], "done").tolist(),
        }

    def route_counts(self, instance: DynamicInstance, decision: Decision) -> dict[str, int]:
        return self._static.route_counts(instance, decision)

    def snr_db(self, instance: DynamicInstance) -> np.ndarray:
        return self._static.snr_db(instance)
