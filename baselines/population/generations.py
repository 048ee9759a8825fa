"""Running a pymoo algorithm, with one batch of costs for each generation."""

from collections.abc import Callable

import numpy as np
from pymoo.config import Config
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

# Without its compiled parts pymoo prints advice, though these searches use none of them.
Config.warnings["not_compiled"] = False


def cheapest(
    algorithm: Algorithm,
    space: Problem,
    costs_of: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
    generations: int,
) -> np.ndarray:
    """The cheapest point of `space` that the algorithm tries."""
    algorithm.setup(space, seed=int(rng.integers(2**63)), termination=NoTermination())
    for generation in range(generations):
        if (trials := algorithm.ask()) is None:  # In a tiny slot it may find nothing new to try.
            break
        # Of two infinite costs the later ranks better, so that nothing clings to a forbidden point.
        costs = costs_of(trials.get("X")).clip(max=np.finfo(float).max / (1 + generation))
        trials.set("F", costs[:, np.newaxis])
        algorithm.tell(infills=trials)
    return algorithm.opt[0].X
