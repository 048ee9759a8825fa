"""`Problem`: all that an environment, an agent or an evaluation needs to know of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.random import Generator

from mecgym.model.solution import Decision, Solution
from mecgym.settings.base import BaseScenario
from mecgym.support.checks import InputError, check_array, check_choice, refuse_entries, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ACTION_MODES = ("continuous", "discrete")
FEATURE_BOUND = 8.0

Space = TypeVar("Space", bound=spaces.Space)
Batch = Any  # a NamedTuple of arrays that share their leading axis


class Problem(ABC):
    """A model at one size and in one action mode. It holds no episode, and works on batches."""

    NAME: ClassVar[str]
    ENV_ID: ClassVar[str]
    SCENARIO: ClassVar[type[BaseScenario]]
    SEQUENTIAL: ClassVar[bool] = False  # whether an action affects later slots
    COUNTS: ClassVar[tuple[str, ...]] = ()  # events that `info` counts, beside the totals
    INSTANCE: ClassVar[Any]  # has FORMAT, n_users, n_stations, and from_ and to_ dict and batch

    features: tuple[str, ...]  # the names of one user's part of the observation
    n_scores: int  # one user's part of a continuous action
    n_routes: int  # one user's choices in a discrete action

    def __init__(self, n_users: int, n_stations: int, action_mode: str) -> None:
        self.n_users, self.n_stations = n_users, n_stations
        self.action_mode = check_choice("action_mode", action_mode, ACTION_MODES)
        self.discrete = action_mode == "discrete"

    def observation_space(self) -> spaces.Box:
        """A new space, since each holds a generator of its own."""
        size = self.n_users * len(self.features)
        return self._noted(spaces.Box(-FEATURE_BOUND, FEATURE_BOUND, (size,), np.float32))

    def action_space(self) -> spaces.Box | spaces.MultiDiscrete:
        """A new space, since each holds a generator of its own."""
        if self.discrete:
            return self._noted(spaces.MultiDiscrete([self.n_routes] * self.n_users))
        return self._noted(spaces.Box(-1, 1, (self.n_users * self.n_scores,), np.float32))

    def _noted(self, space: Space) -> Space:
        # A policy sees only the spaces, and needs these to find each user's features.
        vars(space).update(n_users=self.n_users, n_features=len(self.features))
        return space

    def check_actions(self, actions: Any, leading: tuple[int, ...] = ()) -> np.ndarray:
        """`actions` as an array [B, N] of routes or [B, N, n_scores] of scores."""
        array = check_array("action", actions)
        per_user = () if self.discrete else (self.n_scores,)
        shape = (*leading, self.n_users * (1 if self.discrete else self.n_scores))
        if array.shape != shape:
            raise InputError(
                f'action must have shape {shape} with action_mode="{self.action_mode}", '
                f"got {array.shape}"
            )
        if self.discrete:
            routes = array.clip(0, self.n_routes - 1).astype(np.int64)
            rule = f'must be a route from 0 to {self.n_routes - 1} with action_mode="discrete"'
            refuse_entries("action", array, routes != array, rule)
            array = routes
        elif self.n_scores == 1 and _are_routes(actions, array, self.n_routes):
            warn(
                "the action is whole numbers from 0 up, as a discrete policy gives, but the "
                'environment has action_mode="continuous", where 0 is the middle of the range: '
                'make it with action_mode="discrete", or pass floats if scores are meant'
            )
        return np.ascontiguousarray(array.reshape(-1, self.n_users, *per_user))

    def check_instance(self, instance: Any) -> Any:
        """`instance`, or its dictionary, as an instance of this problem's size."""
        if isinstance(instance, Mapping):
            instance = self.INSTANCE.from_dict(instance)
        if getattr(instance, "FORMAT", None) != self.INSTANCE.FORMAT:
            kind = self.INSTANCE.__name__
            raise InputError(f"instance must be of type {kind}, got {type(instance).__name__}")
        if (instance.n_users, instance.n_stations) != (self.n_users, self.n_stations):
            raise InputError(
                f"instance has {instance.n_users} users and {instance.n_stations} stations, but "
                f"the environment has {self.n_users} and {self.n_stations}: "
                "make it with a matching n_users and scenario"
            )
        return instance

    def decision_for(self, action: Any) -> Decision:
        """The decision that one action stands for."""
        return Decision.from_plan(self.decode(self.check_actions(action))[0])

    def action_for(self, decision: Decision) -> np.ndarray:
        """The action that stands for `decision`."""
        if not isinstance(decision, Decision):
            raise InputError(f"decision must be a mecgym.Decision, got {type(decision).__name__}")
        return self.encode(decision.to_plan(self.n_users, self.n_stations)[np.newaxis])[0]

    @abstractmethod
    def draw_episode(self, scenario: Any, rng: Generator) -> Batch:
        """`scenario.n_slots + 1` slots, on the leading axis."""

    @abstractmethod
    def observe(self, batch: Batch) -> np.ndarray:
        """Observations [B, N × features], float32."""

    @abstractmethod
    def decode(self, actions: np.ndarray) -> np.ndarray:
        """PLAN arrays [B, N], without resources, for what `check_actions` returned."""

    @abstractmethod
    def encode(self, plans: np.ndarray) -> np.ndarray:
        """Flat actions [B, size] for PLAN arrays [B, N]."""

    @abstractmethod
    def allocate(self, batch: Batch, plans: np.ndarray) -> np.ndarray:
        """Complete `plans` [B, N] in place, and return their TOTALS [B]."""

    @abstractmethod
    def local_plans(self, batch: Batch) -> np.ndarray:
        """PLAN arrays [B, N] in which nobody offloads."""

    @abstractmethod
    def oracle_plans(self, batch: Batch) -> np.ndarray:
        """The oracle's PLAN arrays [B, N]."""

    @abstractmethod
    def draw(self, axes: "Axes", instance: Any, solution: Solution | None) -> None:
        """Picture a slot, and what was done in it, on matplotlib axes."""


def _are_routes(actions: Any, array: np.ndarray, n_routes: int) -> bool:
    """Whether `actions` look like discrete ones, and would mean something else as scores."""
    whole = np.asarray(actions).dtype.kind in "biu"
    return whole and array.min() >= 0 and array.max() < n_routes and (array != 1).any()
