"""`BaseProblem`: what the simulator needs to know of a model. Its methods work on batches.

Users write a `mecgym.Problem` instead, one slot at a time, and `own/` turns that into batches.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.random import Generator

from mecgym.envs.actions import ACTION_MODES, ActionCoding
from mecgym.envs.display import Display
from mecgym.envs.instances import BatchT, InstanceCoding
from mecgym.envs.measures import Measure
from mecgym.envs.observations import ObservationLayout
from mecgym.model.features import with_identities, write_logarithms
from mecgym.model.layout import Record
from mecgym.model.value import BaseInstance
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_choice
from mecgym.support.memory import ArrayBytes

# What a problem's `TRAINING` may set. `agents.recipes.Recipe` says what they mean.
TRAINING_KEYS: tuple[str, ...] = ("episodes", "copies", "exploration", "steps", "learning_rate")
TRAINING_KEYS += ("width", "rounds", "acts_if", "policy")
SEQUENTIAL_TRAINING_KEYS = ("reference", "gamma", "gae_lambda", "n_steps", "minibatches")

Network = BaseScenario | BaseInstance  # Either gives a problem its size.
ScenarioT = TypeVar("ScenarioT", bound=BaseScenario)


class Costs(NamedTuple):
    """The cost of each slot of a batch, and each user's part of it."""

    totals: np.ndarray  # [B]
    parts: np.ndarray  # [B, N]


