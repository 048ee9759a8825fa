"""Rules that each user of `tang-wong` can follow alone, without hearing the others' choices.

mecgym evaluate examples/alone.py:soonest examples/alone.py:home_cell --suite tang-wong
"""

import numpy as np

import mecgym

NAMES = mecgym.parallel_env("queueing", scenario="tang-wong").feature_names
COSTS = [NAMES.index(f"{place}_cost") for place in ("device", *(f"cell{s}" for s in range(5)))]
ID_X, ID_Y = NAMES.index("id_x"), NAMES.index("id_y")


def soonest(observation: np.ndarray) -> int:
    """`earliest-finish` without turns. Of equal routes it takes its home cell, or else the next."""
    after_home = (np.arange(5) - _home(observation)) % 5
    return int(np.argmin(observation[COSTS] + 1e-3 * np.r_[0, after_home]))


def home_cell(observation: np.ndarray) -> int:
    """The device if that is soonest, and else always the same cell."""
    return 1 + _home(observation) if observation[COSTS[0]] > 0 else 0


def _home(observation: np.ndarray) -> int:
    return int(np.arctan2(observation[ID_Y], observation[ID_X]) / (2 * np.pi) % 1 * 5) % 5
