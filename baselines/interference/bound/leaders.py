"""A search for the best leaders of some stations on one sub-channel, at most one a station.

Two sets of senders save no more together than apart. The search runs from the last candidate to
the first, so that it knows a bound on what the later ones can add to any set (Russian doll search).
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.interference.bound.powers import Hulls, joint_saving
from mecgym.support.jit import kernel, kernel_dtype, leaf

# A set of leaders. A `rough` saving was refined only until the set was ruled out.
KNOWN_SET = kernel_dtype([("key", np.int64), ("saving", np.float64), ("rough", np.bool_)])
# Work is counted in rough nanoseconds: to try a candidate, to look a set up, and for one sender's
# part in a round of `joint_saving`.
TRY_WORK, LOOKUP_WORK, SENDER_WORK = 7, 40, 80


class Leaders(NamedTuple):
    """What the searches of a slot share."""

    snrs: np.ndarray  # [K, M, N]
    alone: np.ndarray  # [K, M, N] savings, and 0 where a user is too weak to lead
    hulls: Hulls
    known: np.ndarray  # a hash table of KNOWN_SET, whose size is a power of 2
    left: np.ndarray  # [2] the work that is left, and the sets that `known` can still take


@kernel
def best_leaders(
    leaders: Leaders, k: int, stations: np.ndarray, charges: np.ndarray, chosen: np.ndarray
) -> float:
    """The most that leaders can save beyond their `charges` [M, N], or inf if the work runs out.

    Their users go into `chosen` [M], with −1 for none.
    """
    snrs, alone, hulls, known, left = leaders
    n_users, size, count = snrs.shape[2], len(stations) + 1, 0
    candidates = np.empty((len(stations) * n_users, 3), np.int64)  # station, user, next station's
    for m in stations:
        start, chosen[m] = count, -1
        for n in range(n_users):
            if alone[k, m, n] > charges[m, n]:
                candidates[count, 0], candidates[count, 1], count = m, n, count + 1
        candidates[start:count, 2] = count
    # Bounds on the profit of the sets that start at a candidate, and at it or later.
    starting, later, best = np.zeros(count + 1), np.zeros(count + 1), 0.0
    senders, scratch = np.empty((size, 2), np.int64), np.empty((3, size))
    # For each depth: the next candidate to add, and the set's place in `known`, profit and charges.
    nexts, places = np.empty(size, np.int64), np.empty(size, np.int64)
    profits, paid, places[0] = np.zeros(size), np.zeros(size), len(known) + k
    for first in range(count - 1, -1, -1):
        depth, nexts[0], starting[first] = 0, first, -math.inf
        while depth or nexts[0] == first:
            i, nexts[depth], left[0] = nexts[depth], nexts[depth] + 1, left[0] - TRY_WORK
            if depth and profits[depth] + later[i] <= best:
                starting[first], depth = max(starting[first], profits[depth] + later[i]), depth - 1
                continue
            if depth and profits[depth] + starting[i] <= best:
                starting[first] = max(starting[first], profits[depth] + starting[i])
                continue
            m, n, after, taken = candidates[i, 0], candidates[i, 1], candidates[i, 2], False
            for j in range(depth):
                taken |= senders[j, 1] == n
            if taken:
                continue
            left[0] -= LOOKUP_WORK
            if min(left[0], left[1]) < 0:
                return math.inf
            key = 1 + (places[depth] * snrs.shape[1] + m) * n_users + n
            senders[depth, 0], senders[depth, 1], depth = m, n, depth + 1
            places[depth], nexts[depth] = _place_of(known, key), after
            entry, paid[depth] = known[places[depth]], paid[depth - 1] + charges[m, n]
            if entry.key == 0:
                entry.key, entry.rough, left[1] = key, depth > 1, left[1] - 1
                entry.saving = profits[depth - 1] + paid[depth - 1] + alone[k, m, n]
            enough = best + paid[depth] - later[after]
            if entry.rough and entry.saving > enough:
                enough -= 10 * hulls.tolerance  # The set then stays out when prices move a little.
                saving, rounds = joint_saving(hulls, snrs[k], senders[:depth], enough, scratch)
                entry.saving, entry.rough = min(entry.saving, saving), saving < enough
                left[0] -= SENDER_WORK * depth * rounds
            profits[depth] = entry.saving - paid[depth]
            if profits[depth] > best:
                best = profits[depth]
                for m in stations:
                    chosen[m] = -1
                for j in range(depth):
                    chosen[senders[j, 0]] = senders[j, 1]
        later[first] = max(later[first + 1], starting[first])
    return best


@leaf
def _place_of(known: np.ndarray, key: int) -> int:
    """Where the key is in the hash table, or the free place for it."""
    place = (key * 2654435761 >> 8) & (len(known) - 1)
    while known[place].key != key and known[place].key != 0:
        place = (place + 1) & (len(known) - 1)
    return place
