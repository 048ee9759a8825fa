"""The built-in models of path loss, fading, mobility and tasks.

Each is a callable that works on a whole episode at once, and any function with the same signature
can take its place. T counts an episode's slots and the one that its last observation shows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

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
from mecgym.support.checks import LARGEST, SMALLEST
from mecgym.support.jit import kernel

BITS_PER_KB = 8_000
NEPERS_PER_DB = math.log(10) / 10

# distance in metres, any shape -> loss in dB, the same shape
PathLossModel = Callable[[np.ndarray], np.ndarray]
# generator, (T, N, M) -> linear factors on the gains [T, N, M]
FadingModel = Callable[[Generator, tuple[int, int, int]], np.ndarray]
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


@dataclass(frozen=True, kw_only=True)
class Fading(Settings):
    """Log-normal shadowing and, if asked, Rayleigh fading, for every link in every slot."""

    shadowing_db: float = number(8.0, "dB", "standard deviation of the shadowing", most=30)
    rayleigh: bool = flag(False, "whether links also fade by Rayleigh's law")

    def __call__(
        self, rng: Generator, shape: tuple[int, int, int], correlation: float = 0.0
    ) -> np.ndarray:
        # Single precision is several times faster, and ample for a random factor.
        nepers = self.shadowing_db * NEPERS_PER_DB * rng.standard_normal(shape, np.float32)
        if correlation:
            _correlate(nepers.reshape(len(nepers), -1), correlation)
        factors = np.exp(nepers)
        return factors * rng.standard_exponential(shape) if self.rayleigh else factors


@kernel
def _correlate(noise: np.ndarray, correlation: float) -> None:
    """Turn independent rows into a first-order autoregression with the same variance, in place."""
    fresh = math.sqrt(1 - correlation**2)
    for t in range(1, noise.shape[0]):
        for link in range(noise.shape[1]):
            noise[t, link] = correlation * noise[t - 1, link] + fresh * noise[t, link]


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
    cycles_per_bit: Quantity = quantity((50, 750), "cycle/bit", "CPU cycles that a bit needs")

    def __call__(self, rng: Generator, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        task_bits = draw_quantity(rng, self.task_bits, shape)
        return task_bits, draw_quantity(rng, self.cycles_per_bit, shape)
