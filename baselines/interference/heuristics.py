"""Simple rules for the interference problem: the floor that an agent has to clear."""

from dataclasses import replace
from typing import Any

import numpy as np

from mecgym import allocate
from mecgym.envs.own.slot import SlotSolution
from mecgym.interference.oracle.assignment import action_of, all_local, assigned
from mecgym.interference.oracle.moves import largest_first, settle
from mecgym.interference.table import LEAST_POWER, Action, table_of
from mecgym.support.checks import check_count

LEVELS = np.geomspace(1, LEAST_POWER, 11)  # These powers are 3 dB apart.
MAX_ROUNDS = 50


def strongest(slot: Any) -> Action:
    """Every user sends at top power to its strongest station, on the emptiest sub-channel there."""
    table = table_of(slot)
    senders, routes = np.zeros(table.snrs.shape[1:]), np.zeros(slot.n_users, np.int64)
    for n in largest_first(table):
        if table.snrs[n].any():
            m = table.snrs[n].sum(axis=1).argmax()
            k = np.lexsort((-table.snrs[n, m], senders[m]))[0]
            senders[m, k] += 1
            routes[n] = 1 + np.ravel_multi_index((m, k), senders.shape)
    return routes, np.ones(slot.n_users)


def greedy(slot: Any) -> Action:
    """Users pick once, highest local cost first, the route and power that add the least cost."""
    table = table_of(slot)
    settle(table, assignment := all_local(table, 1.0), LEVELS, 1, False)
    return action_of(assignment)


def local_search(slot: Any, start: Action | None = None) -> Action:
    """From greedy's answer, or from `start`, change one user's route and power while that helps."""
    table = table_of(slot)
    assignment = all_local(table, 1.0)
    if start is not None:
        assignment = assigned(table, *allocate(slot, start).decision)
    settle(table, assignment, LEVELS, MAX_ROUNDS, False)
    return action_of(assignment)


def own_cell(slot: Any) -> Action:
    """The same search, in the belief that a station hears only its own users."""
    table = table_of(slot)
    settle(table, assignment := all_local(table, 0.0), LEVELS, MAX_ROUNDS, False)
    return action_of(assignment)


def best_response(slot: Any, max_rounds: int = MAX_ROUNDS) -> SlotSolution:
    """Users in turn take the route and the power that are cheapest for themselves.

    `status` is "equilibrium" if in a whole round nobody moved, and else "round limit".
    """
    table = table_of(slot)
    assignment = all_local(table, 1.0)
    settled = settle(table, assignment, LEVELS, check_count("max_rounds", max_rounds), True)
    solution = allocate(slot, action_of(assignment))
    return replace(solution, status="equilibrium" if settled else "round limit")
