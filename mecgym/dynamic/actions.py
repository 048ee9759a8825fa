"""The dynamic environment's actions: the association's, then each user's energy-saving level."""

import numpy as np

from mecgym.association.actions import AssociationActions
from mecgym.model.routes import count_routes

LEVELS = 9  # of saving in discrete mode: 0, 1/8, ..., 1


class DynamicActions(AssociationActions):
    """A user has one more score or, in discrete mode, route + the number of routes × level."""

    SAVES_ENERGY = True

    def __init__(self, n_users: int, mode: str, n_stations: int) -> None:
        super().__init__(n_users, mode, n_stations)
        self.n_routes *= LEVELS
        self.n_scores += 1

    def decode(self, checked: np.ndarray) -> np.ndarray:
        if self.discrete:
            levels, others = np.divmod(checked, count_routes(self.n_stations))
            saving = levels / (LEVELS - 1)
        else:
            others, saving = checked[..., :-1].copy(), (checked[..., -1].clip(-1, 1) + 1) / 2
        plans = super().decode(others)
        plans["saving"] = saving
        return plans

    def encode(self, plans: np.ndarray) -> np.ndarray:
        others = super().encode(plans)
        if self.discrete:  # Levels are rounded up, so that a battery can still pay for the task.
            levels = np.ceil(plans["saving"] * (LEVELS - 1)).astype(np.int64)
            return others + count_routes(self.n_stations) * levels
        return np.dstack([others, 2 * plans["saving"] - 1]).astype(np.float32)
