"""MEC-PartialOffloading-v0: partial offloading behind the `Problem` interface."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.envs.decisions import DecisionProblem
from mecgym.model.solution import Decision, Solution
from mecgym.partial import actions, observation
from mecgym.partial.cost import allocate_batch
from mecgym.partial.instance import PartialInstance, PartialSlots
from mecgym.partial.oracle import new_history, search_batch
from mecgym.partial.scenario import PartialScenario, draw_episode
from mecgym.support.checks import refuse_entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PartialOffloading(DecisionProblem[PartialScenario, PartialSlots, PartialInstance]):
    """Users split their tasks between their devices and one shared edge server: (26)-(29).

    Action: one number a user, from −1 (all on the device) to 1 (all on the server); or with
        `action_mode="discrete"` 0 or 1. Frequencies follow optimally.
    """

    NAME = "partial"
    ENV_ID = "MEC-PartialOffloading-v0"
    SCENARIO = PartialScenario
    INSTANCE = PartialInstance
    POOLED = "local"
    SUITES: ClassVar = {"partial-v1": "default"}

    features = observation.FEATURES
    n_scores = 1
    n_routes = 2

    def draw_episode(self, scenario: PartialScenario, rng: Generator) -> PartialSlots:
        return draw_episode(scenario, rng)

    def observe_batch(self, batch: PartialSlots, state: np.ndarray) -> np.ndarray:
        return observation.observe_batch(batch)

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return actions.decode(checked, self.discrete)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        return actions.encode(plans, self.discrete)

    def step_batch(self, batch: PartialSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return allocate_batch(batch, plans)

    def oracle_plans(self, batch: PartialSlots, state: np.ndarray) -> np.ndarray:
        return actions.plans_of(search_batch(batch, new_history()))

    def plan_of(self, decision: object) -> np.ndarray:
        rule = "must be 0 in partial offloading, which takes Decision(offloaded=...)"
        for name in ("station", "forwarded") if isinstance(decision, Decision) else ():
            refuse_entries(name, getattr(decision, name), getattr(decision, name) != 0, rule)
        return super().plan_of(decision)

    def picture(self, axes: "Axes", instance: PartialInstance, solution: Solution | None) -> None:
        from mecgym.partial.picture import draw_bars  # matplotlib is slow to import

        draw_bars(axes, instance, solution)

    def route_counts(self, instance: PartialInstance, decision: Decision) -> dict[str, int]:
        sent = decision.offloaded[instance.users["task_bits"] > 0] > 0.5
        return {"mostly local": int((~sent).sum()), "mostly offloaded": int(sent.sum())}
