"""What the scenarios of all problems share: a name, sizes and a versioned format."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from mecgym.settings.fields import Settings, check_word, count, leaves, setting, without_indices
from mecgym.settings.reading import check_format, read_file, refuse_misplaced
from mecgym.support.checks import MAX_USERS, InputError, blaming, check_keys, check_text

# An episode is drawn whole, so its size is bounded: slots × users × stations.
MAX_EPISODE_LINKS = 100_000_000

_HEAD = ("format", "extends")  # the keys of a file that are not settings


@dataclass(frozen=True, kw_only=True)
class BaseScenario(Settings):
    """A distribution of episodes. A subclass's defaults are its `default` preset."""

    FORMAT: ClassVar[str]
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {"default": {}}  # changes to the defaults

    name: str = setting("a label for tables and plots", check_text, "custom")
    n_users: int = count(20, "users in the network", MAX_USERS)
    n_slots: int = count(100, "slots in an episode", 100_000)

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
        if cls.is_name(source):
            return cls._preset("scenario", source)
        return cls.from_file_data(read_file(source), source)

    @classmethod
    def is_name(cls, source: "str | os.PathLike[str]") -> bool:
        """Whether `source` is meant as a preset's name, and not as a path."""
        if not isinstance(source, str) or {".", "/", os.sep} & set(source):
            return False
        return source in cls.PRESETS or not os.path.isfile(source)  # noqa: PTH113 (never raises)

    @classmethod
    def _preset(cls, what: str, name: Any) -> Self:
        name = check_word(what, name, cls.PRESETS)
        return cls(name=name).replace(**cls.PRESETS[name])

    @classmethod
    def from_file_data(cls, data: Any, path: "str | os.PathLike[str]") -> Self:
        """`from_dict` for what a file held. The file gives its name to errors and the scenario."""
        named = {"name": Path(path).stem} | data if isinstance(data, dict) else data
        with blaming(path):
            return cls.from_dict(named)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Read the format of `to_dict`. What is left out is as in the preset in `extends`."""
        check_format(data, cls.FORMAT)
        base = cls._preset("preset to extend", data.get("extends", "default"))
        refuse_misplaced(data, [*_HEAD, *(without_indices(path) for path, *_ in leaves(base))])
        check_keys("scenario", data, (), [*_HEAD, *cls.rules()])
        changes = {key: value for key, value in data.items() if key not in _HEAD}
        return base.replace(**{"name": "custom"} | changes)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A user's own part is recorded by its name alone."""
        return {"format": self.FORMAT, **super().to_dict()}


ScenarioSource = str | os.PathLike[str] | BaseScenario  # a preset's name, a file or a scenario
