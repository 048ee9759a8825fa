"""What users can gain by sharing a link, which is one station on one sub-channel.

A user's part of all that the station receives is SINR / (1 + SINR). The parts on a link add up to
less than 1, which makes a knapsack. Any rent on the parts gives an upper bound on it.
"""

import math

import numpy as np

from baselines.interference.bound.savings import Savings
from mecgym.support.jit import kernel


@kernel
def rented_savings(savings: Savings, rents: np.ndarray, most_part: float) -> np.ndarray:
    """[K, M, N, R]: the most of saving − rent × part, over the parts up to `most_part`."""
    snrs, edges, curves, _ = savings
    rented, running = np.empty((*snrs.shape, len(rents))), np.zeros((len(edges), len(rents)))
    for m, n in np.ndindex(snrs.shape[1:]):
        for j in range(len(edges) - 1):
            if edges[j] / (1 + edges[j]) > most_part:
                break
            saving, part, end = curves[m, n, j], edges[j] / (1 + edges[j]), j + 1
            for r in range(len(rents)):
                running[end, r] = max(running[j, r], saving - rents[r] * part)
        for k in range(len(snrs)):
            reached = min(end, np.searchsorted(edges, snrs[k, m, n], side="right"))
            for r in range(len(rents)):
                rented[k, m, n, r] = running[reached, r]
    return rented


@kernel
def shared_profits(
    rented: np.ndarray, rents: np.ndarray, prices: np.ndarray, room: float, several: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The most that users can save beyond their prices [K, M], and who they are [K, M, N].

    Their parts add up to at most `room`. With `several` there are at least two of them.
    """
    profits, chosen = np.empty(rented.shape[:2]), np.empty(rented.shape[:3], np.bool_)
    totals, first, second = np.empty(len(rents)), np.empty(len(rents)), np.empty(len(rents))
    for k, m in np.ndindex(profits.shape):
        for r in range(len(rents)):
            totals[r], first[r], second[r] = rents[r] * room, -math.inf, -math.inf
        for n in range(len(prices)):
            for r in range(len(rents)):
                profit = rented[k, m, n, r] - prices[n]
                totals[r] += max(profit, 0.0)
                first[r], second[r] = max(first[r], profit), max(second[r], min(first[r], profit))
        best = 0
        for r in range(len(rents)):
            totals[r] += min(first[r], 0.0) + min(second[r], 0.0) if several else 0.0
            best = r if totals[r] < totals[best] else best
        profits[k, m] = totals[best]
        for n in range(len(prices)):
            profit = rented[k, m, n, best] - prices[n]
            chosen[k, m, n] = profit > 0 or (several and profit >= second[best])
    return profits, chosen
