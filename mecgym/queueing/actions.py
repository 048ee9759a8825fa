"""The queueing environment's actions and decisions, to and from plans: one route a user."""

import numpy as np

from mecgym.envs.decisions import DecisionActions
from mecgym.model.layout import Record
from mecgym.model.solution import Decision, Solution
from mecgym.queueing.layout import ROUTE_PLAN
from mecgym.queueing.routes import count_routes
from mecgym.support.checks import refuse_entries
from mecgym.support.jit import kernel


def plans_of(routes: np.ndarray) -> np.ndarray:
    """Return plans that hold `routes`, in an array of the same shape."""
    plans = np.zeros(routes.shape, ROUTE_PLAN)
    plans["route"] = routes
    return plans


@kernel
def plans_of_scores(scores: np.ndarray) -> np.ndarray:
    """Turn scores [B, N, R] into plans [B, N].

    Scores are clipped to [−1, 1]. A user takes the route with the highest, or the first on a tie.
    """
    plans = np.zeros(scores.shape[:2], ROUTE_PLAN)
    for row in range(scores.shape[0]):
        for n in range(scores.shape[1]):
            highest = -1.0
            for route in range(scores.shape[2]):
                score = min(scores[row, n, route], 1.0)
                if score > highest:
                    plans[row, n].route, highest = route, score
    return plans


class QueueingActions(DecisionActions):
    """A user has a score for each route or, in discrete mode, the route itself."""

    def __init__(self, n_users: int, mode: str, n_cells: int, macro_tier: bool) -> None:
        n_routes = count_routes(n_cells, macro_tier)
        super().__init__(n_users, mode, n_routes, n_scores=n_routes)
        self.n_stations, self.n_cells, self.macro_tier = n_cells + 1, n_cells, macro_tier

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return plans_of(checked) if self.discrete else plans_of_scores(checked)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        if self.discrete:
            return plans["route"].copy()
        chosen = plans["route"][..., np.newaxis] == np.arange(self.n_routes)
        return (2 * chosen - 1).astype(np.float32)

    def plan_of(self, decision: object) -> np.ndarray:
        return plans_of(routes_of(super().plan_of(decision), self.n_cells, self.macro_tier))

    def decision_of(self, plan: np.ndarray) -> Decision:
        return decision_of(plan["route"], self.n_cells)

    def solution_of(self, plan: np.ndarray, totals: Record) -> Solution:
        """Frequencies and powers change from slot to slot, so the solution lists none."""
        empty, (cost, latency_s, energy_j, *_) = np.empty(0), totals.item()
        return Solution(self.decision_of(plan), empty, empty, empty, cost, latency_s, energy_j)


def routes_of(plan: np.ndarray, n_cells: int, macro_tier: bool) -> np.ndarray:
    """Turn a decision's PLAN [N] into routes [N].

    A split task is refused. The station of a task that stays on its device is ignored.
    """
    station, sends = plan["station"], plan["offloaded"]
    forwards = plan["forwarded"] * sends * (station < n_cells)
    for name, shares in (("offloaded", sends), ("forwarded", forwards)):
        refuse_entries(name, shares, shares % 1 != 0, "must be 0 or 1, since a task has one route")
    to_macro = (sends > 0) & (station == n_cells)
    if not macro_tier:
        refuse_entries("station", station, to_macro, "must be a small cell with macro_tier = false")
        refuse_entries("forwarded", forwards, forwards > 0, "must be 0 with macro_tier = false")
    return (sends * (1 + station + n_cells * (forwards + to_macro))).astype(np.int64)


def decision_of(routes: np.ndarray, n_cells: int) -> Decision:
    """The reverse of `routes_of`."""
    station = np.maximum(routes - 1 - n_cells * (routes > n_cells), 0)
    return Decision(station, routes > 0, (routes > n_cells) & (station < n_cells))
