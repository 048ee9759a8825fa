"""The actions of a user's problem, to and from plans: routes and shares, and the network's part."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecgym.envs.actions import ActionCoding, NetworkAction
from mecgym.envs.own.calls import title_of
from mecgym.envs.own.slot import FLOAT, Action, SlotSolution, check_like
from mecgym.model.layout import Record
from mecgym.support.checks import InputError, check_count, refuse_entries
from mecgym.support.jit import kernel

MAX_ROUTES, MAX_SHARES = 10_000, 1000


class Part(NamedTuple):
    """One of the four things that an action may have."""

    name: str  # as a field of plans, and in messages
    size: int  # its number of choices, or of shares
    is_choice: bool
    of_network: bool


def declared_parts(problem: Any) -> list[Part]:
    """The parts that the problem's actions have, in the order in which its methods get them."""

    def size(name: str, most: int) -> int:
        return check_count(f"{title_of(problem)}.{name}", getattr(problem, name), 0, most)

    parts = [
        Part("route", size("n_routes", MAX_ROUTES), True, False),
        Part("shares", size("n_shares", MAX_SHARES), False, False),
        Part("network_choice", size("n_network_choices", MAX_ROUTES), True, True),
        Part("network_shares", size("n_network_shares", MAX_SHARES), False, True),
    ]
    if not any(part.size > part.is_choice for part in parts):
        raise InputError(
            f"{title_of(problem)} needs an action: n_routes of 2 or more, or n_shares, or the same "
            "in n_network_choices or n_network_shares"
        )
    return parts


