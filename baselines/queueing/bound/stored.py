"""The bounds of the suites' episodes, which took long to find and come with mecgym.

A bound is found by its episode's signature, not by a name or a seed, so it cannot be used for
another episode. A hash would not do, since processors differ in the last digits of the gains.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from baselines.queueing.episode import Episode
from mecgym.settings.reading import check_format
from mecgym.support.files import read_json, write_json

FORMAT = "mecgym-queueing-bounds/1"
FOLDER = Path(__file__).parent / "suites"
# Processors' differences add up to far less than this. A thousandth in one rate is more.
TOLERANCE = 2e-4
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def signature(episode: Episode) -> list[float]:
    """Numbers that change with anything that the episode's cost depends on."""
    users, service = episode.slots.users, episode.service
    sizes = [*episode.slots.gains.shape, episode.slots.rules["macro_tier"][0], len(episode.queued)]
    exact = users["task_bits"], users["cycles_per_bit"], episode.slots.deadlines
    charges = np.array([service.slot_cost, service.drop_cost, service.joule_cost])
    # What is not drawn through a logarithm is the same on every processor, and is held tighter.
    sums = [1000 * _weighted_logarithms(array) for array in (*exact, charges)]
    return [*map(float, sizes), *sums, _weighted_logarithms(episode.tables)]


def _weighted_logarithms(array: np.ndarray) -> float:
    """Each entry has a weight of its own, so that a change of order shows too."""
    logarithms = np.log(np.clip(array.astype(float).ravel(), 1e-100, 1e100))
    return round(float(logarithms @ (1 + np.arange(array.size) * _GOLDEN_RATIO % 1)), 9)


def stored_bound(episode: Episode) -> float | None:
    """The bound that is stored for this very episode, if there is one."""
    wanted = np.array(signature(episode))
    matching = (bound for known, bound in _stored() if abs(known - wanted).max() <= TOLERANCE)
    return next(matching, None)


def write_bounds(suite: str, episodes: Sequence[Episode], bounds: Sequence[float]) -> None:
    """Store a suite's bounds."""
    entries = [
        {"bound": bound, "signature": signature(episode)}
        for episode, bound in zip(episodes, bounds, strict=True)
    ]
    write_json(FOLDER / f"{suite}.json", {"format": FORMAT, "episodes": entries})


@functools.cache
def _stored() -> list[tuple[np.ndarray, float]]:
    files = [read_json(path) for path in sorted(FOLDER.glob("*.json"))]
    for content in files:
        check_format(content, FORMAT)
    entries = (entry for content in files for entry in content["episodes"])
    return [(np.array(entry["signature"]), entry["bound"]) for entry in entries]
