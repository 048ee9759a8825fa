"""Drawing an episode: one network, then all of its slots."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from mecgym.model.instance import system_of
from mecgym.model.layout import STATION, USER, Slots
from mecgym.scenarios.parts import NEPERS_PER_DB, Fading, FadingModel, TaskModel, point_in_disc
from mecgym.scenarios.scenario import Scenario
from mecgym.settings.fields import Settings, ends
from mecgym.support.checks import LARGEST, InputError, check_range
from mecgym.support.jit import kernel

_DEVICE = ("cpu_hz", "kappa", "max_power_w")


def draw_episode(scenario: Scenario, rng: Generator, shadowing_correlation: float = 0.0) -> Slots:
    """The slots of an episode on a leading axis, and one more for its last observation."""
    slots = draw_unfaded(scenario, rng, scenario.n_slots + 1)
    gains = slots.gains
    gains *= draw_fading(scenario.fading, rng, gains.shape, shadowing_correlation)
    return slots


def draw_unfaded(scenario: Scenario, rng: Generator, n_slots: int) -> Slots:
    """One network's slots, with gains from the path loss alone."""
    n_users, stations = scenario.n_users, _draw_stations(scenario, rng)
    centres_m, radii_m = _draw_homes(scenario, stations, rng)
    devices = scenario.users

    users = np.empty((n_slots, n_users), USER)
    for name, lots in zip(_DEVICE, rng.random((len(_DEVICE), n_users)), strict=True):
        low, high = ends(getattr(devices, name))
        users[name] = low if low == high else low + (high - low) * lots
    positions_m = scenario.mobility(rng, centres_m, radii_m, n_slots)
    positions_m = _output("mobility", scenario.mobility, positions_m, (*users.shape, 2), -LARGEST)
    users["x_m"], users["y_m"] = positions_m[..., 0], positions_m[..., 1]
    users["task_bits"], users["cycles_per_bit"] = draw_tasks(scenario.tasks, rng, n_slots, n_users)

    system, gains = system_of(scenario), _mean_gains(scenario, stations, users)
    return Slots(system.repeat(n_slots), stations[np.newaxis].repeat(n_slots, axis=0), users, gains)


def draw_fading(
    model: FadingModel, rng: Generator, shape: Any, shadowing_correlation: float = 0.0
) -> np.ndarray:
    """Factors on the gains [T, N, M] or, with sub-channels, [T, N, M, K]."""
    if isinstance(model, Fading):
        return model(rng, shape, shadowing_correlation)
    return _output("fading", model, model(rng, shape), shape)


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
    lots = iter(rng.random(5 * len(rows)).tolist())
    places = [
        cell.position_m or point_in_disc(scenario.radius_m, area, turn)
        for cell, (area, turn) in zip(cells, rng.random((2, len(cells))).T.tolist(), strict=True)
    ]
    records = [
        (*(low + (high - low) * next(lots) for low, high in map(ends, row)), *place)
        for row, place in zip(rows, [*places, (0.0, 0.0)], strict=True)
    ]
    return np.array(records, STATION)


def _draw_homes(
    scenario: Scenario, stations: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The centre and radius of the disc that each user stays in."""
    if scenario.users.positions_m is not None:
        places_m, n_users = scenario.users.places_m, scenario.n_users
        chosen = rng.choice(len(places_m), n_users, replace=n_users > len(places_m))
        return places_m[chosen], np.full(n_users, scenario.users.roam_m)
    hotspots = scenario.users.hotspot_share, scenario.users.hotspot_radius_m
    return _homes(rng.random((2, scenario.n_users)), stations, *hotspots, scenario.radius_m)


@kernel
def _homes(
    lots: np.ndarray, stations: np.ndarray, hotspot_share: float, hotspot_m: float, macro_m: float
) -> tuple[np.ndarray, np.ndarray]:
    n_users, n_cells = lots.shape[1], len(stations) - 1
    centres_m, radii_m = np.empty((n_users, 2)), np.empty(n_users)
    for n in range(n_users):
        in_hotspot = n_cells > 0 and lots[0, n] < hotspot_share
        home = stations[int(lots[1, n] * n_cells) if in_hotspot else n_cells]
        centres_m[n, 0], centres_m[n, 1] = home.x_m, home.y_m
        radii_m[n] = hotspot_m if in_hotspot else macro_m
    return centres_m, radii_m


def _mean_gains(scenario: Scenario, stations: np.ndarray, users: np.ndarray) -> np.ndarray:
    gains = np.empty((*users.shape, len(stations)))
    laws = [*(cell.path_loss for cell in scenario.small_cells), scenario.macro.path_loss]
    for m, law in enumerate(laws):
        loss_db = law(_distances_m(users, stations, m))
        loss_db = _output("path_loss", law, loss_db, users.shape, -100, math.inf)
        np.exp(-NEPERS_PER_DB * loss_db, out=gains[..., m])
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
