"""The most that users at different stations can save together on one sub-channel.

A log SINR is concave in the log powers. So is the sum of the savings, once each is replaced by its
concave hull in the log SINR. The sum's tangent at any powers is then an upper bound.
"""

import math
from typing import NamedTuple

import numpy as np

from mecgym.interference.table import LEAST_POWER, allowed_power
from mecgym.support.jit import kernel, leaf

MOST_ROUNDS = 30


class Hulls(NamedTuple):
    """Concave curves above the savings, at evenly spaced log SINRs."""

    curves: np.ndarray  # [M, N, J]
    least_log_sinr: float
    spacing: float
    tolerance: float  # how near a bound must come to the best sum


@kernel
def concave_hulls(curves: np.ndarray) -> np.ndarray:
    """The least concave curves that lie above `curves` [M, N, J]."""
    hulls, corners = curves.copy(), np.zeros(curves.shape[2], np.int64)
    for m, n in np.ndindex(curves.shape[:2]):
        hull, last = hulls[m, n], 0
        for j in range(1, len(hull)):
            while last:
                a, b = corners[last - 1], corners[last]
                if (hull[b] - hull[a]) * (j - a) > (hull[j] - hull[a]) * (b - a):
                    break
                last -= 1
            last += 1
            corners[last] = j
        for corner in range(last):
            a, b = corners[corner], corners[corner + 1]
            for j in range(a + 1, b):
                hull[j] = hull[a] + (hull[b] - hull[a]) * (j - a) / (b - a)
    return hulls


@leaf
def joint_saving(
    hulls: Hulls, snrs: np.ndarray, senders: np.ndarray, enough: float, scratch: np.ndarray
) -> tuple[float, int]:
    """A bound for `senders`, rows of (station, user) in `snrs` [M, N], and the rounds it took.

    It stops early when the bound falls below `enough`.
    """
    size, powers, slopes, harms = len(senders), scratch[0], scratch[1], scratch[2]
    bound, top = math.inf, 0.0
    for i in range(size):
        powers[i] = 1 / math.sqrt(snrs[senders[i, 0], senders[i, 1]])
        top = max(top, powers[i])
    for rounds in range(1, MOST_ROUNDS + 1):
        for i in range(size):  # Raising all the powers by one factor raises every SINR.
            powers[i], harms[i] = allowed_power(powers[i] / top), 0.0
        total = rise = top = 0.0
        for i in range(size):
            m, n, unwanted = senders[i, 0], senders[i, 1], 1.0
            for j in range(size):
                unwanted += (j != i) * powers[j] * snrs[m, senders[j, 1]]
            saving, slopes[i] = _tangent(hulls, m, n, math.log(powers[i] * snrs[m, n] / unwanted))
            total += saving
            for j in range(size):
                harms[j] += (j != i) * slopes[i] / unwanted * powers[j] * snrs[m, senders[j, 1]]
        for i in range(size):
            gradient = slopes[i] - harms[i]
            rise += gradient * math.log((1.0 if gradient > 0 else LEAST_POWER) / powers[i])
            ratio = min(max((slopes[i] + 1e-300) / (harms[i] + 1e-300), 0.01), 100.0)
            powers[i] *= math.sqrt(ratio)  # The whole ratio would overshoot.
            top = min(max(top, powers[i]), 1.0)
        bound = min(bound, total + rise)
        if bound < max(enough, total + hulls.tolerance):
            return bound, rounds
    return bound, MOST_ROUNDS


@leaf
def _tangent(hulls: Hulls, m: int, n: int, log_sinr: float) -> tuple[float, float]:
    """The height and the slope of a line above the whole hull, which touches it near here."""
    curve, place = hulls.curves[m, n], (log_sinr - hulls.least_log_sinr) / hulls.spacing
    j = int(min(max(place + 0.5, 0), len(curve) - 2))
    right = curve[j + 1] - curve[j]
    left = curve[j] - curve[j - 1] if j else right
    slope = right + (left - right) * min(max(j + 0.5 - place, 0.0), 1.0)
    return curve[j] + slope * (place - j), slope / hulls.spacing
