"""A whole episode of the queueing problem, as the methods with hindsight read it."""

from collections.abc import Sequence

import numpy as np

from mecgym import InputError, QueueingInstance
from mecgym.queueing.instance import EPISODE_RULES
from mecgym.queueing.layout import QueueingSlots


def joined(episode: Sequence[QueueingInstance]) -> QueueingSlots:
    """The arrivals and channels of an episode's slots, which must be all of them and in order."""
    if [slot.slots_left for slot in episode] != list(range(len(episode), 0, -1)):
        raise InputError("episode must be the slots of one episode, in order and up to its last")
    for name in EPISODE_RULES:
        if len({getattr(slot, name) for slot in episode}) > 1:
            raise InputError(f"{name} must be the same in every slot of an episode")
    batches = [slot.to_arrays()[0] for slot in episode]
    return QueueingSlots(*map(np.concatenate, zip(*batches, strict=True)))
