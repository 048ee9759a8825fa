"""`Entry`: what one method did in every slot of a suite."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.run_folder import CurvePoint
from mecgym.model.value import BaseInstance


class WorstSlot(NamedTuple):
    """Where a method was furthest from the optimum."""

    episode: int
    slot: int
    instance: BaseInstance
    decision: object


@dataclass(frozen=True)
class Entry:
    """One method's results. An agent trained with several seeds has one run for each."""

    name: str
    label: str
    played: np.ndarray  # [runs, episodes, slots] records of the cost, the measures and the time
    curves: list[list[CurvePoint]] = field(default_factory=list)
    worst: WorstSlot | None = None
    tasks: np.ndarray | None = None  # the task logs of all runs and episodes, if there are any
    # An agent's name without this row's ", best of 16" or the like. Older pickles lack the field.
    agent_name: str | None = None
    lengths: np.ndarray | None = None  # [runs, episodes] slots played, where episodes can end early
    # For each measure with a limit, each user's mean in an episode: [runs, episodes, users].
    user_means: dict[str, np.ndarray] | None = None
    tallies: np.ndarray | None = None  # [runs, episodes] TALLY records

    @property
    def was_played(self) -> np.ndarray:
        """Which of `played` are slots, and not the zeros that follow an early end."""
        if self.lengths is None:
            return np.ones(self.played.shape, bool)
        return np.arange(self.played.shape[-1]) < self.lengths[..., np.newaxis]