class BaseProblem(ABC, Generic[ScenarioT, BatchT]):
    """A model at one size and in one action mode. It holds no episode.

    A *batch* holds what was drawn for B slots, and a *state* [B, ...] is what actions change.
    *Plans* [B, N] are records of what each user does. A subclass builds the four parts below.
    """

    NAME: ClassVar[str]
    ENV_ID: ClassVar[str]
    SCENARIO: ClassVar[type[BaseScenario]]
    INSTANCE_FORMAT: ClassVar[str]
    SEQUENTIAL: ClassVar[bool] = False  # whether an action affects later slots
    ENDS_EARLY: ClassVar[bool] = False  # whether `episodes_over` can end one before its last slot
    HAS_UTILITY: ClassVar[bool] = False  # If so, its costs are minus a utility, of any sign.
    MEASURES: ClassVar[tuple[str, ...]] = ()  # what a step's `info` has beside its cost
    MEASURE_RULES: ClassVar[Mapping[str, Measure]] = {}  # of the measures that declare any
    LOGS_TASKS: ClassVar[bool] = False  # whether it has a `task_log`
    SUITES: ClassVar[Mapping[str, str]] = {}  # each suite's name, and its preset
    TRAINING: ClassVar[Mapping[str, object]] = {}  # changes to the recipe of PPO and A2C
    MODES: ClassVar[tuple[str, ...]] = ACTION_MODES  # The first is the default.
    HAS_STATIONS: ClassVar[bool] = False  # whether its observations have `links`
    RELEASES_GIL: ClassVar[bool] = True  # whether threads make its steps faster
    cheap_in_blocks = False  # whether the local costs of many slots take hardly longer than one's

    observations: ObservationLayout  # what the features mean
    actions: ActionCoding  # between an agent's actions, plans and a solver's decisions
    instances: InstanceCoding[BatchT, Any]  # between batches and the slots that solvers see
    display: Display  # what commands show

    def __init__(self, network: Network, action_mode: str | None = None) -> None:
        self.n_users, self.n_stations = network.n_users, network.n_stations
        mode = self.MODES[0] if action_mode is None else action_mode
        self.action_mode = check_choice("action_mode", mode, self.MODES)

    @classmethod
    def suite_size(cls, scenario: ScenarioT) -> tuple[int, int]:
        """The episodes that an evaluation plays, and the slots of each."""
        # Many short episodes say more than a few long ones, unless slots depend on each other.
        return (50, scenario.n_slots) if cls.SEQUENTIAL else (100, 10)

    @classmethod
    def read_instance(cls, data: Mapping[str, Any]) -> BaseInstance:
        """The instance whose `to_dict` gave `data`."""
        return cls(cls.SCENARIO.load("default")).instances.read(data)

    @property
    def n_routes(self) -> int:
        """One user's choices in a discrete action. Users' training scripts read this."""
        return self.actions.n_routes

    def resized(self, n_users: int, action_mode: str) -> Self:
        """The same problem for another number of users, or in another mode."""
        resized = copy.copy(self)
        resized.actions = copy.copy(self.actions)
        resized.n_users = resized.actions.n_users = n_users
        resized.action_mode = resized.actions.mode = action_mode
        return resized

    @abstractmethod
    def draw_episode(self, scenario: ScenarioT, rng: Generator) -> BatchT:
        """All that no action affects, as a batch of `scenario.n_slots + 1` slots."""

    def first_state(self, batch: BatchT) -> np.ndarray:
        """A new array of the state in which episodes would begin at these slots."""
        return np.empty((len(batch[0]), 0))

    def copy_state(self, state: np.ndarray) -> np.ndarray:
        """A copy for a step to advance."""
        return state.copy()

    @abstractmethod
    def observe_batch(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """Features [B, N, F], float32. Any features of the network end each user's row."""

    @abstractmethod
    def step_batch(self, batch: BatchT, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """Play a slot: advance `state`, and complete `plans` with each user's `cost`, in place.

        Returns records [B] of the cost and the `MEASURES`.
        """

    def episodes_over(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """Which episodes [B] end before these slots. Their state remembers that from then on."""
        return np.zeros(len(state), bool)

    def judge_batch(self, batch: BatchT, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """As `step_batch`, for plans that are compared without the rest of their episode."""
        return self.step_batch(batch, state, plans)

    @abstractmethod
    def local_plans(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """The plans in which nobody offloads."""

    @abstractmethod
    def oracle_plans(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """The oracle's plans."""

    def reference_costs(self, batch: BatchT, name: str) -> Costs:
        """The costs of "oracle" or "local" that rewards are measured by. No action changes them."""
        state = self.first_state(batch)
        plans = (self.oracle_plans if name == "oracle" else self.local_plans)(batch, state)
        return Costs(self.judge_batch(batch, state, plans)["cost"].copy(), plans["cost"])

    def task_log(
        self, episode: BatchT, state: np.ndarray, plans: np.ndarray, unfinished: bool | None
    ) -> np.ndarray:
        """An environment's `task_log(unfinished)`, after plans [T, N] from `state`."""
        raise InputError(f"the {self.NAME} problem keeps no log of its tasks")

    def array_bytes(self, scenario: Any) -> ArrayBytes:
        """The memory that the scenario's slots and states take."""
        return scenario.array_bytes


def refuse_network_actions(problem: BaseProblem) -> None:
    """Refuse to let users decide alone, if part of the action is not theirs."""
    if problem.actions.network.n_scores:
        raise InputError(
            f"users cannot decide alone in the {problem.NAME} problem: its n_network_choices or "
            "n_network_shares belong to no user"
        )


def observe_users(problem: BaseProblem, batch: Any, state: np.ndarray) -> np.ndarray:
    """Features [B, N, F + 2] in which a row needs only that device and the stations' broadcasts.

    Without an identity, users that share a policy and see the same would all pick one station.
    """
    features, layout = problem.observe_batch(batch, state), problem.observations
    if layout.pooled:
        local_costs = problem.reference_costs(batch, "local").parts
        write_logarithms(local_costs, features, layout.features.index(layout.pooled))
    return with_identities(features)


def judge(problem: BaseProblem, instance: Any, decision: object) -> tuple[np.ndarray, Record]:
    """A decision's completed plan [N], and its totals."""
    plan = problem.actions.plan_of(decision)
    return plan, problem.judge_batch(*problem.instances.batch_of(instance), plan[np.newaxis])[0]
