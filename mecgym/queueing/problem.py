"""MEC-Queueing-v0: the queueing problem behind the `Problem` interface."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.association.problem import Association
from mecgym.envs.decisions import DecisionProblem
from mecgym.envs.links import Links
from mecgym.envs.problem import Costs, quickest_slots
from mecgym.model.layout import Record
from mecgym.model.solution import Decision, Solution
from mecgym.queueing import actions, history, observation
from mecgym.queueing.instance import EPISODE_RULES, QueueingInstance, link_places, route_places
from mecgym.queueing.layout import COUNTS, QueueingSlots, carry, empty_state
from mecgym.queueing.oracle import local_costs, oracle_routes
from mecgym.queueing.routes import DONE, count_routes, route_names
from mecgym.queueing.scenario import QueueingScenario, draw_episode
from mecgym.queueing.service import MOST, service_at
from mecgym.queueing.transition import play_batch
from mecgym.support.checks import InputError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Queueing(DecisionProblem[QueueingScenario, QueueingSlots, QueueingInstance]):
    """Each new task gets its route for good, and then waits and is served along it.

    State: the tasks in the system, and the places' recent loads.
    Action: for each user a score for each route in [−1, 1], or with `action_mode="discrete"` the
        route itself. That of a user without a new task has no effect.
    Reference: the slot's new tasks, played to their end in an otherwise empty network.
    """

    NAME = "queueing"
    ENV_ID = "MEC-Queueing-v0"
    SCENARIO = QueueingScenario
    INSTANCE = QueueingInstance
    SEQUENTIAL = LOGS_TASKS = True
    MEASURES = (*DecisionProblem.MEASURES, *COUNTS)
    DRAWING_TIME = 0.2
    SUITES: ClassVar = {
        "queueing-v1": "default",
        "three-cells-v1": "three-cells",
        "tang-wong-v1": "tang-wong",
        "overload-v1": "overload",
    }
    # Chosen on validation episodes. The critic misses much of a task's effect on later ones, so
    # gae_lambda is high.
    TRAINING: ClassVar = {
        "reference": None,
        "acts_if": "has_task",
        "turn_by": "task_bits",
        "episodes": 20,
        "copies": 6,
        "gamma": 0.95,
        "gae_lambda": 0.97,
        "n_steps": 50,
        "minibatches": 10,
        "learning_rate": 2e-3,
        "steps": 1_200_000,
    }

    def __init__(
        self, network: QueueingScenario | QueueingInstance, action_mode: str | None = None
    ) -> None:
        super().__init__(network, action_mode)
        self.n_cells, self.macro_tier = self.n_stations - 1, network.macro_tier
        self._fixed = {name: getattr(network, name) for name in EPISODE_RULES}
        self.features = observation.feature_names(self.n_cells, self.macro_tier)
        self.n_routes = self.n_scores = count_routes(self.n_cells, self.macro_tier)
        self._n_slots, self._slot_cost = network.n_slots, network.weight_latency * network.slot_s
        self._room = network.most_tasks if isinstance(network, QueueingScenario) else 0

    def links(self) -> Links:
        return observation.find_links(self.n_cells, self.macro_tier)

    def stations_in(self, seen: np.ndarray) -> int:
        return observation.count_cells(seen, self.n_cells, self.macro_tier) + 1

    def draw_episode(self, scenario: QueueingScenario, rng: Generator) -> QueueingSlots:
        return draw_episode(scenario, rng)

    def first_state(self, batch: QueueingSlots) -> np.ndarray:
        return empty_state(len(batch.rules), self.n_cells, max(self._room, self.n_users))

    def carry_state(self, before: np.ndarray, after: np.ndarray) -> None:
        carry(before, after, self.n_cells)

    def observe_batch(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return observation.observe_batch(batch, state, len(self.features))

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return actions.plans_of(checked) if self.discrete else actions.plans_of_scores(checked)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        if self.discrete:
            return plans["route"].copy()
        return actions.scores_of_plans(plans, self.n_routes)

    def step_batch(self, batch: QueueingSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return play_batch(batch, state, plans, False)

    def judge_batch(self, batch: QueueingSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """A route shows its worth only later, so all tasks are played to their end."""
        return play_batch(batch, state, plans, True)

    def local_plans(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return actions.plans_of(np.zeros(batch.users.shape, np.int64))

    def oracle_plans(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return actions.plans_of(oracle_routes(batch, state))

    def reference_costs(self, batch: QueueingSlots, name: str) -> Costs:
        if name == "local":
            return Costs(*local_costs(batch))
        return super().reference_costs(batch, name)

    def committed_costs(self, features: np.ndarray) -> np.ndarray:
        backlogs = features[..., self.features.index("backlog_cost")].astype(float)
        return backlogs * observation.UNIT_BACKLOG * self._slot_cost

    def task_log(
        self, episode: QueueingSlots, state: np.ndarray, plans: np.ndarray, unfinished: bool | None
    ) -> np.ndarray:
        if unfinished:
            return history.whole_log(episode, state, plans["route"])
        log = history.task_log(episode, state, plans["route"])
        if unfinished is None and len(log) < history.count_tasks(episode, state, len(plans)):
            # The text has no count, so that Python shows it once and not after every step.
            warn(
                "task_log lacks the tasks that are still queued, since the episode has not reached "
                "its last slot, so its drops and delays are too low. Pass unfinished=True to list "
                "them, or unfinished=False to leave them out. For a shorter episode set n_slots, "
                "not max_episode_steps"
            )
        return log

    def instance_of(self, batch: QueueingSlots, state: np.ndarray) -> QueueingInstance:
        return QueueingInstance.from_arrays(batch, state)

    def batch_of(self, instance: QueueingInstance) -> tuple[QueueingSlots, np.ndarray]:
        return instance.to_arrays(self._room)

    def check_instance(self, instance: Any) -> QueueingInstance:
        """It becomes an episode's first slot, so it takes that slot's time left."""
        checked = super().check_instance(instance)
        for name, own in self._fixed.items():
            if (given := getattr(checked, name)) != own:
                raise InputError(f"instance has {name} = {given}, but the environment has {own}")
        return replace(checked, slots_left=self._n_slots, n_slots=self._n_slots)

    def plan_of(self, decision: object) -> np.ndarray:
        plan = super().plan_of(decision)
        return actions.plans_of(actions.routes_of(plan, self.n_cells, self.macro_tier))

    def decision_of(self, plan: np.ndarray) -> Decision:
        return actions.decision_of(plan["route"], self.n_cells)

    def solution_of(self, plan: np.ndarray, totals: Record) -> Solution:
        """Frequencies and powers change from slot to slot, so the solution lists none."""
        none, (cost, latency_s, energy_j, *_) = np.empty(0), totals.item()
        return Solution(self.decision_of(plan), none, none, none, cost, latency_s, energy_j)

    def picture(self, axes: "Axes", instance: QueueingInstance, solution: Solution | None) -> None:
        from mecgym.queueing.picture import draw_slot  # matplotlib is slow to import

        routes = None if solution is None else self.plan_of(solution.decision)["route"]
        draw_slot(axes, instance, routes)

    def solution_table(
        self, instance: QueueingInstance, solution: Solution
    ) -> dict[str, list[str]]:
        bits, names = instance.users["task_bits"], np.array(route_names(self.n_cells))
        routes = self.plan_of(solution.decision)["route"]
        log = history.task_log(*replace(instance, slots_left=1).to_arrays(), routes[np.newaxis])
        drops = np.bincount(log["user"][log["dropped"]], minlength=self.n_users)
        return {
            "queued": list(map(str, np.bincount(instance.queued["user"], minlength=self.n_users))),
            "new task Mbit": [f"{size / 1e6:.3g}" if size else "-" for size in bits],
            "route": np.where(bits > 0, names[routes], "-").tolist(),
            "drops to come": list(map(str, drops)),
        }

    def route_counts(self, instance: QueueingInstance, decision: Decision) -> dict[str, int]:
        routes = self.plan_of(decision)["route"][instance.users["task_bits"] > 0]
        kinds = np.searchsorted([0, self.n_cells, 2 * self.n_cells], routes)
        names = ("device", "small cell", "forwarded", "macro")[: 4 if self.macro_tier else 2]
        return {name: int(np.sum(kinds == kind)) for kind, name in enumerate(names)}

    def snr_db(self, instance: QueueingInstance) -> np.ndarray | None:
        return None if instance.link_bps else Association(instance).snr_db(instance)


@quickest_slots.register
def _quickest_slots(problem: Queueing, instance: QueueingInstance) -> np.ndarray:
    busy = instance.users["task_bits"] > 0
    users, per_slot = instance.users[busy], service_at(instance.to_arrays()[0], 0).table[busy]
    per_bit = np.where(link_places(problem.n_cells), 1, users["cycles_per_bit"][:, np.newaxis])
    with np.errstate(divide="ignore"):  # A dead link takes for ever.
        slots = users["task_bits"][:, np.newaxis] * per_bit / per_slot[..., MOST]
    places = route_places(problem.n_cells)[: problem.n_routes]
    return slots[:, places].sum(axis=2, where=places != DONE).min(axis=1)
