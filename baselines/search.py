"""The search that tunes a rule's few numbers: the cross-entropy method, without limits.

A rule's cost is flat in places and jumps in others, which stops SciPy's local methods early. Its
global ones need limits, and a number that ends at a limit leaves the rule weaker than it could be.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mecgym.support.progress import tracked

POPULATION, SURVIVORS = 16, 4
SPREAD_KEPT = 0.6

Point = Sequence[float]


def minimise(
    cost: Callable[[Point], float],
    starts: Sequence[Point],
    generations: int,
    first_spread: float = 0.6,
) -> Point:
    """The cheapest point found from the best of `starts`, to two decimals. It is repeatable."""
    start = min(starts, key=cost)
    # On this scale small numbers move by sums and large ones by factors.
    centre, spread = np.arcsinh(start), np.full(len(start), first_spread)
    rng = np.random.default_rng(0)
    for _ in tracked("tuning", range(generations)):
        steps = spread * rng.standard_normal((POPULATION // 2, len(start)))
        trials = centre + np.vstack([steps, -steps])
        costs = [cost(np.sinh(trial).tolist()) for trial in trials]
        best = trials[np.argsort(costs, kind="stable")[:SURVIVORS]]
        reach = np.sqrt(((best - centre) ** 2).mean(axis=0))
        centre, spread = best.mean(axis=0), SPREAD_KEPT * spread + (1 - SPREAD_KEPT) * reach
    return min(start, np.sinh(centre).round(2).tolist(), key=cost)
