"""`ActionCoding`: checking an agent's actions, and turning them into plans and decisions."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecgym.model.layout import Record
from mecgym.model.value import AnySolution
from mecgym.support.checks import InputError, check_array, refuse_entries, warn

ACTION_MODES = ("continuous", "discrete")


class NetworkAction(NamedTuple):
    """The part of an action that belongs to no user. It comes after all the users' parts."""

    n_choices: int = 0
    n_shares: int = 0
    n_levels: int = 0  # of each share, in discrete mode
    chooses_user: bool = False  # whether choice n stands for user n

    @property
    def n_scores(self) -> int:
        """Its numbers in a continuous action: a score for each choice, and then the shares."""
        return self.n_choices + self.n_shares

    @property
    def discrete_sizes(self) -> list[int]:
        """The number of values of each of its entries in a discrete action."""
        return [self.n_choices] * bool(self.n_choices) + [self.n_levels] * self.n_shares


class ActionCoding(ABC):
    """What the users do has three forms.

    An *action* comes from an agent: for each user one of `n_routes` or, in continuous mode,
    `n_scores` numbers in [−1, 1]. A *decision* comes from a solver. Kernels read *plans*.
    """

    network = NetworkAction()

    def __init__(self, n_users: int, mode: str, n_routes: int, n_scores: int) -> None:
        self.n_users, self.mode, self.n_routes, self.n_scores = n_users, mode, n_routes, n_scores

    @property
    def discrete(self) -> bool:
        return self.mode == "discrete"

    @property
    def discrete_sizes(self) -> list[int]:
        """The number of values of each entry of a discrete action."""
        return [self.n_routes] * self.n_users * bool(self.n_routes) + self.network.discrete_sizes

    @property
    def continuous_size(self) -> int:
        """The length of a continuous action."""
        return self.n_users * self.n_scores + self.network.n_scores

    @abstractmethod
    def decode(self, checked: np.ndarray) -> np.ndarray:
        """The plans [B, N] for what `check` returned."""

    @abstractmethod
    def encode(self, plans: np.ndarray) -> np.ndarray:
        """The reverse of `decode`."""

    @abstractmethod
    def plan_of(self, decision: object) -> np.ndarray:
        """The plan [N] for a decision, which is checked here."""

    @abstractmethod
    def decision_of(self, plan: np.ndarray) -> Any:
        """The reverse of `plan_of`."""

    @abstractmethod
    def solution_of(self, plan: np.ndarray, totals: Record) -> AnySolution:
        """The solution for one row of the plans and the totals that a step gave."""

    def decision_for(self, action: ArrayLike) -> Any:
        """The decision that one action stands for."""
        return self.decision_of(self.decode(self.check(action))[0])

    def action_for(self, decision: object) -> np.ndarray:
        """The action that stands for `decision`."""
        return self.encode(self.plan_of(decision)[np.newaxis]).ravel()

    def check(self, actions: ArrayLike, leading: tuple[int, ...] = ()) -> np.ndarray:
        """Flat `actions` as routes [B, N] or scores [B, N, n_scores]. `leading` is () or (B,)."""
        if self.discrete:
            routes = self.check_array("action", actions, (*leading, self.n_users))
            return routes.reshape(-1, self.n_users)
        scores = self.check_array("action", actions, (*leading, self.n_users * self.n_scores))
        if self.n_scores == 1 and _look_like_routes(actions, scores, self.n_routes):
            warn(
                "the action is whole numbers from 0 up, as a discrete policy gives, but the "
                'environment has action_mode="continuous", where 0 is the middle of the range: '
                'make it with action_mode="discrete", or pass floats if scores are meant'
            )
        return scores.reshape(-1, self.n_users, self.n_scores)

    def check_array(self, name: str, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """Routes or scores of this shape, as a new array. An error calls them `name`."""
        array = self._check_shape(name, actions, shape)
        if not self.discrete:
            return array
        routes = np.minimum(np.abs(array), self.n_routes - 1).astype(np.int64)
        rule = f'must be a route from 0 to {self.n_routes - 1} with action_mode="discrete"'
        refuse_entries(name, array, routes != array, rule)
        return routes

    def _check_shape(self, name: str, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        array = np.asarray(check_array(name, actions), order="C")
        if array.shape != shape:
            raise InputError(
                f'{name} must have shape {shape} with action_mode="{self.mode}", got {array.shape}'
            )
        return array


def _look_like_routes(actions: ArrayLike, array: np.ndarray, n_routes: int) -> bool:
    """Whether `actions` look like discrete ones, and would mean something else as scores."""
    whole = np.asarray(actions).dtype.kind in "biu"
    return whole and array.min() >= 0 and array.max() < n_routes and (array != 1).any()
