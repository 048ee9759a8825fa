"""`Episodes`: what was drawn for the episodes that a simulator plays side by side."""

from typing import Any

import numpy as np

from mecgym.envs.instances import Batch
from mecgym.model.layout import plain


class Episodes:
    """Arrays [n_slots + 1, E, ...], so that one slot of all E episodes is a batch."""

    def __init__(self, example: Batch, n_episodes: int) -> None:
        self._batch_class = type(example)
        self._arrays = tuple(
            np.empty((len(array), n_episodes, *array.shape[1:]), array.dtype) for array in example
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def store(self, row: int, episode: Batch) -> None:
        """Put `episode` in the place of episode `row`."""
        for stored, array in zip(self._arrays, episode, strict=True):
            plain(stored)[:, row] = plain(array)

    def slot(self, slot: int, rows: slice) -> Batch:
        """One slot of each episode in `rows`, as views."""
        return self._batch_class(*[array[slot, rows] for array in self._arrays])

    def slots(self, slots: slice, row: int) -> Batch:
        """Several slots of one episode, as views."""
        return self._batch_class(*[array[slots, row] for array in self._arrays])

    def episode(self, row: int) -> Batch:
        """All the slots of one episode."""
        copies = (plain(array)[:, row].copy().view(array.dtype) for array in self._arrays)
        return self._batch_class(*copies)


def writable(value: Any) -> Any:
    """`value` with arrays of its own, also inside dictionaries and tuples.

    joblib and Ray unpickle arrays as views of shared memory, which are usually read-only.
    """
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["ENSUREARRAY", "OWNDATA", "WRITEABLE"])
    if isinstance(value, dict):
        return {key: writable(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(writable, value))
    return value
