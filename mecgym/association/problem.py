"""MEC-Association-v0: the association problem behind the `Problem` interface."""

from collections import Counter
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association import actions, observation
from mecgym.association.cost import allocate_batch, local_costs
from mecgym.association.oracle.search import is_large, search_batch
from mecgym.envs.decisions import DecisionProblem
from mecgym.envs.links import Links
from mecgym.envs.problem import Costs
from mecgym.model.instance import Instance
from mecgym.model.layout import Slots
from mecgym.model.routes import KINDS, count_routes, nearest_routes, plans_of_routes, route_names
from mecgym.model.solution import Decision, Solution
from mecgym.scenarios.episode import draw_episode
from mecgym.scenarios.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Association(DecisionProblem[Scenario, Slots, Instance]):
    """User association and offloading in a two-tier network: (40)-(52).

    Action: for each user, a score for each station and two shares, all in [−1, 1]; or with
        `action_mode="discrete"` one of 3S + 2 routes. Frequencies and powers follow optimally.
    """

    NAME = "association"
    ENV_ID = "MEC-Association-v0"
    SCENARIO = Scenario
    INSTANCE = Instance
    POOLED = "local"
    SUITES: ClassVar = {f"{preset}-v1": preset for preset in Scenario.PRESETS}

    def __init__(self, network: Scenario | Instance, action_mode: str | None = None) -> None:
        super().__init__(network, action_mode)
        self.features = observation.feature_names(self.n_stations)
        self.n_scores = self.n_stations + 2
        self.n_routes = count_routes(self.n_stations)
        self.band_sharing: str = network.band_sharing

    @classmethod
    def suite_size(cls, scenario: Scenario) -> tuple[int, int]:
        """A large network's slots take long and vary little. The first release's keep theirs."""
        released = scenario.band_sharing == "attached" and len(scenario.small_cells) <= 64
        if released or not is_large(scenario.n_users, scenario.n_stations):
            return super().suite_size(scenario)
        return min(max(20_000 // scenario.n_users, 10), 100), 2

    def links(self) -> Links:
        return observation.find_links(self.features, self.n_stations, self.band_sharing)

    def stations_in(self, seen: np.ndarray) -> int:
        return observation.count_stations(seen, self.features, self.n_stations)

    def draw_episode(self, scenario: Scenario, rng: Generator) -> Slots:
        return draw_episode(scenario, rng)

    def observe_batch(self, batch: Slots, state: np.ndarray) -> np.ndarray:
        return observation.observe_batch(batch, 0)

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return actions.decode(checked, self.discrete)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        return actions.encode(plans, self.n_stations, self.discrete)

    def step_batch(self, batch: Slots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(batch, plans)

    def oracle_plans(self, batch: Slots, state: np.ndarray) -> np.ndarray:
        return plans_of_routes(search_batch(batch))

    def reference_costs(self, batch: Slots, name: str) -> Costs:
        if name == "local":
            return Costs(*local_costs(batch))
        return super().reference_costs(batch, name)

    def picture(self, axes: "Axes", instance: Instance, solution: Solution | None) -> None:
        from mecgym.association.picture import draw_slot  # matplotlib is slow to import

        draw_slot(axes, instance, solution)

    def solution_table(self, instance: Instance, solution: Solution) -> dict[str, list[str]]:
        decision, macro = solution.decision, self.n_stations - 1
        shared = super().solution_table(instance, solution)
        return {
            "station": ["macro" if m == macro else f"cell {m}" for m in decision.station],
            "offloaded": shared["offloaded"],
            "forwarded": [f"{share:.0%}" for share in decision.forwarded],
            **shared,
            "power mW": [f"{1e3 * watts:.4g}" for watts in solution.power_w],
        }

    def route_counts(self, instance: Instance, decision: Decision) -> dict[str, int]:
        """The five kinds of route, with the small cells taken together."""
        routes = nearest_routes(decision, self.n_stations)[instance.users["task_bits"] > 0]
        macro = KINDS * (self.n_stations - 1)
        counts = Counter(route % KINDS + KINDS * (0 < macro <= route) for route in routes.tolist())
        return {name: counts[kind] for kind, name in enumerate(route_names(1 + (macro > 0)))}

    def snr_db(self, instance: Instance) -> np.ndarray:
        snr = instance.users["max_power_w"][:, np.newaxis] * instance.gains / instance.noise_w
        return 10 * np.log10(np.maximum(snr, 1e-100))  # a dead link must not make a figure NaN
