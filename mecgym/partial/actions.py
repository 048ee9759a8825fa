"""Partial offloading's actions, to and from plans: one share a user."""

import numpy as np

from mecgym.envs.decisions import whole_shares
from mecgym.model.layout import PLAN


def plans_of(offloaded: np.ndarray) -> np.ndarray:
    """Plans [B, N] for shares [B, N]."""
    plans = np.zeros(offloaded.shape, PLAN)
    plans["offloaded"] = offloaded
    return plans


def decode(actions: np.ndarray, discrete: bool) -> np.ndarray:
    """Plans [B, N] for 0 or 1 [B, N], or for scores [B, N, 1]."""
    return plans_of(actions if discrete else (actions[..., 0].clip(-1, 1) + 1) / 2)


def encode(plans: np.ndarray, discrete: bool) -> np.ndarray:
    """The reverse of `decode`."""
    if discrete:
        return whole_shares("offloaded", plans["offloaded"])
    return (2 * plans["offloaded"] - 1).astype(np.float32)
