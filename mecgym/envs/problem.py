"""`BaseProblem`: all that an environment, an agent or an evaluation needs to know of a model.

It works on batches. `mecgym.Problem` builds these methods from ones for a single slot.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import singledispatch
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.random import Generator
from numpy.typing import ArrayLike

from mecgym.envs.links import Links
from mecgym.model.features import FEATURE_BOUND, with_identities, write_logarithms
from mecgym.model.layout import Record, plain
from mecgym.model.value import AnySolution, BaseInstance
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_array, check_choice, refuse_entries, warn
from mecgym.support.jit import leaf
from mecgym.support.memory import ArrayBytes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACTION_MODES = ("continuous", "discrete")
# What a problem's `TRAINING` may set. `agents.algorithms.Recipe` says what they mean.
TRAINING_KEYS: tuple[str, ...] = ("episodes", "copies", "exploration", "steps", "learning_rate")
TRAINING_KEYS += ("width", "rounds", "acts_if")
SEQUENTIAL_TRAINING_KEYS = ("reference", "gamma", "gae_lambda", "n_steps", "minibatches")

Batch = tuple[np.ndarray, ...]  # what is drawn: a NamedTuple of arrays that share a leading axis
Network = BaseScenario | BaseInstance  # either gives a problem its size
ScenarioT = TypeVar("ScenarioT", bound=BaseScenario)
BatchT = TypeVar("BatchT", bound=Batch)
InstanceT = TypeVar("InstanceT", bound=BaseInstance)
SpaceT = TypeVar("SpaceT", bound=spaces.Space)


class Costs(NamedTuple):
    """The cost of each slot of a batch, and each user's part of it."""

    totals: np.ndarray  # [B]
    parts: np.ndarray  # [B, N]


