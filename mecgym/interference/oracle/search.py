"""The oracle's search: take a few users off, route them anew, and tune the powers that changed."""

import math

import numpy as np
from numpy.random import Generator

from mecgym.interference.oracle.assignment import (
    NOWHERE,
    Assignment,
    action_of,
    all_local,
    copy_into,
    join,
    reprice_channel,
    total_cost,
    unlist,
)
from mecgym.interference.oracle.moves import join_best, settle
from mecgym.interference.oracle.powers import tune_channel, tune_powers
from mecgym.interference.table import Action, Table
from mecgym.support.jit import kernel, leaf

MOST_REROUTED = 8
HOPELESS = 0.3  # The transform seldom gains more than this share of a user's mean cost.
# A trial that is worse by this share of a user's mean cost is kept with the chance 1 / e.
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.3, 0.03
QUICK_STEPS, QUICK_TOLERANCE = 2, 1e-3  # of the transform, after each trial


@kernel
def search(
    table: Table, rng: Generator, n_trials: int, levels: np.ndarray, transform: bool
) -> Action:
    """The best action that was found.

    Args:
        table: The slot.
        rng: The source of the search's random choices.
        n_trials: How often a few users are routed anew.
        levels: The powers that a user tries when it picks a route, highest first.
        transform: Whether powers are then tuned. Without it they stay on the levels.
    """
    n_users, n_stations, n_channels = table.snrs.shape
    trial, kept, best = all_local(table, 1.0), all_local(table, 1.0), all_local(table, 1.0)
    polish(table, best, levels, transform)
    copy_into(kept, best)
    users, changed = np.arange(n_users), np.zeros(n_channels, np.bool_)
    crowding, scratch = np.empty(n_stations), np.empty((3, n_users))
    for number in range(n_trials):
        copy_into(trial, kept)
        count = min(2 + int(rng.random() * (MOST_REROUTED - 1)), n_users)
        for i in range(count):  # The first `count` users become a random sample.
            j = i + int(rng.random() * (n_users - i))
            users[i], users[j] = users[j], users[i]
            unlist(table, trial, users[i])
        for k in range(n_channels):
            reprice_channel(table, trial, k)
        # Best moves alone never reach some optima, so now and then the first user takes any link.
        blind = int(rng.random() * (n_users + 1) < 1 and table.users[users[0]].local_cost > 0)
        if blind:
            m, k = int(rng.random() * n_stations), int(rng.random() * n_channels)
            join(table, trial, users[0], m, k, levels[int(rng.random() * len(levels))])
        for i in range(blind, count):
            join_best(table, trial, users[i], levels, crowding, False)
        cooling = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** (number / n_trials)
        mean_cost = total_cost(best) / n_users
        leeway = -FIRST_TEMPERATURE * cooling * mean_cost * math.log(1 - rng.random())
        if transform and total_cost(trial) < total_cost(kept) + leeway + HOPELESS * mean_cost:
            _mark_changes(kept, trial, changed)
            for k in range(n_channels):
                if changed[k]:
                    tune_channel(table, trial, k, QUICK_STEPS, QUICK_TOLERANCE, scratch)
        if total_cost(trial) < total_cost(kept) + leeway:
            copy_into(kept, trial)
            if total_cost(kept) < total_cost(best):
                copy_into(best, kept)
    polish(table, best, levels, transform)
    return action_of(best)


@leaf
def _mark_changes(before: Assignment, after: Assignment, changed: np.ndarray) -> None:
    """Mark the sub-channels on which a route has changed."""
    for k in range(len(changed)):
        changed[k] = False
    for n in range(len(before.choices)):
        old, new = before.choices[n], after.choices[n]
        if old.station != new.station or old.channel != new.channel:
            changed[old.channel] |= old.station != NOWHERE
            changed[new.channel] |= new.station != NOWHERE


@kernel
def polish(table: Table, assignment: Assignment, levels: np.ndarray, transform: bool) -> None:
    """Alternate single moves with the transform."""
    for _ in range(3):
        settle(table, assignment, levels, 10, False)
        if transform:
            tune_powers(table, assignment, 200, 1e-8)
