"""`Network`: the chosen stations and users in metres around the macro station, as a scenario."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.sites.geometry import distances_m, offsets_m
from experiments.sites.positions import Positions
from experiments.sites.stations import Stations, Wishes, choose_stations
from mecgym import InputError, Scenario
from mecgym.scenarios.scenario import MAX_POSITIONS
from mecgym.support.checks import warn

_MARGIN_M = 50  # the least that the usual radius reaches past the furthest small cell
_FAR_M = 10_000  # Few macro cells reach further than this.


@dataclass(frozen=True)
class Network:
    """What was kept of the files."""

    sites: Positions
    stations: Stations
    radius_m: float
    users: Positions | None
    kept_users: np.ndarray  # indices into `users`

    def places_m(self, positions: Positions) -> np.ndarray:
        """All of a file's positions [P, 2] around the macro station, to a centimetre."""
        origin = self.sites.points[self.stations.macro]
        return offsets_m(positions.points, origin, positions.geographic).round(2) + 0.0  # no −0

    def scenario(self, base: Scenario) -> Scenario:
        """`base` at these positions."""
        cells_m = self.places_m(self.sites)[self.stations.cells].tolist()
        changes: dict[str, Any] = {"small_cells": [{"position_m": xy} for xy in cells_m]}
        if self.users is not None:
            changes["users"] = {"positions_m": self.places_m(self.users)[self.kept_users].tolist()}
        return base.replace(radius_m=self.radius_m, **changes)

    def to_dict(self) -> dict[str, Any]:
        """What was kept, what was left out, and why."""
        sites, stations, places_m = self.sites, self.stations, self.places_m(self.sites)
        keys = ("latitude", "longitude") if sites.geographic else ("x_m", "y_m")

        def station(index: int) -> dict[str, Any]:
            return {
                "id": sites.label(index),
                "row": int(sites.rows[index]),
                "in_file": dict(zip(keys, sites.points[index].tolist(), strict=True)),
                "position_m": places_m[index].tolist(),
            }

        return {
            "macro": station(stations.macro),
            "macro_rule": stations.macro_rule,
            "small_cells": [station(index) for index in stations.cells],
            "small_cells_rule": stations.cells_rule,
            "radius_m": self.radius_m,
            "sites": _account(sites, len(stations.cells) + 1),
            "users": self.users and _account(self.users, len(self.kept_users)),
        }


def _account(positions: Positions, n_kept: int) -> dict[str, Any]:
    kept = {"file": positions.file, "read_as": positions.read_as, "kept": n_kept}
    return kept | {"left_out": positions.tally()}


def build_network(
    sites: Positions, users: Positions | None, wishes: Wishes, usual_radius_m: float
) -> Network:
    """Choose the stations, and keep the users within range of the macro station."""
    stations = choose_stations(sites, wishes)
    origin = sites.points[stations.macro]
    cells_m = distances_m(sites.points[stations.cells], origin, sites.geographic)
    reach_m = cells_m.max(initial=0)
    if reach_m > max(_FAR_M, wishes.radius_m or usual_radius_m):
        warn(
            f"{sites.file}: the small cell {sites.label(stations.cells[cells_m.argmax()])} is "
            f"{reach_m / 1000:,.1f} km from the macro station, too far for one network. Check the "
            "columns and their unit, or choose nearer sites. If it is meant, say so with --radius"
        )
    covering_m = _MARGIN_M * (math.ceil(reach_m / _MARGIN_M) + 1.0)
    radius_m = wishes.radius_m or max(usual_radius_m, covering_m)
    if users is None:
        return Network(sites, stations, radius_m, None, np.empty(0, int))
    if users.geographic != sites.geographic:
        raise InputError(
            f"{sites.file} gives {sites.read_as}, but {users.file} gives {users.read_as}: both "
            "need the same kind of position, which --columns and --user-columns choose"
        )
    return Network(sites, stations, radius_m, users, _users_in_range(users, origin, radius_m))


def _users_in_range(users: Positions, origin: np.ndarray, radius_m: float) -> np.ndarray:
    for part in users.parts or [users]:
        _refuse_out_of_range(part, origin, radius_m)
    distances = distances_m(users.points, origin, users.geographic)
    kept = users.distinct(np.arange(len(distances)))
    kept = users.keep(kept, distances[kept] <= radius_m, f"beyond {radius_m:,.0f} m")
    sampled = np.random.default_rng(0).permutation(len(kept)) < MAX_POSITIONS
    return users.keep(kept, sampled, f"not in a random sample of {MAX_POSITIONS:,}, the limit")


def _refuse_out_of_range(users: Positions, origin: np.ndarray, radius_m: float) -> None:
    distances = distances_m(users.points, origin, users.geographic)
    if distances.min() > radius_m:
        swapped = distances_m(users.points[:, ::-1], origin, users.geographic).min() <= radius_m
        raise InputError(
            f"{users.file}: no user is within {radius_m:,.0f} m of the macro station; the nearest, "
            f"in row {users.rows[distances.argmin()]}, is {distances.min():,.0f} m away. "
            + (
                "One file's two coordinates look swapped: say which is which with --columns or "
                "--user-columns"
                if swapped
                else "Pass a larger --radius, or another --macro"
            )
        )
