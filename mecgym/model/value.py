"""Equality and copying for frozen dataclasses that hold read-only arrays."""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import Any


class FrozenValue(ABC):
    """Two are equal when their dictionaries are."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenValue) and self.to_dict() == other.to_dict()

    def __reduce__(self: Any) -> tuple[Any, ...]:
        # Through the constructor, so that a copy's arrays are read-only too.
        return type(self), tuple(getattr(self, field.name) for field in fields(self))
