"""`Table`: a slot in the form that the cost, the observation and the solvers all read.

Shapes use N for users, M for stations (the macro station last) and K for sub-channels. Kernels
give a power as a share of the user's top power, and a received power in units of the noise.
"""

import math
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from mecgym.envs.own.slot import read_only
from mecgym.interference.scenario import InterferenceScenario
from mecgym.model.device import best_hz
from mecgym.model.effort import computing
from mecgym.model.layout import record_type
from mecgym.support.jit import kernel

POWER_DECADES = 3  # A share of 0 gives a thousandth of the top power.
LEAST_POWER = 10.0**-POWER_DECADES

# `upload_s` is the time that the task's bits would take at one nat a second and hertz.
SENDER = record_type("local_s", "local_j", "local_cost", "upload_s", "cycles", "max_power_w")
# A task gets `top_hz`, or its part of `shared_hz` if that is less.
SERVER = record_type("top_hz", "shared_hz", "kappa")

_values_of = attrgetter(
    "gains", "task_bits", "cycles", "cpu_hz", "kappa", "max_power_w", "server_hz", "server_kappa"
)
SlotArrays = tuple[Any, ...]  # those values of a batch of slots, and then the scenario's numbers
Action = tuple[np.ndarray, np.ndarray]  # each user's route, and the share that sets its power


class Rules(NamedTuple):
    """What holds for all users."""

    weight_latency: float
    weight_energy: float
    divisible: bool


class Table(NamedTuple):
    """One slot."""

    rules: Rules
    snrs: np.ndarray  # [N, M, K] at top power, and 0 for a user with nothing to send
    users: np.ndarray  # [N] SENDER
    servers: np.ndarray  # [M] SERVER


def arrays_of(slots: Any) -> SlotArrays:
    """A batch of slots, for `table_at`."""
    return *_values_of(slots), _numbers_of(slots.scenario)


def table_of(slot: Any) -> Table:
    """The table of one slot."""
    arrays = (read_only(array[np.newaxis]) for array in _values_of(slot))
    return table_at((*arrays, _numbers_of(slot.scenario)), 0)


def _numbers_of(scenario: InterferenceScenario) -> tuple[float, float, bool, float, float]:
    weights = scenario.weight_latency, scenario.weight_energy
    subchannel_hz = scenario.bandwidth_hz / scenario.subchannels
    return *weights, scenario.divisible, scenario.noise_w, subchannel_hz


@kernel
def table_at(arrays: SlotArrays, row: int) -> Table:
    """The table of one slot of a batch."""
    gains, task_bits, cycles, cpu_hz, kappa, max_power_w, server_hz, server_kappa, numbers = arrays
    w1, w2, divisible, noise_w, subchannel_hz = numbers
    _, n_users, n_stations, n_channels = gains.shape
    snrs, users = np.empty((n_users, n_stations, n_channels)), np.empty(n_users, SENDER)
    for n in range(n_users):
        user, hz = users[n], best_hz(w1, w2, kappa[row, n], cpu_hz[row, n])
        user.cycles, user.max_power_w = cycles[row, n], max_power_w[row, n]
        user.local_s, user.local_j = computing(user.cycles, hz, kappa[row, n])
        user.local_cost = w1 * user.local_s + w2 * user.local_j
        user.upload_s = task_bits[row, n] * math.log(2) / subchannel_hz
        snr_per_gain = user.max_power_w / noise_w if user.upload_s > 0 else 0.0
        for m in range(n_stations):
            for k in range(n_channels):
                snrs[n, m, k] = snr_per_gain * gains[row, n, m, k]
    servers = np.empty(n_stations, SERVER)
    for m in range(n_stations):
        server, hz, is_macro = servers[m], server_hz[row, m], m == n_stations - 1
        server.kappa, server.shared_hz = server_kappa[row, m], math.inf if is_macro else hz
        server.top_hz = hz if is_macro else best_hz(w1, w2, server.kappa, hz)
    return Table(Rules(w1, w2, divisible), snrs, users, servers)


@kernel
def powers_of(shares: np.ndarray) -> np.ndarray:
    """The powers that an action's shares stand for."""
    return np.exp(POWER_DECADES * math.log(10) * (shares - 1))


@kernel
def share_of(power: float) -> float:
    """The reverse of `powers_of`, for one power."""
    return min(max(1 + math.log10(power) / POWER_DECADES, 0.0), 1.0)


@kernel
def allowed_power(power: float) -> float:
    """The nearest power that a share stands for."""
    return min(max(power, LEAST_POWER), 1.0)
