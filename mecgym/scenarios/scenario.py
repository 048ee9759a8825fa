"""`Scenario`: a two-tier network, its users and their tasks, in SI units."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from mecgym.model.instance import check_position
from mecgym.model.layout import BAND_SHARING, MAX_SMALL_CELLS, NATS_PER_UNIT, STATION, SYSTEM, USER
from mecgym.scenarios.parts import (
    BITS_PER_KB,
    Fading,
    FadingModel,
    MobilityModel,
    PathLoss,
    PathLossModel,
    TaskModel,
    Tasks,
    Walk,
)
from mecgym.scenarios.weighted import WeightedScenario
from mecgym.settings.fields import (
    Quantity,
    Settings,
    check_section,
    choice,
    number,
    part,
    quantity,
    section,
    setting,
)
from mecgym.support.checks import SMALLEST, check_count, check_list
from mecgym.support.memory import ArrayBytes

MAX_POSITIONS = 100_000


@dataclass(frozen=True, kw_only=True)
class Macro(Settings):
    """The macro station, at the origin. A range is drawn once an episode."""

    bandwidth_hz: Quantity = quantity(10e6, "Hz", "band that its users share", SMALLEST)
    task_cpu_hz: Quantity = quantity(5e9, "Hz", "frequency that it gives every task", SMALLEST)
    kappa: Quantity = quantity(1e-28, "", "a cycle at frequency f takes kappa × f² joules")
    path_loss: PathLossModel = part(PathLoss(), "loss between it and a user")


@dataclass(frozen=True, kw_only=True)
class SmallCell(Settings):
    """One small cell. A range is drawn once an episode."""

    bandwidth_hz: Quantity = quantity(5e6, "Hz", "band that its users share", SMALLEST)
    cpu_hz: Quantity = quantity(20e9, "Hz", "frequency that its tasks share", SMALLEST)
    kappa: Quantity = quantity(1e-28, "", "a cycle at frequency f takes kappa × f² joules")
    backhaul_bps: Quantity = quantity(1e9, "bit/s", "rate to the macro server", SMALLEST)
    backhaul_w: Quantity = quantity(1.0, "W", "power of the backhaul while it sends")
    position_m: tuple[float, float] | None = setting(
        "x and y; without them each episode places it at random within radius_m",
        lambda name, value: None if value is None else check_position(name, value),
        default=None,
        unit="m",
    )
    path_loss: PathLossModel = part(
        PathLoss(at_1km_db=140.7, min_distance_m=10), "loss between it and a user"
    )


def _check_positions(name: str, value: Any) -> tuple[tuple[float, float], ...] | None:
    if value is None:
        return None
    points = check_list(name, value, 1, MAX_POSITIONS)
    return tuple(check_position(f"{name}[{i}]", point) for i, point in enumerate(points))


@dataclass(frozen=True, kw_only=True)
class Users(Settings):
    """The devices and their positions. A range is drawn once an episode for each user."""

    cpu_hz: Quantity = quantity((0.5e9, 1.5e9), "Hz", "a device's top frequency", SMALLEST)
    kappa: Quantity = quantity(1e-27, "", "a cycle at frequency f takes kappa × f² joules")
    max_power_w: Quantity = quantity(0.1, "W", "a device's top transmit power", SMALLEST)
    hotspot_share: float = number(2 / 3, "", "chance that a user stays near a small cell", most=1)
    hotspot_radius_m: float = number(40.0, "m", "how far such a user goes from that cell")
    positions_m: tuple[tuple[float, float], ...] | None = setting(
        "x and y of users' positions, in place of random ones; each episode draws its users from "
        "them, without repeats if there are enough",
        _check_positions,
        default=None,
        unit="m",
    )
    roam_m: float = number(10.0, "m", "how far a user strays from its place in positions_m")

    @cached_property
    def places_m(self) -> np.ndarray:
        """`positions_m` as an array [P, 2]."""
        return np.array(self.positions_m)


def small_cells_like(usual: SmallCell, count: int) -> Any:
    """The field of a scenario's small cells, which by default are `count` `usual` ones."""
    check = partial(_check_small_cells, usual=usual)
    return setting("the small cells, or their number", check, (usual,) * count)


def _check_small_cells(
    name: str, value: Any, present: tuple[SmallCell, ...] = (), *, usual: SmallCell
) -> tuple[Settings, ...]:
    """A list's entry changes the present cell of its index. A further cell is like the first.

    A number, or a dictionary with an optional `count`, stands for a list of equal entries.
    """
    if not isinstance(value, list | tuple | np.ndarray):
        changes = dict(value) if isinstance(value, Mapping) else {"count": value}
        size = changes.pop("count", len(present) or 1)
        size = int(size) if re.fullmatch(r" *\d{1,9} *", str(size)) else size
        value = [changes] * check_count(name, size, 0, MAX_SMALL_CELLS)
    further = present[0].replace(position_m=None) if present else usual
    return tuple(
        check_section(f"{name}[{s}]", cell, present[s] if s < len(present) else further)
        for s, cell in enumerate(check_list(name, value, 0, MAX_SMALL_CELLS))
    )


