"""Means and robust summaries with bootstrap intervals.

Values are [training seeds, episodes, slots]. Slots of an episode share a network, so they are not
independent: the bootstrap resamples whole episodes, and training seeds, and never single slots.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.stats import trim_mean

RESAMPLES = 2000
CONFIDENCE = 0.95

Statistic = Callable[[np.ndarray], np.ndarray]  # over the last axis


class Estimate(NamedTuple):
    """A figure with its 95% interval, as a named tuple.

    The interval is from 2,000 bootstrap resamples of whole episodes and of training seeds.

    Attributes:
        value: The figure.
        low, high: The ends of its interval. They are NaN if there is only one episode.
    """

    value: float
    low: float
    high: float


def mean(values: np.ndarray) -> np.ndarray:
    return np.asarray(values.mean(axis=-1))


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    return np.asarray(trim_mean(values, 0.25, axis=-1))


def worst_5_percent(values: np.ndarray) -> np.ndarray:
    """The mean of the lowest twentieth."""
    count = math.ceil(values.shape[-1] / 20)
    return mean(np.partition(values, count - 1, axis=-1)[..., :count])


def estimate(values: np.ndarray, statistic: Statistic = mean) -> Estimate:
    """A statistic of `values`, with a percentile interval that is the same on every call.

    `values` may also be [episodes] or [episodes, slots], for a single training seed.
    """
    values = np.asarray(values, float)
    if values.ndim < 3:
        values = values.reshape(1, len(values), -1)
    n_seeds, n_episodes, _ = values.shape
    value = float(statistic(values.ravel()))
    if n_episodes < 2 or not np.isfinite(values).all():
        return Estimate(value, math.nan, math.nan)
    rng = np.random.default_rng(0)
    episodes = rng.integers(n_episodes, size=(RESAMPLES, 1, n_episodes))
    seeds = rng.integers(n_seeds, size=(RESAMPLES, n_seeds, 1))
    # Resample in chunks, so that memory stays small for a large suite.
    chunks = np.array_split(np.arange(RESAMPLES), min(1 + values.size // 1000, RESAMPLES))
    drawn = [statistic(values[seeds[c], episodes[c]].reshape(len(c), -1)) for c in chunks]
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(np.concatenate(drawn), [tail, 1 - tail])
    return Estimate(value, float(low), float(high))


def estimate_of_sums(values: np.ndarray, statistic: Statistic) -> Estimate:
    """A statistic of the K sums of `values` [training seeds, episodes, K] over all episodes."""

    def of_episodes(flat: np.ndarray) -> np.ndarray:
        return statistic(flat.reshape(*flat.shape[:-1], -1, values.shape[-1]).sum(axis=-2))

    return estimate(values, of_episodes)


def estimate_ratio(totals: np.ndarray, counts: np.ndarray) -> Estimate:
    """The sum of `totals` over the sum of `counts`, which are both [training seeds, episodes]."""
    pairs = np.stack([totals, counts], axis=-1)
    return estimate_of_sums(pairs, lambda sums: sums[..., 0] / np.maximum(sums[..., 1], 1))


def flat_estimates(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """Each estimate under its name, with the ends of its interval as NAME_low and NAME_high."""
    flat = {}
    for name, (value, low, high) in estimates.items():
        flat[name] = value
        if name != "decision_s":  # A time has no interval.
            flat |= {f"{name}_low": low, f"{name}_high": high}
    # A user's measure may itself be called NAME_low, and then it keeps that name.
    return flat | {name: each.value for name, each in estimates.items()}
