"""Working out which network a flat observation is from, for an agent that is given nothing else."""

import numpy as np

from agents.settings import TrainSettings
from mecgym import InputError
from mecgym.envs.problem import BaseProblem
from mecgym.interference.observation import sizes_shown
from mecgym.support.checks import warn


def changed_sizes(
    observation: np.ndarray, settings: TrainSettings, trained: BaseProblem, scenario_given: bool
) -> dict[str, int]:
    """Return the settings, other than `n_users`, in which the network differs from `trained`'s."""
    if settings.policy == "interference":
        return sizes_shown(observation[:2].tolist()) or {}
    layout = trained.observations
    n_stations = layout.count_stations(observation) or trained.n_stations
    if n_stations == trained.n_stations:
        return {}
    if settings.policy != "graph":
        raise InputError(
            f"observation is of {n_stations} stations; the agent has {trained.n_stations}"
        )
    if layout.band_sharing and not scenario_given:
        warn(
            f'an observation does not show band_sharing, so "{layout.band_sharing}" is '
            "assumed, as in training: pass scenario= to agents.load to say what holds"
        )
    return {"small_cells": n_stations - 1}


def count_users(shape: tuple[int, ...], size: int, problem: BaseProblem, trained_on: str) -> int:
    """Return the users in an observation of `size` numbers, whose rows are like `problem`'s."""
    layout = problem.observations
    n_shared = len(layout.network_features)
    n_users, rest = divmod(size - n_shared, len(layout.features))
    if n_users < 1 or rest:
        shared = f" and {n_shared} of the network" if n_shared else ""
        raise InputError(
            f"observation has shape {shape}, but the agent reads a flat one with "
            f"{len(layout.features)} features a user{shared} {trained_on}"
        )
    return n_users