@dataclass(frozen=True, kw_only=True)
class Scenario(WeightedScenario):
    """How episodes of `MEC-Association-v0` are drawn: the network, its users and their tasks.

    The macro station is at the origin, and there may be up to 256 small cells. `small_cells` is
    their number, a dictionary that changes all of them and may have a `count`, or a list with a
    dictionary for each. `users.positions_m` may have up to 100,000 places. Path loss is
    `at_1km_db + per_decade_db × log10(distance / 1 km)`.

    A range is drawn once an episode for each station and each user, but a task's size and work are
    drawn in every slot. In Python, a function of your own may take the place of `tasks`,
    `mobility`, `fading` or a station's `path_loss`.

    Example:
        >>> import mecgym
        >>> crowded = mecgym.Scenario.load("crowded")
        >>> mine = crowded.replace(small_cells=3, macro={"bandwidth_hz": "20 MHz"})
        >>> mine.n_users, mine.n_stations, mine.macro.bandwidth_hz
        (50, 4, 20000000.0)
    """

    FORMAT: ClassVar[str] = "mecgym-scenario/1"
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {},
        # Section V-B. It gives no radius, weights or backhaul power: those are our choices.
        "paper": {
            "radius_m": 250,
            "weight_latency": 1,
            "weight_energy": 1e-4,
            "rate_unit": "nat",
            "macro": {"kappa": 1e-25},
            "small_cells": [{"kappa": 1e-25}],
            "users": {"cpu_hz": 1e9, "kappa": 1e-25, "hotspot_share": 0},
            "tasks": {"task_bits": 350 * BITS_PER_KB, "cycles_per_bit": 75},
        },
        "crowded": {"n_users": 50},
        "cpu-starved": {"small_cells": [{"cpu_hz": 4e9}], "macro": {"task_cpu_hz": 2e9}},
        "energy-first": {"weight_latency": 0.2, "weight_energy": 0.8},
        # These three have about the same density of cells and users.
        "district": {"small_cells": 8, "n_users": 100, "band_sharing": "senders"},
        "town": {"small_cells": 16, "n_users": 200, "band_sharing": "senders", "radius_m": 700},
        "city": {"small_cells": 64, "n_users": 800, "band_sharing": "senders", "radius_m": 1400},
    }

    radius_m: float = number(500.0, "m", "radius of the network around the macro station", SMALLEST)
    noise_w: float = number(1e-14, "W", "noise power at a receiver (not a density)", SMALLEST)
    rate_unit: str = choice("bit", NATS_PER_UNIT, '"bit" puts log2 in the rate, "nat" puts ln')
    band_sharing: str = choice(
        "attached", BAND_SHARING, 'who shares a band: all "attached" users, or only "senders"'
    )
    macro: Macro = section(Macro(), "the macro station")
    small_cells: tuple[SmallCell, ...] = small_cells_like(SmallCell(), 1)
    users: Users = section(Users(), "the devices")
    tasks: TaskModel = part(Tasks(), "what users have to compute")
    mobility: MobilityModel = part(Walk(), "how users move")
    fading: FadingModel = part(Fading(), "how links vary around their path loss")

    @property
    def n_stations(self) -> int:
        return len(self.small_cells) + 1

    @property
    def array_bytes(self) -> ArrayBytes:
        """What its episodes take in memory."""
        n_users, n_stations = self.n_users, self.n_stations
        network = SYSTEM.itemsize + n_stations * STATION.itemsize
        # Drawing holds a user's position, and either the steps of a path loss or those of fading.
        fading = 8 if isinstance(self.fading, Fading) and not self.fading.rayleigh else 24
        drawing = n_users * (16 + max(40, fading * n_stations))
        return ArrayBytes(network + n_users * (USER.itemsize + 8 * n_stations), drawing)

    def replace(self, **changes: Any) -> Self:
        """Make a copy with other settings.

        Args:
            **changes: As in `BaseScenario.replace`. A list for `small_cells` also sets their
                number. Its entry i changes cell i, and added cells copy the first, without its
                position.

        Returns:
            The new scenario.

        Raises:
            InputError: If a setting is unknown, or its value has the wrong unit or is out of range.
        """
        if "small_cells" in changes:
            check: Any = self.rules()["small_cells"].check
            changes["small_cells"] = check("small_cells", changes["small_cells"], self.small_cells)
        return super().replace(**changes)
