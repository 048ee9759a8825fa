"""The oracle of the interference problem: a search over routes, with powers from the transform."""

import numpy as np

from mecgym.interference.oracle.search import search
from mecgym.interference.table import Action, Table

# A user tries these powers when it picks a route. The transform then frees them from the grid.
LEVELS = 10.0 ** -np.array([0, 0.5, 1.1, 1.8, 2.6])
TRIALS_A_USER, LEAST_TRIALS = 30, 600
MOST_WORK = 1_000_000  # trials × users, since the time of a trial grows with the users


def solve_oracle(
    table: Table,
    trials: int | None = None,
    levels: np.ndarray = LEVELS,
    transform: bool = True,
) -> Action:
    """Each user's route and share. The arguments are those of `search`, and it is repeatable."""
    if trials is None:
        n_users = len(table.users)
        trials = max(min(TRIALS_A_USER * n_users, MOST_WORK // n_users), LEAST_TRIALS)
    return search(table, np.random.default_rng(0), trials, levels, transform)
