"""The built-in models of path loss, fading, mobility and tasks.

Each is a callable that works on a whole episode at once, and any function with the same signature
can take its place. T counts an episode's slots and the one that its last observation shows.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from mecgym.settings.fields import (
    Quantity,
    Settings,
    draw_quantity,
    ends,
    flag,
    number,
    quantity,
)
from mecgym.settings.notation import plain_notation
from mecgym.support.checks import LARGEST, SMALLEST, InputError
from mecgym.support.jit import kernel, leaf

BITS_PER_KB = 8_000
NEPERS_PER_DB = math.log(10) / 10
USUAL_CYCLES_PER_BIT = (50.0, 750.0)
# Without spaces. After the logarithm come only d's name and unit, in any brackets, and dB.
_LAW = re.compile(
    r"(?:[\w()\[\]]+=)?(?P<start>-?\d+(?:\.\d+)?)\+(?P<slope>\d+(?:\.\d+)?)(?:log(?:10|₁₀)?|lg)"
    r"(?P<rest>\(?[dr](?:[\[\](),;:dr]|/1?(?=k?m)|db|in|is|with|where|km|(?:kilo)?met(?:er|re)s?|m)*)",
    re.IGNORECASE,
)

# distance in metres, any shape -> loss in dB, the same shape
PathLossModel = Callable[[np.ndarray], np.ndarray]
# generator, (T, N, M) or with sub-channels (T, N, M, K) -> linear factors of that shape
FadingModel = Callable[[Generator, Any], np.ndarray]
# generator, centres [N, 2] and radii [N] of the users' home discs, T -> positions [T, N, 2]
MobilityModel = Callable[[Generator, np.ndarray, np.ndarray, int], np.ndarray]
# generator, (T, N) -> task sizes in bits [T, N], cycles a bit [T, N]
TaskModel = Callable[[Generator, tuple[int, int]], tuple[np.ndarray, np.ndarray]]


@kernel
def point_in_disc(radius_m: float, area: float, turn: float) -> tuple[float, float]:
    """A uniform point of a disc around the origin, from two uniform numbers in [0, 1)."""
    distance_m, angle = radius_m * math.sqrt(area), 2 * math.pi * turn
    return distance_m * math.cos(angle), distance_m * math.sin(angle)


@dataclass(frozen=True, kw_only=True)
class PathLoss(Settings):
    """The log-distance law: at_1km_db + per_decade_db × log10(distance / 1 km)."""

    at_1km_db: float = number(128.1, "dB", "loss at 1 km", -LARGEST)
    per_decade_db: float = number(36.7, "dB", "further loss at ten times the distance")
    min_distance_m: float = number(35.0, "m", "shorter distances count as this", SMALLEST)

    def __call__(self, distance_m: np.ndarray) -> np.ndarray:
        slope = self.per_decade_db / math.log(10)  # np.log is twice as fast as np.log10
        at_1m_db = self.at_1km_db - 3 * self.per_decade_db
        return at_1m_db + slope * np.log(np.maximum(distance_m, self.min_distance_m))

    def _from_text(self, name: str, text: str) -> dict[str, float]:
        """As in "128.1 + 37.6 log10(d), d in km"."""
        bare = re.sub(r"[\s\\{}_*]", "", plain_notation(text[:200]))
        # The constant may come last.
        bare = re.sub(r"([\d.]+l[^+]+)\+(\d+(?:\.\d+)?)", r"\2+\1", bare)
        if not (law := _LAW.fullmatch(bare)):
            raise InputError(
                f'{name} cannot be {text!r:.80}: write it as "128.1 + 37.6 log10(d), d in km", or '
                "give at_1km_db and per_decade_db"
            )
        units = set(re.findall("km|kilomet|(?<!k)(?<!kilo)m", law["rest"].lower()))
        if len(in_km := {unit != "m" for unit in units}) != 1:
            raise InputError(f'{name} must say the unit of d: add ", d in km" or ", d in m"')
        start, slope = Decimal(law["start"]), Decimal(law["slope"])
        at_1km = start if in_km.pop() else start + 3 * slope
        return {"at_1km_db": float(at_1km), "per_decade_db": float(slope)}


@dataclass(frozen=True, kw_only=True)
class Fading(Settings):
    """Log-normal shadowing and, if asked, Rayleigh fading, for every link in every slot."""

    shadowing_db: float = number(8.0, "dB", "standard deviation of the shadowing", most=30)
    rayleigh: bool = flag(False, "whether links also fade by Rayleigh's law")

    def __call__(
        self, rng: Generator, shape: tuple[int, ...], correlation: float = 0.0
    ) -> np.ndarray:
        links = (*shape[:3], *[1] * len(shape[3:]))  # A link's sub-channels share its shadowing.
        # Single precision is several times faster, and ample for a random factor.
        nepers = self.shadowing_db * NEPERS_PER_DB * rng.standard_normal(links, np.float32)
        if correlation:
            _correlate(nepers.reshape(len(nepers), -1), correlation)
        factors = np.exp(nepers)
        return factors * rng.standard_exponential(shape) if self.rayleigh else factors


@leaf
def _correlate(noise: np.ndarray, correlation: float) -> None:
    """Turn independent rows into a first-order autoregression with the same variance, in place."""
    fresh = math.sqrt(1 - correlation**2)
    for t in range(1, noise.shape[0]):
        for link in range(noise.shape[1]):
            # numba would widen the float32 by itself, but plain Python would not.
            previous, drawn = np.float64(noise[t - 1, link]), np.float64(noise[t, link])
            noise[t, link] = correlation * previous + fresh * drawn


@dataclass(frozen=True, kw_only=True)
class Walk(Settings):
    """Each user walks a straight line and turns back at the edge of its home disc.

    Turning back keeps the positions uniform over the disc in every slot.
    """

    step_m: Quantity = quantity((0.5, 1.5), "m", "distance that a user covers in a slot")

    def __call__(
        self, rng: Generator, centres_m: np.ndarray, radii_m: np.ndarray, n_slots: int
    ) -> np.ndarray:
        lots = rng.random((4, len(radii_m)))
        return _walk(lots, ends(self.step_m), centres_m, radii_m, n_slots)


@kernel
def _walk(
    lots: np.ndarray,
    steps_m: tuple[float, float],
    centres_m: np.ndarray,
    radii_m: np.ndarray,
    n_slots: int,
) -> np.ndarray:
    positions = np.empty((n_slots, len(radii_m), 2))
    for n in range(len(radii_m)):
        x, y = point_in_disc(radii_m[n], lots[0, n], lots[1, n])  # from the centre
        dx, dy = point_in_disc(steps_m[0] + (steps_m[1] - steps_m[0]) * lots[2, n], 1.0, lots[3, n])
        for t in range(n_slots):
            positions[t, n, 0], positions[t, n, 1] = centres_m[n, 0] + x, centres_m[n, 1] + y
            if (x + dx) ** 2 + (y + dy) ** 2 <= radii_m[n] ** 2:
                x, y = x + dx, y + dy
            else:
                dx, dy = -dx, -dy
    return positions


@dataclass(frozen=True, kw_only=True)
class Tasks(Settings):
    """One task for every user in every slot, drawn independently."""

    task_bits: Quantity = quantity((100 * BITS_PER_KB, 600 * BITS_PER_KB), "bit", "size of a task")
    cycles_per_bit: Quantity | None = quantity(
        USUAL_CYCLES_PER_BIT, "cycle/bit", "CPU cycles that a bit needs", optional=True
    )
    cycles: Quantity | None = quantity(
        None, "cycle", "CPU cycles of a whole task, in place of cycles_per_bit", optional=True
    )

    def __post_init__(self) -> None:
        if self.cycles is not None and self.cycles_per_bit is USUAL_CYCLES_PER_BIT:
            vars(self)["cycles_per_bit"] = None
        super().__post_init__()
        if (self.cycles is None) == (self.cycles_per_bit is None):
            raise InputError("cycles or cycles_per_bit must be given, but not both")

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes`. Either way to state the work takes the other's place."""
        ways = {"cycles": None, "cycles_per_bit": None}
        stated = any(changes.get(way) is not None for way in ways)
        return super().replace(**ways | changes if stated else changes)

    def __call__(self, rng: Generator, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        task_bits = draw_quantity(rng, self.task_bits, shape)
        work = draw_quantity(rng, self.cycles or self.cycles_per_bit or 0.0, shape)
        if self.cycles is None:
            return task_bits, work
        return task_bits, np.divide(work, task_bits, out=np.zeros(shape), where=task_bits > 0)
