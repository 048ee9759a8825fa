"""The association environment's actions, to and from plans."""

import numpy as np

from mecgym.envs.decisions import DecisionActions, whole_shares
from mecgym.model.layout import PLAN
from mecgym.model.routes import KINDS, count_routes, plans_of_routes
from mecgym.support.jit import kernel


@kernel
def share_of(score: float) -> float:
    """−1 and below give exactly 0; 1 and above give exactly 1."""
    return (min(max(score, -1.0), 1.0) + 1) / 2


@kernel
def plans_of_scores(scores: np.ndarray) -> np.ndarray:
    """Plans [B, N] for scores [B, N, M + 2]: one a station, then the two shares."""
    n_rows, n_users, n_scores = scores.shape
    plans = np.zeros((n_rows, n_users), PLAN)
    for row in range(n_rows):
        for n in range(n_users):
            choice = plans[row, n]
            for m in range(1, n_scores - 2):
                if share_of(scores[row, n, m]) > share_of(scores[row, n, choice.station]):
                    choice.station = m
            choice.offloaded = share_of(scores[row, n, -2])
            choice.forwarded = share_of(scores[row, n, -1])
    return plans


def scores_of_plans(plans: np.ndarray, n_stations: int) -> np.ndarray:
    """Scores [B, N, M + 2] for plans [B, N]."""
    attached = plans["station"][..., np.newaxis] == np.arange(n_stations)
    shares = np.dstack([attached, plans["offloaded"], plans["forwarded"]])
    return (2 * shares - 1).astype(np.float32)


def routes_of_plans(plans: np.ndarray, n_stations: int) -> np.ndarray:
    """Routes [B, N] for plans [B, N]."""
    sends = whole_shares("offloaded", plans["offloaded"])
    can_forward = sends * (plans["station"] < n_stations - 1)
    forwards = whole_shares("forwarded", plans["forwarded"] * can_forward)
    return KINDS * plans["station"] + sends + forwards


class AssociationActions(DecisionActions):
    """A user has a score for each station and two shares, or one of 3S + 2 routes."""

    def __init__(self, n_users: int, mode: str, n_stations: int) -> None:
        super().__init__(n_users, mode, count_routes(n_stations), n_stations + 2)
        self.n_stations = n_stations

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return plans_of_routes(checked) if self.discrete else plans_of_scores(checked)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        return (routes_of_plans if self.discrete else scores_of_plans)(plans, self.n_stations)
