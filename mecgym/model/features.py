"""What the problems' observations share: each feature is the bounded logarithm of a ratio."""

import math

import numpy as np

from mecgym.support.jit import kernel, leaf

FEATURE_BOUND = 8.0
TYPICAL_USERS = 20
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@kernel
def log_ratio(value: float, scale: float) -> float:
    """ln(value / scale) within the observation's bounds, and 0 for 0 / 0."""
    if value == scale:
        return 0.0
    logarithm = np.log(np.float32(value / scale))  # in the precision that it is stored in
    return min(max(logarithm, -FEATURE_BOUND), FEATURE_BOUND)


@kernel
def with_identities(features: np.ndarray) -> np.ndarray:
    """Features [B, N, F + 2]: a point on a circle for each user, spread evenly for any N."""
    n_rows, n_users, n_features = features.shape
    wider = np.empty((n_rows, n_users, n_features + 2), np.float32)
    for n in range(n_users):
        x, y = 2 * math.cos(GOLDEN_ANGLE * n), 2 * math.sin(GOLDEN_ANGLE * n)
        for row in range(n_rows):
            for column in range(n_features):
                wider[row, n, column] = features[row, n, column]
            wider[row, n, -2], wider[row, n, -1] = x, y
    return wider


@leaf
def write_logarithms(values: np.ndarray, features: np.ndarray, column: int) -> None:
    """Put the bounded logarithms of `values` [B, N] in one column of `features` [B, N, F]."""
    for row in range(values.shape[0]):
        for n in range(values.shape[1]):
            features[row, n, column] = log_ratio(values[row, n], 1.0)
