"""Playing one drawn episode with a simple policy, without an environment or its rewards."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from mecgym.envs.instances import Batch, BatchT
from mecgym.envs.problem import BaseProblem

Policy = Callable[[Any, np.ndarray], np.ndarray]  # from a batch and its state to plans


def random_policy(problem: BaseProblem) -> Policy:
    """Uniformly random actions, the same each time, for a problem in continuous mode."""
    actions, rng = problem.actions, np.random.default_rng(0)

    def choose(_: Any, state: np.ndarray) -> np.ndarray:
        scores = rng.uniform(-1, 1, (len(state), actions.continuous_size))
        return actions.decode(actions.check(scores, (len(state),)))

    return choose


def slots_of(episode: BatchT, slots: slice) -> BatchT:
    """A batch of some of an episode's slots."""
    return type(episode)(*(array[slots] for array in episode))


def play(problem: BaseProblem, episode: Batch, policy: Policy) -> Iterator[float]:
    """The cost of each slot in turn, until the episode ends."""
    state = problem.first_state(slots_of(episode, slice(1)))
    for slot in range(len(episode[0]) - 1):
        batch = slots_of(episode, slice(slot, slot + 1))
        if slot and problem.ENDS_EARLY and problem.episodes_over(batch, state)[0]:
            return
        yield problem.step_batch(batch, state, policy(batch, state))["cost"].item()
