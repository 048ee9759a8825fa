"""A user's own actions: a route, some shares or both for each user, to and from plans."""

from typing import Any

import numpy as np

from mecgym.envs.actions import ActionCoding
from mecgym.envs.own.calls import title_of
from mecgym.envs.own.slot import Action, SlotSolution, check_like
from mecgym.model.layout import Record
from mecgym.support.checks import InputError, check_count, refuse_entries

MAX_ROUTES, MAX_SHARES = 10_000, 1000


class SlotwiseActions(ActionCoding):
    """In continuous mode a user has a score for each route, and then its shares, all in [−1, 1]."""

    def __init__(self, problem: Any, n_users: int, mode: str) -> None:
        title = title_of(problem)
        n_routes = check_count(f"{title}.n_routes", problem.n_routes, 0, MAX_ROUTES)
        self.n_shares = check_count(f"{title}.n_shares", problem.n_shares, 0, MAX_SHARES)
        if n_routes < 2 and not self.n_shares:
            raise InputError(f"{title} needs an action: n_routes of 2 or more, or n_shares")
        super().__init__(n_users, mode, n_routes, n_routes + self.n_shares)
        fields = [("route", np.int64), ("shares", float, (self.n_shares,)), ("cost", float)]
        self.plan_type = np.dtype(fields)

    def decode(self, checked: np.ndarray) -> np.ndarray:
        plans = np.zeros(checked.shape[:2], self.plan_type)
        if self.discrete:
            plans["route"] = checked
            return plans
        scores = checked.clip(-1, 1)
        plans["route"] = scores[..., : self.n_routes].argmax(axis=-1) if self.n_routes else 0
        plans["shares"] = (scores[..., self.n_routes :] + 1) / 2
        return plans

    def encode(self, plans: np.ndarray) -> np.ndarray:
        if self.discrete:
            return plans["route"].copy()
        chosen = plans["route"][..., np.newaxis] == np.arange(self.n_routes)
        return (2 * np.dstack([chosen, plans["shares"]]) - 1).astype(np.float32)

    def action_of(self, plans: np.ndarray) -> Action:
        """Plans as the user's methods get them. A lone share has no axis of its own."""
        if not self.n_shares:
            return plans["route"]
        shares = plans["shares"][..., 0] if self.n_shares == 1 else plans["shares"]
        return (plans["route"], shares) if self.n_routes else shares

    def check_action(self, name: str, action: Any, leading: tuple[int, ...] = ()) -> np.ndarray:
        """The reverse of `action_of`, for what a user gave."""
        plans = np.zeros((*leading, self.n_users), self.plan_type)
        routes = shares = action
        if self.n_routes and self.n_shares:
            if not (isinstance(action, tuple | list) and len(action) == 2):
                raise InputError(f"{name} must be a pair (routes, shares), got {action!r:.80}")
            routes, shares = action
        if self.n_routes:
            routes = check_like(name, routes, plans.shape, np.dtype(float))
            plans["route"] = routes.clip(0, self.n_routes - 1)
            rule = f"must be a route from 0 to {self.n_routes - 1}"
            refuse_entries(name, routes, routes != plans["route"], rule)
        if self.n_shares:
            shape = plans.shape if self.n_shares == 1 else plans["shares"].shape
            shares = check_like(name, shares, shape, np.dtype(float))
            refuse_entries(name, shares, shares != shares.clip(0, 1), "must be a share from 0 to 1")
            plans["shares"] = shares.reshape(plans["shares"].shape)
        return plans

    def plan_of(self, decision: object) -> np.ndarray:
        return self.check_action("decision", decision)

    def decision_of(self, plan: np.ndarray) -> Action:
        return self.action_of(plan.copy())

    def solution_of(self, plan: np.ndarray, totals: Record) -> SlotSolution:
        measures = dict(zip(totals.dtype.names, totals.item(), strict=True))
        return SlotSolution(self.decision_of(plan), measures.pop("cost"), plan["cost"], measures)