class BaseProblem(ABC, Generic[ScenarioT, BatchT, InstanceT]):
    """A model at one size and in one action mode. It holds no episode.

    A *state* [B, ...] is what actions change. *Plans* [B, N] are records of what each user does.
    """

    NAME: ClassVar[str]
    ENV_ID: ClassVar[str]
    SCENARIO: ClassVar[type[BaseScenario]]
    SEQUENTIAL: ClassVar[bool] = False  # whether an action affects later slots
    MEASURES: ClassVar[tuple[str, ...]] = ()  # what a step's `info` has beside its cost
    LOGS_TASKS: ClassVar[bool] = False  # whether it has a `task_log`
    SUITES: ClassVar[Mapping[str, str]] = {}  # each suite's name, and its preset
    TRAINING: ClassVar[Mapping[str, object]] = {}  # changes to the recipe of PPO and A2C
    MODES: ClassVar[tuple[str, ...]] = ACTION_MODES  # the first is the default
    # The feature, if any, that sets a user's local cost against all users', which no device knows.
    POOLED: ClassVar[str | None] = None
    BOUND: ClassVar[float] = FEATURE_BOUND
    THREADS: ClassVar[bool] = True  # whether its steps release the GIL
    DRAWING_TIME: ClassVar[float] = 0.65  # of a slot, over that to play it without the oracle

    features: tuple[str, ...]  # the names of one user's part of the observation
    n_scores: int  # one user's part of a continuous action
    n_routes: int  # one user's choices in a discrete action
    band_sharing: str | None = None  # where a scenario chooses that

    def __init__(self, network: Network, action_mode: str | None = None) -> None:
        self.n_users, self.n_stations = network.n_users, network.n_stations
        mode = self.MODES[0] if action_mode is None else action_mode
        self.action_mode = check_choice("action_mode", mode, self.MODES)

    @classmethod
    def of(cls, network: Network, action_mode: str | None = None) -> Self:
        """One for a passing use, which may be shared with others."""
        return cls(network, action_mode)

    @classmethod
    def check_class(cls) -> None:
        """Refuse what is wrong with its declaration, before one is built."""

    @classmethod
    def suite_size(cls, scenario: ScenarioT) -> tuple[int, int]:
        """The episodes that an evaluation plays, and the slots of each."""
        # Many short episodes say more than a few long ones, unless slots depend on each other.
        return (50, scenario.n_slots) if cls.SEQUENTIAL else (100, 10)

    @property
    def discrete(self) -> bool:
        return self.action_mode == "discrete"

    def resized(self, n_users: int, action_mode: str) -> Self:
        """The same problem for another number of users, or in another mode."""
        twin = copy.copy(self)
        twin.n_users, twin.action_mode = n_users, action_mode
        return twin

    # Spaces and actions

    def observation_space(self) -> spaces.Box:
        """A new space, since each holds a generator of its own."""
        size = self.n_users * len(self.features)
        return self._noted(spaces.Box(-self.BOUND, self.BOUND, (size,), np.float32))

    def action_space(self) -> spaces.Box | spaces.MultiDiscrete:
        """A new space, since each holds a generator of its own."""
        if self.discrete:
            return self._noted(spaces.MultiDiscrete([self.n_routes] * self.n_users))
        return self._noted(spaces.Box(-1, 1, (self.n_users * self.n_scores,), np.float32))

    def _noted(self, space: SpaceT) -> SpaceT:
        # A policy sees only the spaces, and needs these to find each user's features.
        vars(space).update(n_users=self.n_users, n_features=len(self.features), problem=self.NAME)
        if links := self.links():
            vars(space).update(links=links._asdict())
        return space

    def links(self) -> Links | None:
        """Its observation and routes by station, if it has stations."""
        return None

    def stations_in(self, seen: np.ndarray) -> int:
        """The stations of the network that a flat observation is from, as far as it shows."""
        return self.n_stations

    @property
    def user_features(self) -> tuple[str, ...]:
        """The names of what a user observes when it decides alone."""
        own = (f"own_{name}" if name == self.POOLED else name for name in self.features)
        return (*own, "id_x", "id_y")

    def user_spaces(self) -> tuple[spaces.Box, spaces.Box | spaces.Discrete]:
        """New spaces of such a user's observation and action."""
        seen = spaces.Box(-self.BOUND, self.BOUND, (len(self.user_features),), np.float32)
        done: spaces.Box | spaces.Discrete = (
            spaces.Discrete(self.n_routes)
            if self.discrete
            else spaces.Box(-1, 1, (self.n_scores,), np.float32)
        )
        for space in (seen, done):  # by these, evaluation knows a model of one user
            vars(space).update(per_user=True, problem=self.NAME)
        return seen, done

    def check_action_array(
        self, name: str, actions: ArrayLike, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Routes or scores of this shape."""
        if (
            type(actions) is np.ndarray
            and actions.shape == shape
            and (quick := self._sound(actions)) is not None
        ):
            return quick
        array = check_array(name, actions)
        if array.shape != shape:
            raise InputError(
                f'{name} must have shape {shape} with action_mode="{self.action_mode}", '
                f"got {array.shape}"
            )
        if not self.discrete:
            return array
        routes = array.clip(0, self.n_routes - 1).astype(np.int64)
        rule = f'must be a route from 0 to {self.n_routes - 1} with action_mode="discrete"'
        refuse_entries(name, array, routes != array, rule)
        return routes

    def _sound(self, actions: np.ndarray) -> np.ndarray | None:
        """The usual kind of action, if it is all in order. NumPy's checks would slow a step."""
        if actions.dtype.kind != ("i" if self.discrete else "f"):
            return None
        array = actions.astype(np.int64 if self.discrete else np.float64, order="C")
        ends = (0.0, self.n_routes - 1.0) if self.discrete else (-np.inf, np.inf)
        return array if _all_within(array.ravel(), *ends) else None

    def check_actions(self, actions: ArrayLike, leading: tuple[int, ...] = ()) -> np.ndarray:
        """`actions` as an array [B, N] of routes or [B, N, n_scores] of scores."""
        per_user = () if self.discrete else (self.n_scores,)
        shape = (*leading, self.n_users * (1 if self.discrete else self.n_scores))
        array = self.check_action_array("action", actions, shape)
        if per_user == (1,) and _are_routes(actions, array, self.n_routes):
            warn(
                "the action is whole numbers from 0 up, as a discrete policy gives, but the "
                'environment has action_mode="continuous", where 0 is the middle of the range: '
                'make it with action_mode="discrete", or pass floats if scores are meant'
            )
        return np.ascontiguousarray(array.reshape(-1, self.n_users, *per_user))

    def decision_for(self, action: ArrayLike) -> Any:
        """The decision that one action stands for."""
        return self.decision_of(self.decode(self.check_actions(action))[0])

    def action_for(self, decision: object) -> np.ndarray:
        """The action that stands for `decision`."""
        return self.encode(self.plan_of(decision)[np.newaxis]).ravel()

    @abstractmethod
    def decode(self, checked: np.ndarray) -> np.ndarray:
        """The plans for what `check_actions` returned."""

    @abstractmethod
    def encode(self, plans: np.ndarray) -> np.ndarray:
        """The reverse of `decode`."""

    # Episodes

    @abstractmethod
    def draw_episode(self, scenario: ScenarioT, rng: Generator) -> BatchT:
        """All that no action affects, for `scenario.n_slots + 1` slots on the leading axis."""

    def first_state(self, batch: BatchT) -> np.ndarray:
        """A new array of the state in which episodes would begin at these slots."""
        return np.empty((len(batch[0]), 0))

    def carry_state(self, before: np.ndarray, after: np.ndarray) -> None:
        """Copy a state, for a step to advance."""
        plain(after)[...] = plain(before)

    @abstractmethod
    def observe_batch(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """Features [B, N, F], float32."""

    def observe_users(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """Features [B, N, F + 2] in which a row needs only that device and stations' broadcasts.

        Without an identity, users that share a policy and see the same would all pick one station.
        """
        features = self.observe_batch(batch, state)
        if self.POOLED:
            own = self.reference_costs(batch, "local").parts
            write_logarithms(own, features, self.features.index(self.POOLED))
        return with_identities(features)

    @abstractmethod
    def step_batch(self, batch: BatchT, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """Play a slot: advance `state`, and complete `plans` with each user's `cost`, in place.

        Returns records [B] of the cost and the `MEASURES`.
        """

    def judge_batch(self, batch: BatchT, state: np.ndarray, plans: np.ndarray) -> np.ndarray:
        """As `step_batch`, for plans that are compared without the rest of their episode."""
        return self.step_batch(batch, state, plans)

    def committed_costs(self, features: np.ndarray) -> np.ndarray:
        """The costs [B, N] that features [B, N, F] show to be coming, to charge in training now."""
        return np.zeros(features.shape[:2])

    def task_log(
        self, episode: BatchT, state: np.ndarray, plans: np.ndarray, unfinished: bool | None
    ) -> np.ndarray:
        """An environment's `task_log(unfinished)`, after plans [T, N] from `state`."""
        raise InputError(f"the {self.NAME} problem keeps no log of its tasks")

    @abstractmethod
    def local_plans(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """The plans in which nobody offloads."""

    @abstractmethod
    def oracle_plans(self, batch: BatchT, state: np.ndarray) -> np.ndarray:
        """The oracle's plans."""

    def reference_costs(self, batch: BatchT, name: str) -> Costs:
        """The costs of "oracle" or "local" that rewards go by. No action moves them."""
        state = self.first_state(batch)
        plans = (self.oracle_plans if name == "oracle" else self.local_plans)(batch, state)
        return Costs(self.judge_batch(batch, state, plans)["cost"].copy(), plans["cost"])

    def reference_instance(self, batch: BatchT) -> BaseInstance:
        """A batch of one, as a user's own reference gets it. No action moves it."""
        return self.instance_of(batch, self.first_state(batch))

    # One slot, as solvers and people see it

    @classmethod
    @abstractmethod
    def instance_format(cls) -> str:
        """The `FORMAT` of its instances."""

    @classmethod
    @abstractmethod
    def read_instance(cls, data: Mapping[str, Any]) -> InstanceT:
        """The instance that `to_dict` gave."""

    @abstractmethod
    def instance_of(self, batch: BatchT, state: np.ndarray) -> InstanceT:
        """A copy of a batch of one."""

    @abstractmethod
    def batch_of(self, instance: InstanceT) -> tuple[BatchT, np.ndarray]:
        """The reverse of `instance_of`."""

    @abstractmethod
    def plan_of(self, decision: object) -> np.ndarray:
        """The plan [N] for a user's decision, which is checked here."""

    @abstractmethod
    def decision_of(self, plan: np.ndarray) -> Any:
        """The reverse of `plan_of`."""

    def judge(self, instance: InstanceT, decision: object) -> tuple[np.ndarray, Record]:
        """A decision's completed plan [N], and its totals."""
        plan = self.plan_of(decision)
        return plan, self.judge_batch(*self.batch_of(instance), plan[np.newaxis])[0]

    @abstractmethod
    def solution_of(self, plan: np.ndarray, totals: Record) -> AnySolution:
        """From one row of what `step_batch` completed and returned."""

    @abstractmethod
    def picture(self, axes: "Axes", instance: InstanceT, solution: Any) -> None:
        """Draw a slot and, unless it is None, what was done in it."""

    @abstractmethod
    def solution_table(self, instance: InstanceT, solution: Any) -> dict[str, list[str]]:
        """Columns with a cell for each user."""

    def route_counts(self, instance: InstanceT, decision: Any) -> dict[str, int]:
        """How many tasks take each kind of route, for `mecgym check`."""
        return {}

    def snr_db(self, instance: InstanceT) -> np.ndarray | None:
        """Each link's SNR [N, M] at top power, if there is a radio, for `mecgym check`."""
        return None

    def check_instance(self, instance: Any) -> InstanceT:
        """`instance`, or its dictionary, as an instance of this problem's size."""
        if isinstance(instance, Mapping):
            instance = self.read_instance(instance)
        if getattr(instance, "FORMAT", None) != self.instance_format():
            raise InputError(
                f"instance must be one of the {self.NAME} problem, got {type(instance).__name__}"
            )
        if (instance.n_users, instance.n_stations) != (self.n_users, self.n_stations):
            raise InputError(
                f"instance has {instance.n_users} users and {instance.n_stations} stations, but "
                f"the environment has {self.n_users} and {self.n_stations}: "
                "make it with a matching n_users and scenario"
            )
        return instance


# These two are not methods, since a user's released problem may have attributes of their names.


@singledispatch
def array_bytes(problem: BaseProblem, scenario: Any) -> ArrayBytes:
    """What the scenario's episodes take in memory. A built-in scenario knows that itself."""
    return scenario.array_bytes


@singledispatch
def quickest_slots(problem: BaseProblem, instance: Any) -> np.ndarray:
    """The slots that each new task would take alone on its quickest route, without rounding.

    It is for `mecgym check`, and empty unless delays are rounded up to whole slots.
    """
    return np.empty(0)


@leaf
def _all_within(values: np.ndarray, least: float, most: float) -> bool:
    within = True
    for i in range(len(values)):
        within &= (least <= values[i]) & (values[i] <= most)
    return within


def _are_routes(actions: ArrayLike, array: np.ndarray, n_routes: int) -> bool:
    """Whether `actions` look like discrete ones, and would mean something else as scores."""
    whole = np.asarray(actions).dtype.kind in "biu"
    return whole and array.min() >= 0 and array.max() < n_routes and (array != 1).any()
