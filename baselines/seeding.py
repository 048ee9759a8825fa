"""The generator of a method that decides at random."""

import zlib

import numpy as np

from mecgym.support.checks import check_count


def seeded_rng(values: np.ndarray, seed: int) -> np.random.Generator:
    """A generator that differs from slot to slot, and repeats for the same slot and seed."""
    return np.random.default_rng([check_count("seed", seed, 0), zlib.crc32(values.tobytes())])
