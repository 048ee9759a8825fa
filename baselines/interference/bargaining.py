"""`bargaining`: the interference policy's built-in rule, with tuned numbers and no learning.

Each user holds a preference and a power for every sub-channel. In each round all spread themselves
by their preferences. A preference then grows by what the user would save on that sub-channel, less
what it would cost the others, and the power moves to where the two balance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mecgym.interference.cost import upload_time
from mecgym.interference.oracle.assignment import cost_at
from mecgym.interference.oracle.powers import cost_and_slopes
from mecgym.interference.table import Action, Table, allowed_power, share_of, table_of
from mecgym.support.jit import kernel, kernel_dtype, leaf

ROUNDS = 64
FIRST_SNR = 100  # Above this SNR a user starts with less than its top power.
WORST_COST = 3  # A whole task counts with at most this many times its local cost.
NEGLIGIBLE = 1e-3  # A user whose chance on a sub-channel is below this is not counted as harmed.
# One user on one sub-channel. Others hear `presence` × its power. `benefit` and `harm` are how fast
# a higher power would lower its own cost, and raise its energy and the others' costs.
_REALS = ("preference", "power", "chance", "presence", "unwanted", "load", "benefit", "harm")
BID = kernel_dtype([("station", np.int64), *((name, np.float64) for name in _REALS)])


class Pace(NamedTuple):
    """How users make up their minds."""

    stride: float  # the weight of the first round's gain, in units of a mean local cost
    growth: float  # of the stride, from the first round to the last
    forgetting: float  # the percentage of a preference that each round takes off
    harm_weight: float  # of what a user costs the others
    power_stride: float
    first_slope: float  # the exponent by which the first power falls with the SNR
    as_sender: float  # An undecided user is heard with its chance to this power,
    as_victim: float  # and its harm is counted with its chance to this one.


# What `mecgym bench interference-rule` finds on validation slots.
TUNED = Pace(3.01, 8.72, 7.96, 1.24, 0.51, 0.59, 2.28, 1.74)


def bargaining(slot: Any) -> Action:
    """Users answer the interference that they would cause and meet, and then decide."""
    return bargain(table_of(slot), TUNED)


@kernel
def bargain(table: Table, pace: Pace) -> Action:
    """The same at another pace."""
    n_users, n_stations, n_channels = table.snrs.shape
    bids, mean_local = np.zeros((n_channels, n_users), BID), 0.0
    for n in range(n_users):
        mean_local += table.users[n].local_cost / n_users
        for k in range(n_channels):
            bids[k, n].station = table.snrs[n, :, k].argmax()
            snr = table.snrs[n, bids[k, n].station, k]
            bids[k, n].power = allowed_power((snr / FIRST_SNR) ** -pace.first_slope)
    for number in range(ROUNDS if mean_local > 0 else 0):
        _spread(bids, pace.as_sender)
        _pick_stations(table, bids, np.zeros((n_users + 1, n_stations)), np.empty(n_stations))
        stride = pace.stride * abs(pace.growth) ** (number / ROUNDS) / mean_local
        for k in range(n_channels):
            _revise(table, bids[k], k, pace, stride)
    routes, shares = np.zeros(n_users, np.int64), np.zeros(n_users)
    for n in range(n_users):
        highest = 0.0
        for k in range(n_channels):
            if bids[k, n].preference > highest:
                highest, shares[n] = bids[k, n].preference, share_of(bids[k, n].power)
                routes[n] = 1 + bids[k, n].station * n_channels + k
    return routes, shares


@leaf
def _spread(bids: np.ndarray, as_sender: float) -> None:
    """Turn preferences into chances. Computing locally always has the preference 0."""
    n_channels, n_users = bids.shape
    for n in range(n_users):
        highest = 0.0
        for k in range(n_channels):
            highest = max(highest, bids[k, n].preference)
        total = math.exp(-highest)
        for k in range(n_channels):
            bids[k, n].chance = math.exp(bids[k, n].preference - highest)
            total += bids[k, n].chance
        for k in range(n_channels):
            bids[k, n].chance /= total
            bids[k, n].presence = bids[k, n].chance ** abs(as_sender)


@leaf
def _pick_stations(table: Table, bids: np.ndarray, loads: np.ndarray, received: np.ndarray) -> None:
    """Give each bid its cheapest station. `loads` is zeros: a row a user, and one for all."""
    n_channels, n_users = bids.shape
    for k in range(n_channels):
        for n in range(n_users):
            loads[n, bids[k, n].station] += bids[k, n].chance
            loads[n_users, bids[k, n].station] += bids[k, n].chance
    for k in range(n_channels):
        for m in range(len(received)):
            received[m] = 0.0
            for n in range(n_users):
                received[m] += bids[k, n].presence * bids[k, n].power * table.snrs[n, m, k]
        for n in range(n_users):
            bid, least = bids[k, n], np.inf
            for m in range(len(received)):
                signal, load = bid.power * table.snrs[n, m, k], 1 + loads[n_users, m] - loads[n, m]
                unwanted = 1 + max(received[m] - bid.presence * signal, 0.0)
                upload_s = upload_time(table.users[n], signal / unwanted)
                cost = cost_at(table, n, m, load, upload_s, bid.power)
                if m == 0 or cost < least:
                    bid.station, bid.unwanted, bid.load, least = m, unwanted, load, cost


@leaf
def _revise(table: Table, bids: np.ndarray, k: int, pace: Pace, stride: float) -> None:
    """Take one step with the `bids` [N] on sub-channel k."""
    for n in range(len(bids)):
        bid = bids[n]
        cost, bid.benefit, bid.harm = _priced(table, bids, n, k, bid.unwanted)
        gain = table.users[n].local_cost - cost
        bid.preference = (1 - pace.forgetting / 100) * bid.preference + stride * gain
    for other in range(len(bids)):
        victim = bids[other]
        if victim.chance < NEGLIGIBLE:
            continue
        weight = victim.chance ** abs(pace.as_victim)
        for n in range(len(bids)):
            heard = bids[n].power * table.snrs[n, victim.station, k]
            if n != other:
                without = max(victim.unwanted - bids[n].presence * heard, 1.0)
                raised, slope, _ = _priced(table, bids, other, k, without + heard)
                harm = raised - _priced(table, bids, other, k, without)[0]
                bids[n].preference -= stride * pace.harm_weight * weight * harm
                bids[n].harm += weight * slope * heard / (without + heard)
    for n in range(len(bids)):
        tiny = 1e-4 * table.users[n].local_cost + 1e-300
        balance = min(max(math.log((bids[n].benefit + tiny) / (bids[n].harm + tiny)), -2.0), 2.0)
        bids[n].power = allowed_power(bids[n].power * math.exp(pace.power_stride * balance))


@leaf
def _priced(
    table: Table, bids: np.ndarray, n: int, k: int, unwanted: float
) -> tuple[float, float, float]:
    """`cost_and_slopes` of user n's bid, if it met this much noise and interference."""
    bid = bids[n]
    sinr = bid.power * table.snrs[n, bid.station, k] / unwanted
    cost, benefit, energy = cost_and_slopes(table, n, bid.station, bid.load, sinr, bid.power)
    return min(cost, WORST_COST * table.users[n].local_cost), benefit, energy
