"""MEC-Queueing-v0: the queueing problem, as the simulator plays it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator

from mecgym.envs.decisions import EFFORT_MEASURES
from mecgym.envs.instances import InstanceCoding
from mecgym.envs.problem import BaseProblem, Costs
from mecgym.queueing import history
from mecgym.queueing.actions import QueueingActions, plans_of
from mecgym.queueing.display import QueueingDisplay
from mecgym.queueing.instance import EPISODE_RULES, QueueingInstance
from mecgym.queueing.layout import COUNTS, QueueingSlots, copy_states, empty_state
from mecgym.queueing.observation import QueueingLayout, observe_batch
from mecgym.queueing.oracle import local_costs, oracle_routes
from mecgym.queueing.scenario import QueueingScenario, draw_episode
from mecgym.queueing.transition import play_batch
from mecgym.support.checks import InputError, warn


class QueueingInstances(InstanceCoding[QueueingSlots, QueueingInstance]):
    """The instances of one network, whose states have room for `room` tasks."""

    def __init__(self, network: QueueingScenario | QueueingInstance, room: int) -> None:
        self._rules = {name: getattr(network, name) for name in EPISODE_RULES}
        self._n_slots, self._room = network.n_slots, room

    def read(self, data: Mapping[str, Any]) -> QueueingInstance:
        return QueueingInstance.from_dict(data)

    def instance_of(self, batch: QueueingSlots, state: np.ndarray) -> QueueingInstance:
        return QueueingInstance.from_arrays(batch, state)

    def batch_of(self, instance: QueueingInstance) -> tuple[QueueingSlots, np.ndarray]:
        return instance.to_arrays(self._room)

    def as_first_slot(self, instance: QueueingInstance) -> QueueingInstance:
        """Refuse an instance with other rules, and give it the whole episode as its time left."""
        for name, value in self._rules.items():
            if (given := getattr(instance, name)) != value:
                raise InputError(f"instance has {name} = {given}, but the environment has {value}")
        return replace(instance, slots_left=self._n_slots, n_slots=self._n_slots)


class Queueing(BaseProblem[QueueingScenario, QueueingSlots]):
    """Each new task gets a route that cannot be changed, and queues at each place along it.

    State: the tasks in the system, and the places' recent loads.
    Action: for each user a score for each route in [−1, 1], or with `action_mode="discrete"` the
        route itself. The action of a user without a new task has no effect.
    Reference: the slot's new tasks, played to their end in an otherwise empty network.
    """

    NAME = "queueing"
    ENV_ID = "MEC-Queueing-v0"
    SCENARIO = QueueingScenario
    INSTANCE_FORMAT = QueueingInstance.FORMAT
    SEQUENTIAL = LOGS_TASKS = HAS_STATIONS = True
    MEASURES = (*EFFORT_MEASURES, *COUNTS)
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
        self.n_cells, macro_tier = self.n_stations - 1, network.macro_tier
        self._room = network.most_tasks if isinstance(network, QueueingScenario) else 0
        slot_cost = network.weight_latency * network.slot_s
        self.observations = QueueingLayout(self.n_cells, macro_tier, slot_cost)
        self.actions = QueueingActions(self.n_users, self.action_mode, self.n_cells, macro_tier)
        self.instances = QueueingInstances(network, self._room)
        self.display = QueueingDisplay(self.actions)

    def draw_episode(self, scenario: QueueingScenario, rng: Generator) -> QueueingSlots:
        return draw_episode(scenario, rng)

    def first_state(self, batch: QueueingSlots) -> np.ndarray:
        return empty_state(len(batch.rules), self.n_cells, max(self._room, self.n_users))

    def copy_state(self, state: np.ndarray) -> np.ndarray:
        # Most of a state is unused room. Not copying that gains two fifths in the row of
        # `mecgym bench` that has 10 s deadlines.
        copy = np.empty_like(state)
        copy_states(state, copy, self.n_cells)
        return copy

    def observe_batch(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return observe_batch(batch, state, len(self.observations.features))

    def step_batch(self, batch: QueueingSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        return play_batch(batch, state, plans, False)

    def judge_batch(self, batch: QueueingSlots, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """Most of a route's cost arises in later slots, so all tasks are played to their end."""
        return play_batch(batch, state, plans, True)

    def local_plans(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return plans_of(np.zeros(batch.users.shape, np.int64))

    def oracle_plans(self, batch: QueueingSlots, state: np.ndarray) -> np.ndarray:
        return plans_of(oracle_routes(batch, state))

    def reference_costs(self, batch: QueueingSlots, name: str) -> Costs:
        if name == "local":
            return Costs(*local_costs(batch))
        return super().reference_costs(batch, name)

    def task_log(
        self, episode: QueueingSlots, state: np.ndarray, plans: np.ndarray, unfinished: bool | None
    ) -> np.ndarray:
        if unfinished:
            return history.full_log(episode, state, plans["route"])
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
