"""`EpisodeStore`: the episodes being played, and the ones that come next."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from mecgym.envs.problem import Batch
from mecgym.model.layout import plain


class EpisodeStore:
    """Two sets of arrays [n_slots + 1, E, ...] that take turns, since fresh memory is slow.

    A generator serves one row's episodes and nothing else, so when they are drawn changes nothing.
    """

    def __init__(self, draw: Callable[[Generator], Batch], n_episodes: int) -> None:
        self._draw, self._n_episodes = draw, n_episodes
        self.current: Batch | None = None
        self._next: Batch | None = None
        self._rngs: list[Generator] = []
        self._n_ahead = 0  # rows of `_next` that are already drawn, from `_rngs`

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(writable(state))

    def draw_ahead(self, n_rows: int) -> None:
        """Have the first `n_rows` of the next episodes drawn, by the generators of the current."""
        while self._n_ahead < n_rows:
            self._store(self._n_ahead, self._rngs[self._n_ahead])
            self._n_ahead += 1

    def turn(self, rngs: Sequence[Generator]) -> None:
        """Make each generator's next episode the current one. An error leaves the current ones."""
        n_ahead, self._n_ahead = self._n_ahead, 0
        for row, rng in enumerate(rngs):
            if row >= n_ahead or rng is not self._rngs[row]:
                self._store(row, rng)
        self.current, self._next, self._rngs = self._next, self.current, list(rngs)

    def _store(self, row: int, rng: Generator) -> None:
        episode = self._draw(rng)
        if self._next is None:
            self._next = type(episode)(*map(self._room_for, episode))
        for stack, array in zip(self._next, episode, strict=True):
            plain(stack)[:, row] = plain(array)

    def _room_for(self, array: np.ndarray) -> np.ndarray:
        return np.empty((len(array), self._n_episodes, *array.shape[1:]), array.dtype)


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