class SlotwiseActions(ActionCoding):
    """In continuous mode a user has a score for each route, and then its shares, all in [−1, 1].

    In discrete mode it has one entry: route + routes × (first level + n_levels × (second + ...)).
    Every user's plan holds the network's part, so that plans stay one array.
    """

    def __init__(self, problem: Any, n_users: int, mode: str, measures: tuple[str, ...]) -> None:
        title, (routes, shares, choice, network_shares) = title_of(problem), declared_parts(problem)
        self.parts = [part for part in (routes, shares, choice, network_shares) if part.size]
        self._routes, self.n_shares, self.n_levels = routes.size, shares.size, 0
        n_choices = routes.size
        if mode == "discrete" and (shares.size or network_shares.size):
            self.n_levels = check_count(f"{title}.n_levels", problem.n_levels, 2, MAX_ROUTES)
        if self.n_levels and shares.size:
            n_choices = (routes.size or 1) * self.n_levels**shares.size
            check_count(f"{title}'s routes × n_levels ^ n_shares", n_choices, most=MAX_ROUTES)
        super().__init__(n_users, mode, n_choices, routes.size + shares.size)
        if choice.size or network_shares.size:
            sizes = choice.size, network_shares.size, self.n_levels
            self.network = NetworkAction(*sizes, _chooses_a_user(problem))
        fields: list[Any] = [("route", np.int64), ("shares", float, (shares.size,))]
        fields += [("network_choice", np.int64), ("network_shares", float, (network_shares.size,))]
        # Each user's value is kept of the `measures`, which are those with a limit.
        fields += [("cost", float), ("measures", [(name, float) for name in measures])]
        self.plan_type = np.dtype(fields)

    def check(self, actions: ArrayLike, leading: tuple[int, ...] = ()) -> np.ndarray:
        if self.network == NetworkAction():
            return super().check(actions, leading)
        sizes = np.array(self.discrete_sizes)
        shape = (*leading, len(sizes) if self.discrete else self.continuous_size)
        array = self._check_shape("action", actions, shape)
        if self.discrete:
            whole = array.clip(0, sizes - 1).astype(np.int64)
            rule = "must be a whole number from 0 to one less than its entry of action_space.nvec"
            refuse_entries("action", array, whole != array, rule)
            array = whole
        return array.reshape(-1, shape[-1])

    def decode(self, checked: np.ndarray) -> np.ndarray:
        flat = checked.reshape(len(checked), -1)
        plans = np.zeros((len(flat), self.n_users), self.plan_type)
        per_user = min(self.n_routes, 1) if self.discrete else self.n_scores
        users = flat[:, : self.n_users * per_user].reshape(*plans.shape, per_user)
        network = flat[:, np.newaxis, self.n_users * per_user :]
        if self.discrete:
            if per_user:
                levels, plans["route"] = np.divmod(users[..., 0], self._routes or 1)
                digits = levels[..., np.newaxis] // self._places % (self.n_levels or 1)
                plans["shares"] = digits / (self.n_levels - 1)
            if has_choice := bool(self.network.n_choices):
                plans["network_choice"] = network[..., 0]
            plans["network_shares"] = network[..., int(has_choice) :] / (self.n_levels - 1)
            return plans
        plans["route"], plans["shares"] = _read_scores(users, self._routes)
        if self.network.n_scores:
            plans["network_choice"], plans["network_shares"] = _read_scores(
                network, self.network.n_choices
            )
        return plans

    def encode(self, plans: np.ndarray) -> np.ndarray:
        """Flat actions. In discrete mode each share goes to its nearest level."""
        choice, network_shares = plans["network_choice"][:, 0], plans["network_shares"][:, 0]
        if not self.discrete:
            users = _write_scores(plans["route"], plans["shares"], self._routes)
            network = _write_scores(choice, network_shares, self.network.n_choices)
            return np.hstack([users.reshape(len(plans), -1), network])
        levels = np.rint(plans["shares"] * (self.n_levels - 1)) @ self._places
        entries = [plans["route"] + (self._routes or 1) * levels] * bool(self.n_routes)
        entries += [choice[:, np.newaxis]] * bool(self.network.n_choices)
        entries.append(np.rint(network_shares * (self.n_levels - 1)))
        return np.hstack(entries).astype(np.int64)

    @property
    def _places(self) -> np.ndarray:
        """What a level of each of a user's shares counts for in its discrete action."""
        return self.n_levels ** np.arange(self.n_shares)

    def action_of(self, plans: np.ndarray) -> Action:
        """Plans as the user's methods get them: the only part, or a tuple of the parts."""
        values = [self._view(plans, part)[()] for part in self.parts]
        return values[0] if len(values) == 1 else tuple(values)

    def _view(self, plans: np.ndarray, part: Part) -> np.ndarray:
        """The network's part has no axis of users, and a lone share has no axis of shares."""
        values = (plans[..., 0] if part.of_network else plans)[part.name]
        return values[..., 0] if part.size == 1 and not part.is_choice else values

    def check_action(self, name: str, action: Any, leading: tuple[int, ...] = ()) -> np.ndarray:
        """The reverse of `action_of`, for what a user gave."""
        plans, count = np.zeros((*leading, self.n_users), self.plan_type), len(self.parts)
        if count > 1 and not (isinstance(action, tuple | list) and len(action) == count):
            names = ", ".join(part.name + "s" * (part.name == "route") for part in self.parts)
            kind = "a pair" if count == 2 else "a tuple"
            raise InputError(f"{name} must be {kind} ({names}), got {action!r:.80}")
        for part, given in zip(self.parts, action if count > 1 else [action], strict=True):
            values = check_like(name, given, self._view(plans, part).shape, FLOAT)
            if part.is_choice:
                valid = values.clip(0, part.size - 1).round()
                rule = f"must be a {part.name.removeprefix('network_')} from 0 to {part.size - 1}"
            else:
                valid, rule = values.clip(0, 1), "must be a share from 0 to 1"
            refuse_entries(name, values, values != valid, rule)
            users = 1 if part.of_network else self.n_users
            plans[part.name] = values.reshape(*leading, users, *self.plan_type[part.name].shape)
        return plans

    def plan_of(self, decision: object) -> np.ndarray:
        return self.check_action("decision", decision)

    def decision_of(self, plan: np.ndarray) -> Action:
        return self.action_of(plan.copy())

    def solution_of(self, plan: np.ndarray, totals: Record) -> SlotSolution:
        measures = dict(zip(totals.dtype.names, totals.item(), strict=True))
        return SlotSolution(self.decision_of(plan), measures.pop("cost"), plan["cost"], measures)


@kernel
def _read_scores(scores: np.ndarray, n_choices: int) -> tuple[np.ndarray, np.ndarray]:
    """The choices [B, N] and the shares, from a score for each choice and then for each share."""
    n_rows, n_users, n_scores = scores.shape
    choices = np.zeros((n_rows, n_users), np.int64)
    shares = np.empty((n_rows, n_users, n_scores - n_choices))
    for row in range(n_rows):
        for n in range(n_users):
            highest = -1.0
            for index in range(n_scores):
                score = min(max(scores[row, n, index], -1.0), 1.0)
                if index >= n_choices:
                    shares[row, n, index - n_choices] = (score + 1) / 2
                elif score > highest:
                    choices[row, n], highest = index, score
    return choices, shares


def _write_scores(choice: np.ndarray, shares: np.ndarray, n_choices: int) -> np.ndarray:
    chosen = choice[..., np.newaxis] == np.arange(n_choices)
    return (2 * np.concatenate([chosen, shares], axis=-1) - 1).astype(np.float32)


def _chooses_a_user(problem: Any) -> bool:
    """Whether the network has a choice for each user, and would have one more with one more."""
    n_users = problem.scenario.n_users
    if problem.n_network_choices != n_users:
        return False
    larger = copy.copy(problem.scenario)
    vars(larger)["n_users"] += 1  # `replace` might refuse that many users.
    return type(problem)(larger).n_network_choices == n_users + 1
