"""What the scenarios of all problems share: a name, sizes, weights and a versioned format."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from mecgym.checks import InputError, check_choice, check_keys, check_text
from mecgym.files import read_json
from mecgym.model.instance import check_weight_latency
from mecgym.model.layout import MAX_USERS
from mecgym.scenarios.settings import Settings, count, number, setting

# An episode is drawn whole, so its size is bounded: slots × users × stations.
MAX_EPISODE_LINKS = 70_000_000


@dataclass(frozen=True, kw_only=True)
class BaseScenario(Settings):
    """A distribution of episodes. A subclass's defaults are its `default` preset."""

    FORMAT: ClassVar[str]
    PRESETS: ClassVar[dict[str, dict[str, Any]]]  # each preset's changes to the defaults

    name: str = setting("a label for tables and plots", check_text, "custom")
    n_users: int = count(20, "users in the network", MAX_USERS)
    n_slots: int = count(100, "slots in an episode", 100_000)
    weight_latency: float = setting(
        "w1, the cost of a second", lambda _, value: check_weight_latency(value), 0.95, unit=""
    )
    weight_energy: float = number(0.05, "", "w2, the cost of a joule")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (links := self.n_slots * self.n_users * self.n_stations) > MAX_EPISODE_LINKS:
            raise InputError(
                f"n_slots × n_users × stations must be at most {MAX_EPISODE_LINKS:,}, got {links:,}"
            )

    @property
    def n_stations(self) -> int:
        return 1

    @classmethod
    def load(cls, source: "str | os.PathLike[str] | BaseScenario" = "default") -> Self:
        """The scenario that a preset's name, a file's path or a scenario stands for."""
        if isinstance(source, cls) and source.FORMAT == cls.FORMAT:
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenario must be a preset's name, a path or a {cls.__name__}, "
                f"got {type(source).__name__}"
            )
        if isinstance(source, str) and not {".", "/", os.sep} & set(source):
            check_choice("scenario", source, cls.PRESETS)
            return cls(name=source).replace(**cls.PRESETS[source])
        return cls.from_dict(read_json(source))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read the format of `to_dict`. What is left out keeps its default."""
        if isinstance(data, Mapping) and "format" in data:
            check_choice("scenario format", data["format"], [cls.FORMAT])
        check_keys("scenario", data, ["format"], cls.rules())
        return cls().replace(**{key: value for key, value in data.items() if key != "format"})

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A user's own part is recorded by its name alone."""
        return {"format": self.FORMAT, **super().to_dict()}
