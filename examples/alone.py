"""A rule that each user of `tang-wong` can follow alone, without hearing the others' choices.

mecgym evaluate examples/alone.py:soonest --suite tang-wong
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


def _home(observation: np.ndarray) -> int:
    return int(np.arctan2(observation[ID_Y], observation[ID_X]) / (2 * np.pi) % 1 * 5) % 5
