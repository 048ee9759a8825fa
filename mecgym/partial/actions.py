"""Partial offloading's actions, to and from plans: one share a user."""

import numpy as np

from mecgym.envs.decisions import DecisionActions, whole_shares
from mecgym.model.layout import PLAN
from mecgym.model.solution import Decision
from mecgym.support.checks import refuse_entries


def plans_of(offloaded: np.ndarray) -> np.ndarray:
    """Plans [B, N] for shares [B, N]."""
    plans = np.zeros(offloaded.shape, PLAN)
    plans["offloaded"] = offloaded
    return plans


class PartialActions(DecisionActions):
    """A user has one score, or in discrete mode 0 or 1."""

    def __init__(self, n_users: int, mode: str, n_stations: int) -> None:
        super().__init__(n_users, mode, n_routes=2, n_scores=1)
        self.n_stations = n_stations

    def decode(self, checked: np.ndarray) -> np.ndarray:
        return plans_of(checked if self.discrete else (checked[..., 0].clip(-1, 1) + 1) / 2)

    def encode(self, plans: np.ndarray) -> np.ndarray:
        if self.discrete:
            return whole_shares("offloaded", plans["offloaded"])
        return (2 * plans["offloaded"] - 1).astype(np.float32)

    def plan_of(self, decision: object) -> np.ndarray:
        rule = "must be 0 in partial offloading, which takes Decision(offloaded=...)"
        for name in ("station", "forwarded") if isinstance(decision, Decision) else ():
            refuse_entries(name, getattr(decision, name), getattr(decision, name) != 0, rule)
        return super().plan_of(decision)
