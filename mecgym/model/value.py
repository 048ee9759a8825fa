"""What every problem's instances and solutions have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from mecgym.support.checks import check_choice, check_keys


class FrozenValue(ABC):
    """A frozen dataclass of read-only arrays. Two are equal when their dictionaries are."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrozenValue) and self.to_dict() == other.to_dict()

    def __reduce__(self: Any) -> tuple[Any, ...]:
        # Through the constructor, so that a copy is checked and its arrays are read-only too.
        named = {each.name: getattr(self, each.name) for each in fields(self) if each.kw_only}
        others = tuple(getattr(self, each.name) for each in fields(self) if not each.kw_only)
        kind: Callable[..., Any] = type(self)
        return partial(kind, **named), others


class AnySolution(Protocol):
    """A decision, and what it costs. The kind of decision is the problem's."""

    @property
    def decision(self) -> Any: ...
    @property
    def cost(self) -> float: ...
    @property
    def status(self) -> str: ...
    @property
    def lower_bound(self) -> float | None: ...
    def to_dict(self) -> dict[str, Any]: ...


SolutionT = TypeVar("SolutionT", bound=AnySolution, covariant=True)


class BaseInstance(FrozenValue, Generic[SolutionT]):
    """One slot, with any state that earlier ones have left: all that a solver may know.

    Kernels trust a built-in instance, so its `__post_init__` holds every rule about its values.
    Readers, `dataclasses.replace` and unpickling all end there.
    """

    FORMAT: ClassVar[str]

    @property
    @abstractmethod
    def n_users(self) -> int: ...

    @property
    def n_stations(self) -> int:
        return 1

    @classmethod
    def _check_dict(
        cls, data: object, keys: tuple[str, ...], optional: tuple[str, ...] = ()
    ) -> None:
        """Refuse another format first, since that explains any keys that differ."""
        if isinstance(data, Mapping) and "format" in data:
            check_choice("instance format", data["format"], [cls.FORMAT])
        check_keys("instance", data, ("format", *keys), optional)
