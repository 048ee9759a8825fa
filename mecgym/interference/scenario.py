"""`InterferenceScenario`: a two-tier network whose stations all reuse one band."""

from dataclasses import dataclass
from typing import Any, ClassVar

from mecgym.scenarios.parts import Fading, FadingModel
from mecgym.scenarios.scenario import Macro, Scenario, SmallCell, Users, small_cells_like
from mecgym.settings.base import MAX_EPISODE_LINKS
from mecgym.settings.fields import count, flag, number, part, section
from mecgym.support.checks import SMALLEST, InputError, check_count

MAX_USERS = 2000  # Every user may interfere with every other, so work grows with their square.
MAX_LINKS_A_USER, MAX_POWER_LEVELS = 1024, 9


@dataclass(frozen=True, kw_only=True)
class SharingMacro(Macro):
    """The macro station, at the origin. A range is drawn once an episode."""

    bandwidth_hz: ClassVar[float] = 0.0  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class SharingCell(SmallCell):
    """One small cell. A range is drawn once an episode."""

    # The band is the whole network's, and nothing is forwarded.
    bandwidth_hz: ClassVar[float] = 0.0  # type: ignore[misc]
    backhaul_bps: ClassVar[float] = 0.0  # type: ignore[misc]
    backhaul_w: ClassVar[float] = 0.0  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class InterferenceScenario(Scenario):
    """How episodes of `MEC-Interference-v0` are drawn: a network whose stations reuse one band.

    It may have up to 2,000 users, and up to 1,024 stations × sub-channels. Slots × users × stations
    × sub-channels may be at most 100 million. `power_levels` is from 2 to 9, in even steps from −30
    dB to the top power. `noise_w` stays the same when you change the band or the sub-channels, so
    change it too to keep the noise's density. Each sub-channel has its own Rayleigh fading, and a
    link's sub-channels share its shadowing.
    """

    FORMAT: ClassVar[str] = "mecgym-interference-scenario/1"
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {},
        "dense": {"n_users": 40, "small_cells": 7},
    }

    rate_unit: ClassVar[str] = "bit"  # type: ignore[misc]
    band_sharing: ClassVar[str] = "senders"  # type: ignore[misc]

    n_users: int = count(20, "users in the network", MAX_USERS)
    radius_m: float = 250.0
    noise_w: float = number(1e-14, "W", "noise power on one sub-channel (not a density)", SMALLEST)
    macro: Macro = section(SharingMacro(), "the macro station")
    small_cells: tuple[SmallCell, ...] = small_cells_like(SharingCell(), 3)
    users: Users = section(Users(hotspot_radius_m=60), "the devices")
    fading: FadingModel = part(Fading(rayleigh=True), "how links vary around their path loss")
    bandwidth_hz: float = number(20e6, "Hz", "the one band that all stations reuse", SMALLEST)
    subchannels: int = count(4, "equal parts that the band is cut into", MAX_LINKS_A_USER)
    divisible: bool = flag(True, "whether device and server work on parts of a task in parallel")
    power_levels: int = count(4, "powers to choose from in discrete mode", MAX_POWER_LEVELS)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("power_levels", self.power_levels, 2)
        if (links := self.n_stations * self.subchannels) > MAX_LINKS_A_USER:
            raise InputError(
                f"stations × subchannels must be at most {MAX_LINKS_A_USER:,}, got {links:,}"
            )
        if (gains := self.n_slots * self.n_users * links) > MAX_EPISODE_LINKS:
            raise InputError(
                "n_slots × n_users × stations × subchannels must be at most "
                f"{MAX_EPISODE_LINKS:,}, got {gains:,}"
            )
