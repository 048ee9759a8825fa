"""What the problems' observations share: each feature is the bounded logarithm of a ratio."""

import math

import numpy as np

from mecgym.support.jit import kernel

FEATURE_BOUND = 8.0
TYPICAL_USERS = 20


@kernel
def log_ratio(value: float, scale: float) -> float:
    """ln(value / scale) within the observation's bounds, and 0 for 0 / 0."""
    if value == scale:
        return 0.0
    logarithm = math.log(np.float32(value / scale))  # in the precision that it is stored in
    return min(max(logarithm, -FEATURE_BOUND), FEATURE_BOUND)
