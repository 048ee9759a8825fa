"""The dynamic environment's actions: the association's, then each user's energy-saving level."""

import numpy as np

from mecgym.association import actions as static
from mecgym.model.routes import count_routes

LEVELS = 9  # of saving in discrete mode: 0, 1/8, ..., 1


def decode(actions: np.ndarray, n_stations: int, discrete: bool) -> np.ndarray:
    """Plans [B, N] for route + routes × level [B, N], or for scores [B, N, M + 3]."""
    if discrete:
        levels, others = np.divmod(actions, count_routes(n_stations))
        saving = levels / (LEVELS - 1)
    else:
        others, saving = actions[..., :-1].copy(), (actions[..., -1].clip(-1, 1) + 1) / 2
    plans = static.decode(others, discrete)
    plans["saving"] = saving
    return plans


def encode(plans: np.ndarray, n_stations: int, discrete: bool) -> np.ndarray:
    """The reverse of `decode`."""
    others = static.encode(plans, n_stations, discrete)
    if discrete:  # rounded up, so that what the battery could pay for it still can
        levels = np.ceil(plans["saving"] * (LEVELS - 1)).astype(np.int64)
        return others + count_routes(n_stations) * levels
    return np.dstack([others, 2 * plans["saving"] - 1]).astype(np.float32)
