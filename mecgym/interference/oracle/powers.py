"""The senders' powers for given routes, by the paper's transform for ratios (its Corollary 1).

A user's cost is concave in 1 / SINR, so a tangent lies above it. The tangents add up to a sum of
ratios p_j / p_n: an interferer's power over the sender's. The transform replaces each by
y p_j² + 1 / (4 y p_n²), with y = 1 / (2 p_j p_n) at the present powers. That has a term for each
power alone, A p² + B / p², which is least at the present power × (benefit / harm)^(1/4).
A sender's own energy joins its harm to first order only, so each step is checked on the true cost.
"""

import math

import numpy as np

from mecgym.interference.cost import best_split, task_hz, upload_time
from mecgym.interference.oracle.assignment import Assignment, reprice_channel
from mecgym.interference.table import Table, allowed_power
from mecgym.support.jit import kernel, leaf

LONGEST_STRETCH = 64.0


@kernel
def tune_powers(table: Table, assignment: Assignment, max_steps: int, tolerance: float) -> None:
    """Tune every sub-channel's powers, until a step gains less than `tolerance` of its cost."""
    scratch = np.empty((3, len(assignment.choices)))
    for k in range(len(assignment.n_senders)):
        tune_channel(table, assignment, k, max_steps, tolerance, scratch)


@leaf
def tune_channel(
    table: Table,
    assignment: Assignment,
    k: int,
    max_steps: int,
    tolerance: float,
    scratch: np.ndarray,
) -> None:
    """The same for sub-channel k. `scratch` has room for three numbers a user."""
    choices, count = assignment.choices, assignment.n_senders[k]
    before, steps, stretch, cost = scratch[0], scratch[1], 4.0, 0.0
    for i in range(count):
        cost += choices[assignment.senders[k, i]].cost
    for _ in range(max_steps):
        _fill_steps(table, assignment, k, steps, scratch[2])
        for i in range(count):
            before[i] = choices[assignment.senders[k, i]].power
        # The transform's steps are safe but short, so they are stretched while that pays.
        while True:
            tried = _step(table, assignment, k, before, steps, stretch)
            if tried <= cost:
                break
            if stretch <= 1:
                _step(table, assignment, k, before, steps, 0.0)
                return
            stretch /= 2
        if cost - tried <= tolerance * cost:
            return
        cost, stretch = tried, min(2 * stretch, LONGEST_STRETCH)


@leaf
def _step(
    table: Table,
    assignment: Assignment,
    k: int,
    before: np.ndarray,
    steps: np.ndarray,
    stretch: float,
) -> float:
    for i in range(assignment.n_senders[k]):
        power = before[i] * math.exp(stretch * steps[i])
        assignment.choices[assignment.senders[k, i]].power = allowed_power(power)
    return reprice_channel(table, assignment, k)


@leaf
def _fill_steps(
    table: Table, assignment: Assignment, k: int, steps: np.ndarray, harms: np.ndarray
) -> None:
    """The logarithm of the factor by which the transform changes each sender's power."""
    choices, senders, count = assignment.choices, assignment.senders[k], assignment.n_senders[k]
    for i in range(count):
        harms[i] = 0.0
    for i in range(count):
        n, choice = senders[i], choices[senders[i]]
        m, load = choice.station, assignment.loads[choice.station]
        _, benefit, energy = cost_and_slopes(table, n, m, load, choice.sinr, choice.power)
        steps[i], harms[i] = benefit, harms[i] + energy
        if benefit > 0:
            # This is what one more unit of interference would cost the sender.
            price = benefit * choice.sinr / (choice.power * table.snrs[n, m, k])
            for j in range(count):
                harms[j] += (
                    (j != i) * price * choices[senders[j]].power * table.snrs[senders[j], m, k]
                )
    for i in range(count):
        steps[i] = math.log(min(max((steps[i] + 1e-300) / (harms[i] + 1e-300), 1e-4), 1e4)) / 4


@leaf
def cost_and_slopes(
    table: Table, n: int, m: int, load: float, sinr: float, power: float
) -> tuple[float, float, float]:
    """User n's cost at station m, its fall with ln SINR, and its energy's rise with ln power."""
    (w1, w2, _), user, server = table.rules, table.users[n], table.servers[m]
    upload_s, hz = upload_time(user, sinr), task_hz(server, load)
    cost, _, _, share = best_split(table.rules, user, upload_s, power, hz, server.kappa)
    if share == 0 or upload_s == 0 or not math.isfinite(cost):
        return cost, 0.0, 0.0
    energy_price = w2 * power * user.max_power_w
    per_second = share * (w1 + energy_price)
    if share < 1:  # A longer upload also lowers the offloaded share.
        per_second -= share * (cost - w2 * user.local_j) / user.local_s
    shortening_s = upload_s * upload_s / user.upload_s * sinr / (1 + sinr)
    return cost, max(per_second, 0.0) * shortening_s, share * energy_price * upload_s
