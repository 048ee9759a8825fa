"""The built-in models of path loss, fading, mobility and tasks.

Each is a callable that works on a whole episode at once, and any function with the same signature
can take its place. T counts an episode's slots and the one that its last observation shows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from mecgym.checks import LARGEST, SMALLEST, check_flag
from mecgym.jit import kernel
from mecgym.scenarios.settings import Quantity, Settings, ends, number, quantity, setting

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


def draw_quantity(rng: Generator, value: Quantity, shape: int | tuple[int, ...]) -> np.ndarray:
    """Independent uniform draws. A fixed value draws too, so that it shifts no later draw."""
    low, high = ends(value)
    return low + (high - low) * rng.random(shape)


def draw_in_discs(rng: Generator, centres_m: np.ndarray, radii_m: np.ndarray) -> np.ndarray:
    """One uniform point [N, 2] in each disc."""
    area, turn = rng.random((2, len(radii_m)))
    offsets = radii_m * np.sqrt(area) * np.exp(2j * np.pi * turn)
    return centres_m + offsets.view(np.float64).reshape(-1, 2)


@dataclass(frozen=True, kw_only=True)
class PathLoss(Settings):
    """The log-distance law: at_1km_db + per_decade_db × log10(distance / 1 km)."""

    at_1km_db: float = number(128.1, "dB", "loss at 1 km", -LARGEST)
    per_decade_db: float = number(36.7, "dB", "further loss at ten times the distance")
    min_distance_m: float = number(35.0, "m", "shorter distances count as this", SMALLEST)

    def __call__(self, distance_m: np.ndarray) -> np.ndarray:
        decades = np.log(np.maximum(distance_m, self.min_distance_m) / 1000)
        return self.at_1km_db + self.per_decade_db / math.log(10) * decades


@dataclass(frozen=True, kw_only=True)
class Fading(Settings):
    """Log-normal shadowing and, if asked, Rayleigh fading: new for every link in every slot."""

    shadowing_db: float = number(8.0, "dB", "standard deviation of the shadowing", most=50)
    rayleigh: bool = setting("whether links also fade by Rayleigh's law", check_flag, False)

    def __call__(self, rng: Generator, shape: tuple[int, int, int]) -> np.ndarray:
        factors = np.exp(self.shadowing_db * NEPERS_PER_DB * rng.standard_normal(shape))
        return factors * rng.standard_exponential(shape) if self.rayleigh else factors


@dataclass(frozen=True, kw_only=True)
class Walk(Settings):
    """Each user walks a straight line and turns back at the edge of its home disc.

    Turning back keeps the positions uniform over the disc in every slot.
    """

    step_m: Quantity = quantity((0.5, 1.5), "m", "distance that a user covers in a slot")

    def __call__(
        self, rng: Generator, centres_m: np.ndarray, radii_m: np.ndarray, n_slots: int
    ) -> np.ndarray:
        starts_m = draw_in_discs(rng, centres_m, radii_m)
        lengths_m = draw_quantity(rng, self.step_m, len(radii_m))
        headings = 2 * np.pi * rng.random(len(radii_m))
        return _walk(starts_m, lengths_m, headings, centres_m, radii_m, n_slots)


@kernel
def _walk(
    starts_m: np.ndarray,
    lengths_m: np.ndarray,
    headings: np.ndarray,
    centres_m: np.ndarray,
    radii_m: np.ndarray,
    n_slots: int,
) -> np.ndarray:
    positions = np.empty((n_slots, len(starts_m), 2))
    for n in range(len(starts_m)):
        x, y = starts_m[n, 0], starts_m[n, 1]
        dx, dy = lengths_m[n] * math.cos(headings[n]), lengths_m[n] * math.sin(headings[n])
        for t in range(n_slots):
            positions[t, n, 0], positions[t, n, 1] = x, y
            if (x + dx - centres_m[n, 0]) ** 2 + (y + dy - centres_m[n, 1]) ** 2 <= radii_m[n] ** 2:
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
