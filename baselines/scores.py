"""The score of a method against the best known, for costs and for utilities."""

import numpy as np


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, where 0 / 0 counts as 1, since a slot may cost nothing."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(top == bottom, 1.0, top / bottom)


def scores_of(costs: np.ndarray, best: np.ndarray, local: np.ndarray | None = None) -> np.ndarray:
    """How each of `costs` compares with `best`, which scores 1.

    Args:
        costs: A method's, in each slot or episode.
        best: The oracle's or a bound's, in the same ones.
        local: Those of doing nothing, for a problem with a utility. All three are then minus that.

    Returns:
        best / cost, or for a utility u scores whose mean is (u − local's) / (best − local's). The
        divisor is the mean over all slots, since in one slot it may be 0. Where the best is no
        better than doing nothing, they are NaN.
    """
    if local is None:
        return ratio(best, costs)
    gain = np.mean(local) - np.mean(best)
    return 1 + (best - costs) / gain if 0 < gain < np.inf else np.full(np.shape(costs), np.nan)
