"""How slots and their solutions lie in memory. Kernels read these records by field name.

Shapes use B for a batch, N for users, S for small cells and M = S + 1 for stations, the macro
station last. Units are SI, and a position that is unknown is NaN.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mecgym.support.jit import kernel, kernel_dtype

Record = Any  # one entry of a structured array

MAX_SMALL_CELLS = 256
NATS_PER_UNIT = {"bit": math.log(2), "nat": 1.0}
BAND_SHARING = ("attached", "senders")  # who takes a part of a station's band


def record_type(*names: str) -> np.dtype:
    """A structured dtype of float64 fields."""
    return kernel_dtype([(name, np.float64) for name in names])


def plain(array: np.ndarray) -> np.ndarray:
    """Records as bare bytes, which NumPy copies whole and not field by field."""
    return array.view((np.void, array.itemsize)) if array.dtype.names else array


def repeat_rows(array: np.ndarray, count: int) -> np.ndarray:
    """Each row `count` times in a row."""
    return plain(array).repeat(count, axis=0).view(array.dtype)


def join_rows(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of all `arrays`, one after another."""
    return np.concatenate([plain(array) for array in arrays]).view(arrays[0].dtype)


class System(NamedTuple):
    """What holds for a whole slot."""

    weight_latency: float
    weight_energy: float
    noise_w: float
    nats_per_unit: float
    senders_only: float  # the index in BAND_SHARING


SYSTEM = record_type(*System._fields)
# A small cell shares its `cpu_hz`; the macro station gives it to every task, and has no backhaul.
STATION = record_type("bandwidth_hz", "cpu_hz", "kappa", "backhaul_bps", "backhaul_w", "x_m", "y_m")
USER = record_type("task_bits", "cycles_per_bit", "cpu_hz", "kappa", "max_power_w", "x_m", "y_m")
# All that is decided for one user: the agent's choices, then its resources and its cost.
PLAN = kernel_dtype(
    [
        ("station", np.int64),
        *record_type("offloaded", "forwarded", "saving", "local_hz", "server_hz", "power_w").descr,
        ("cost", np.float64),
    ]
)
TOTALS = record_type("cost", "latency_s", "energy_j")


class Slots(NamedTuple):
    """A batch of slots."""

    system: np.ndarray  # [B] SYSTEM
    stations: np.ndarray  # [B, M] STATION
    users: np.ndarray  # [B, N] USER
    gains: np.ndarray  # [B, N, M], linear


# `tuple(slots)`, for the kernels of a step: numba takes twice as long to dispatch on a named tuple.
SlotArrays = tuple[np.ndarray, ...]


class Slot(NamedTuple):
    """One row of a batch."""

    system: System
    stations: np.ndarray  # [M] STATION
    users: np.ndarray  # [N] USER
    gains: np.ndarray  # [N, M], linear


@kernel
def slot_at(batch: Any, row: int) -> Slot:
    """One slot of a `Slots`, or of any batch with its fields."""
    record = batch.system[row]
    w1, w2 = record.weight_latency, record.weight_energy
    system = System(w1, w2, record.noise_w, record.nats_per_unit, record.senders_only)
    return Slot(system, batch.stations[row], batch.users[row], batch.gains[row])
