"""Drawing an episode: one network, then all of its slots."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from mecgym.checks import LARGEST, InputError, check_range
from mecgym.jit import kernel
from mecgym.model.layout import NATS_PER_UNIT, STATION, SYSTEM, USER, Slots
from mecgym.scenarios.parts import NEPERS_PER_DB, TaskModel, draw_in_discs, draw_quantity
from mecgym.scenarios.scenario import Scenario
from mecgym.scenarios.settings import Settings, ends


def draw_episode(scenario: Scenario, rng: Generator) -> Slots:
    """The slots of an episode on a leading axis, and one more for its last observation."""
    n_slots, n_users = scenario.n_slots + 1, scenario.n_users
    stations = _draw_stations(scenario, rng)
    centres_m, radii_m = _draw_homes(scenario, stations, rng)
    devices = scenario.users

    users = np.empty((n_slots, n_users), USER)
    for name in ("cpu_hz", "kappa", "max_power_w"):
        users[name] = draw_quantity(rng, getattr(devices, name), n_users)
    positions_m = scenario.mobility(rng, centres_m, radii_m, n_slots)
    positions_m = _output("mobility", scenario.mobility, positions_m, (*users.shape, 2), -LARGEST)
    users["x_m"], users["y_m"] = positions_m[..., 0], positions_m[..., 1]
    users["task_bits"], users["cycles_per_bit"] = draw_tasks(scenario.tasks, rng, n_slots, n_users)

    weights = scenario.weight_latency, scenario.weight_energy
    system = np.array([(*weights, scenario.noise_w, NATS_PER_UNIT[scenario.rate_unit])], SYSTEM)
    gains = _draw_gains(scenario, stations, users, rng)
    return Slots(system.repeat(n_slots), stations[np.newaxis].repeat(n_slots, axis=0), users, gains)


def draw_tasks(model: TaskModel, rng: Generator, n_slots: int, n_users: int) -> list[np.ndarray]:
    """Task sizes and cycles a bit, each [T, N]."""
    drawn = model(rng, (n_slots, n_users))
    if not isinstance(drawn, tuple | list) or len(drawn) != 2:
        raise InputError("tasks must return two arrays: task_bits and cycles_per_bit")
    return [_output("tasks", model, array, (n_slots, n_users)) for array in drawn]


def _draw_stations(scenario: Scenario, rng: Generator) -> np.ndarray:
    cells, macro = scenario.small_cells, scenario.macro
    rows = [(c.bandwidth_hz, c.cpu_hz, c.kappa, c.backhaul_bps, c.backhaul_w) for c in cells]
    rows.append((macro.bandwidth_hz, macro.task_cpu_hz, macro.kappa, 0.0, 0.0))
    low, high = np.array([[ends(value) for value in row] for row in rows]).transpose(2, 0, 1)
    table = np.zeros((len(rows), 7))
    table[:, :5] = low + (high - low) * rng.random(low.shape)
    table[:-1, 5:] = draw_in_discs(rng, np.zeros(2), np.full(len(cells), scenario.radius_m))
    for s, cell in enumerate(cells):
        if cell.position_m is not None:
            table[s, 5:] = cell.position_m
    return table.view(STATION)[:, 0]


def _draw_homes(
    scenario: Scenario, stations: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The centre and radius of the disc that each user stays in."""
    if scenario.users.positions_m is not None:
        places_m, n_users = scenario.users.places_m, scenario.n_users
        chosen = rng.choice(len(places_m), n_users, replace=n_users > len(places_m))
        return places_m[chosen], np.full(n_users, scenario.users.roam_m)
    n_cells = len(stations) - 1
    lot, pick = rng.random((2, scenario.n_users))
    in_hotspot = lot < (scenario.users.hotspot_share if n_cells else 0)
    home = stations[np.where(in_hotspot, (pick * n_cells).astype(np.int64), n_cells)]
    radii_m = np.where(in_hotspot, scenario.users.hotspot_radius_m, scenario.radius_m)
    return np.column_stack([home["x_m"], home["y_m"]]), radii_m


def _draw_gains(
    scenario: Scenario, stations: np.ndarray, users: np.ndarray, rng: Generator
) -> np.ndarray:
    shape = (*users.shape, len(stations))
    gains = np.empty(shape)
    laws = [*(cell.path_loss for cell in scenario.small_cells), scenario.macro.path_loss]
    for m, law in enumerate(laws):
        loss_db = law(_distances_m(users, stations, m))
        loss_db = _output("path_loss", law, loss_db, users.shape, -100, math.inf)
        gains[..., m] = np.exp(-NEPERS_PER_DB * loss_db)
    gains *= _output("fading", scenario.fading, scenario.fading(rng, shape), shape)
    return gains


@kernel
def _distances_m(users: np.ndarray, stations: np.ndarray, m: int) -> np.ndarray:
    distances = np.empty(users.shape)
    for t in range(users.shape[0]):
        for n in range(users.shape[1]):
            dx, dy = users[t, n].x_m - stations[m].x_m, users[t, n].y_m - stations[m].y_m
            distances[t, n] = math.sqrt(dx * dx + dy * dy)
    return distances


def _output(
    name: str,
    model: Any,
    values: Any,
    shape: tuple[int, ...],
    least: float = 0.0,
    most: float = LARGEST,
) -> np.ndarray:
    """What a part returned, checked if the part is a user's own."""
    if isinstance(model, Settings):
        return values
    try:
        array = np.broadcast_to(np.asarray(values, np.float64), shape)
    except (TypeError, ValueError):
        found = f"shape {values.shape}" if isinstance(values, np.ndarray) else f"{values!r:.80}"
        raise InputError(f"{name} must return numbers of shape {shape}, got {found}") from None
    check_range(f"the result of {name}", array, least, most)
    return array
