"""`annealing`: plain simulated annealing. It is slow, and checks the oracle by other moves."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from baselines.seeding import seeded_rng
from mecgym.interference.oracle import LEVELS
from mecgym.interference.oracle.assignment import (
    NOWHERE,
    Assignment,
    action_of,
    all_local,
    copy_into,
    join,
    leave,
    reprice_channel,
    total_cost,
)
from mecgym.interference.oracle.search import polish
from mecgym.interference.table import Action, Table, allowed_power, table_of
from mecgym.support.checks import check_count
from mecgym.support.jit import kernel

STEPS = 1_000_000
FIRST_TEMPERATURE, LAST_TEMPERATURE = 0.15, 0.01  # in shares of a user's mean cost


def annealing(slot: Any, steps: int = STEPS, seed: int = 0) -> Action:
    """The best of `steps` random changes to one user or two, with its powers tuned at the end."""
    steps = check_count("steps", steps, most=10**9)
    return _anneal(table_of(slot), seeded_rng(slot.gains, seed), steps, LEVELS)


@kernel
def _anneal(table: Table, rng: Generator, steps: int, levels: np.ndarray) -> Action:
    trial, kept, best = all_local(table, 1.0), all_local(table, 1.0), all_local(table, 1.0)
    cost = least = total_cost(best)
    for step in range(steps):
        copy_into(trial, kept)
        _change(table, trial, rng)
        cooling = (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** (step / steps)
        temperature = FIRST_TEMPERATURE * cooling * least / len(table.users)
        if total_cost(trial) < cost - temperature * math.log(1 - rng.random()):
            copy_into(kept, trial)
            cost = total_cost(kept)
            if cost < least:
                copy_into(best, kept)
                least = cost
    polish(table, best, levels, True)
    return action_of(best)


@kernel
def _change(table: Table, assignment: Assignment, rng: Generator) -> None:
    """Change a user's power, take it off, move it, or swap its sub-channel with another's."""
    n_users, n_stations, n_channels = table.snrs.shape
    n, other, lot = int(rng.random() * n_users), int(rng.random() * n_users), rng.random()
    choice, partner = assignment.choices[n], assignment.choices[other]
    sends, old_channel, power = choice.station != NOWHERE, choice.channel, choice.power
    if sends and lot < 0.25:
        choice.power = allowed_power(power * 10.0 ** (2 * rng.random() - 1))
        reprice_channel(table, assignment, old_channel)
        return
    leave(table, assignment, n)
    if (sends and lot < 0.3) or table.users[n].local_cost == 0:
        return
    k = int(rng.random() * n_channels)
    if lot > 0.6 and partner.station != NOWHERE:
        k = partner.channel
        leave(table, assignment, other)
        if sends:
            m = _clearest(table, assignment, other, old_channel)
            join(table, assignment, other, m, old_channel, partner.power)
    if not sends or rng.random() < 0.5:
        power = min(10.0 ** (0.5 - 2.5 * rng.random()), 1.0)
    m = (
        _clearest(table, assignment, n, k)
        if rng.random() < 0.85
        else int(rng.random() * n_stations)
    )
    join(table, assignment, n, m, k, power)


@kernel
def _clearest(table: Table, assignment: Assignment, n: int, k: int) -> int:
    """The station at which user n would have the highest SINR on sub-channel k."""
    best, highest = 0, 0.0
    for m in range(len(table.servers)):
        sinr = table.snrs[n, m, k] / (1 + assignment.received[k, m])
        if sinr > highest:
            best, highest = m, sinr
    return best
