"""What a user observes: its task, its device and its own links, as logarithms.

Times and energies are ratios to the task's local time, so they look alike in any scenario.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mecgym.interference.table import SlotArrays, table_at
from mecgym.model.effort import computing
from mecgym.support.jit import kernel

FEATURE_BOUND = 16.0
SNR_ROOT = 4  # An SNR spans many decades, so a feature is the logarithm of this root of it.
_TINY = 1e-30  # Adding this keeps a logarithm finite.

_OF_NETWORK = ("stations", "subchannels", "divisible")
_OF_USER = (*_OF_NETWORK, "local_time", "local_energy", "upload_time", "upload_energy")
_OF_STATION = ("time", "energy", "seats")


def feature_names(n_stations: int, n_channels: int) -> tuple[str, ...]:
    """One user's features, in order."""
    stations = [*(f"cell{s}" for s in range(n_stations - 1)), "macro"]
    servers = (f"{at}_{name}" for at in stations for name in _OF_STATION)
    links = (f"{at}_snr{k}" for at in stations for k in range(n_channels))
    return (*_OF_USER, *servers, *links)


def split_features(rows: Any, n_stations: int) -> tuple[dict[str, Any], dict[str, Any], Any]:
    """Split rows [N, F] into the users' [N] and the servers' [N, M] by name, and SNRs [N, M, K]."""
    first, first_link = len(_OF_USER), len(_OF_USER) + len(_OF_STATION) * n_stations
    of_user = {name: rows[..., index] for index, name in enumerate(_OF_USER)}
    of_station = {
        name: rows[..., first + index : first_link : len(_OF_STATION)]
        for index, name in enumerate(_OF_STATION)
    }
    return of_user, of_station, rows[..., first_link:].reshape(*rows.shape[:-1], n_stations, -1)


def count_stations(n_features: int, n_routes: int) -> int:
    """The stations of a network with these sizes, or 0 if there is no such network."""
    n_stations, rest = divmod(n_features - len(_OF_USER) - (n_routes - 1), len(_OF_STATION))
    return n_stations if n_stations > 0 and not rest and (n_routes - 1) % n_stations == 0 else 0


def sizes_shown(start: Sequence[float]) -> dict[str, int] | None:
    """The scenario's settings that an observation starts with, or None if it has been rescaled."""
    counts = [math.exp(min(logarithm, FEATURE_BOUND)) for logarithm in start[:2]]
    if len(counts) < 2 or any(abs(count - max(round(count), 1)) > 1e-3 for count in counts):
        return None
    return {"small_cells": round(counts[0]) - 1, "subchannels": round(counts[1])}


def observe_batch(arrays: SlotArrays) -> np.ndarray:
    """Features [B, N, F]."""
    _, _, n_stations, n_channels = arrays[0].shape
    features = _ratios(arrays)
    np.log(features, out=features)  # NumPy's logarithm is several times faster than a kernel's.
    features[..., -n_stations * n_channels :] /= SNR_ROOT
    np.minimum(features, FEATURE_BOUND, out=features)
    return np.maximum(features, -FEATURE_BOUND, out=features)


@kernel
def _ratios(arrays: SlotArrays) -> np.ndarray:
    """The numbers [B, N, F] whose logarithms are the features."""
    n_rows, n_users, n_stations, n_channels = arrays[0].shape
    first_link = len(_OF_USER) + len(_OF_STATION) * n_stations
    ratios = np.empty((n_rows, n_users, first_link + n_stations * n_channels), np.float32)
    for row in range(n_rows):
        (w1, w2, divisible), snrs, users, servers = table_at(arrays, row)
        for n in range(n_users):
            user, own = users[n], ratios[row, n]
            local_s = user.local_s + _TINY
            own[0], own[1], own[2] = n_stations, n_channels, np.e if divisible else 1.0
            own[3], own[4] = _storable(local_s), _storable(w2 * user.local_j / (w1 * local_s))
            own[5], own[6] = (
                _storable(user.upload_s / local_s),
                _storable(w2 * user.max_power_w / w1),
            )
            for m in range(n_stations):
                server, first = servers[m], len(_OF_USER) + len(_OF_STATION) * m
                seconds, joules = computing(user.cycles / local_s, server.top_hz, server.kappa)
                own[first], own[first + 1] = _storable(seconds), _storable(w2 * joules / w1)
                own[first + 2] = min(server.shared_hz / server.top_hz, n_users)
                for k in range(n_channels):
                    own[first_link + m * n_channels + k] = _storable(snrs[n, m, k])
    return ratios


@kernel
def _storable(ratio: float) -> float:
    """`ratio` within what single precision holds, and above 0."""
    return min(ratio + _TINY, 1 / _TINY)
