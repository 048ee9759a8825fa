"""The association environment's actions, to and from plans."""

import numpy as np

from mecgym.envs.decisions import whole_shares
from mecgym.model.layout import PLAN
from mecgym.model.routes import KINDS, plans_of_routes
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


def decode(actions: np.ndarray, discrete: bool) -> np.ndarray:
    """Plans [B, N] for routes [B, N] or scores [B, N, M + 2]."""
    return plans_of_routes(actions) if discrete else plans_of_scores(actions)


def encode(plans: np.ndarray, n_stations: int, discrete: bool) -> np.ndarray:
    """The reverse of `decode`."""
    return (routes_of_plans if discrete else scores_of_plans)(plans, n_stations)
