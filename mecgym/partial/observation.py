"""Partial offloading's observation: each user's costs, as logarithms of ratios."""

import numpy as np

from mecgym.model.features import TYPICAL_USERS, log_ratio
from mecgym.partial.instance import PartialSlots
from mecgym.partial.table import table_at
from mecgym.support.jit import kernel

FEATURES = ("crowd", "local", "server_compute", "server_cap", "contention")


@kernel
def observe_batch(batch: PartialSlots) -> np.ndarray:
    """Features [B, N, F], float32: the table, up to a scale, against an even share of the CPU."""
    n_rows, n_users = batch.users.shape
    features = np.empty((n_rows, n_users, len(FEATURES)), np.float32)
    crowd = log_ratio(float(n_users), float(TYPICAL_USERS))
    for row in range(n_rows):
        local, work, caps, seats = table_at(batch, row)
        mean_local, contention = local.sum() / n_users, log_ratio(float(n_users), seats)
        for n in range(n_users):
            features[row, n, 0] = crowd
            features[row, n, 1] = log_ratio(local[n], mean_local)
            features[row, n, 2] = log_ratio(n_users * work[n], local[n])
            features[row, n, 3] = log_ratio(n_users * caps[n], 1.0)
            features[row, n, 4] = contention
    return features
