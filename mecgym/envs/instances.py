"""`InstanceCoding`: between the arrays of a batch and an instance, which is one slot."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from mecgym.model.value import BaseInstance

Batch = tuple[np.ndarray, ...]  # what is drawn: a NamedTuple of arrays that share a leading axis
BatchT = TypeVar("BatchT", bound=Batch)
InstanceT = TypeVar("InstanceT", bound=BaseInstance)


class InstanceCoding(ABC, Generic[BatchT, InstanceT]):
    """The simulator works on batches, while solvers, files and people get instances."""

    @abstractmethod
    def read(self, data: Mapping[str, Any]) -> InstanceT:
        """The instance, of any size, whose `to_dict` gave `data`."""

    @abstractmethod
    def instance_of(self, batch: BatchT, state: np.ndarray) -> InstanceT:
        """A copy of the slot in a batch of one."""

    @abstractmethod
    def batch_of(self, instance: InstanceT) -> tuple[BatchT, np.ndarray]:
        """The reverse of `instance_of`: a batch of one, and its state."""

    def for_reference(self, batch: BatchT, first_state: np.ndarray) -> BaseInstance:
        """The slot in a batch of one, as a reference function of the user's gets it."""
        return self.instance_of(batch, first_state)

    def as_first_slot(self, instance: InstanceT) -> InstanceT:
        """`instance` as the start of an episode, or an error if it cannot be that."""
        return instance
