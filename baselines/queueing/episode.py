"""A whole episode of the queueing problem, as the methods with hindsight read it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mecgym import InputError, QueueingInstance
from mecgym.queueing.instance import EPISODE_RULES
from mecgym.queueing.layout import QueueingSlots
from mecgym.queueing.service import Service, service_at


class Episode(NamedTuple):
    """Its arrivals and channels, with the slots on the leading axis."""

    slots: QueueingSlots
    service: Service  # of the first slot
    tables: np.ndarray  # [T, N, P, 3] each slot's `Service.table`
    queued: np.ndarray  # TASK in the system before the first slot


def read_episode(episode: Sequence[QueueingInstance]) -> Episode:
    """From an episode's slots, which must be all of them and in order."""
    if [slot.slots_left for slot in episode] != list(range(len(episode), 0, -1)):
        raise InputError("episode must be the slots of one episode, in order and up to its last")
    for name in EPISODE_RULES:
        if len({getattr(slot, name) for slot in episode}) > 1:
            raise InputError(f"{name} must be the same in every slot of an episode")
    batches = [slot.to_arrays()[0] for slot in episode]
    slots = QueueingSlots(*map(np.concatenate, zip(*batches, strict=True)))
    services = [service_at(slots, row) for row in range(len(episode))]
    tables = np.stack([service.table for service in services])
    return Episode(slots, services[0], tables, episode[0].queued)
