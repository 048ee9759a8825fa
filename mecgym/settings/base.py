"""What the scenarios of all problems share: a name, sizes and a versioned format."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from mecgym.settings.fields import Settings, check_word, count, leaves, setting, without_indices
from mecgym.settings.reading import check_format, read_file, refuse_misplaced
from mecgym.support.checks import MAX_USERS, InputError, blaming, check_keys, check_text

# An episode is drawn whole, so slots × users × stations is bounded on any machine. An environment
# also checks that its arrays fit in the memory of this one.
MAX_EPISODE_LINKS = 100_000_000

_HEAD = ("format", "extends")  # the keys of a file that are not settings


@dataclass(frozen=True, kw_only=True)
class BaseScenario(Settings):
    """What all scenarios share. A scenario says how episodes are drawn, and cannot be changed.

    Call a scenario's class with the settings that differ from their defaults, or start from a
    preset with `load` and `replace`. Each setting is then an attribute, in SI units. There may be
    up to 10,000 users and 100,000 slots, and slots × users × stations may be at most 100 million.

    For a problem of your own, subclass it under `@dataclass(frozen=True, kw_only=True)`. The
    subclass's defaults are its `default` preset, and it may give the settings below other defaults.

    Args:
        **settings: Numbers in SI units, or text with a unit, such as "10 MHz". A range is a pair or
            text, such as "100 to 600 KB". A dotted name is given in a dictionary, so `macro.kappa`
            is `macro={"kappa": 1e-28}`.

    Attributes:
        PRESETS: The class's presets by name, each as a dictionary of changes to the defaults.
        n_stations: The number of stations, with the macro station.

    Raises:
        InputError: If a setting is unknown, or its value has the wrong unit or is out of range.
    """

    FORMAT: ClassVar[str]
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {"default": {}}  # changes to the defaults

    name: str = setting("a label for tables and plots", check_text, "custom")
    n_users: int = count(20, "users in the network", MAX_USERS)
    n_slots: int = count(100, "slots in an episode", 100_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, rule in self.rules().items():
            value = getattr(self, name)
            if rule.per_user and isinstance(value, tuple) and len(value) != self.n_users:
                raise InputError(
                    f"{name} has {len(value):,} entries, but n_users is {self.n_users:,}: give it "
                    "one number for all users, or one for each"
                )
        if (links := self.n_slots * self.n_users * self.n_stations) > MAX_EPISODE_LINKS:
            raise InputError(
                f"n_slots × n_users × stations must be at most {MAX_EPISODE_LINKS:,}, got {links:,}"
            )

    @property
    def n_stations(self) -> int:
        return 1

    @classmethod
    def load(cls, source: "ScenarioSource | Mapping[str, Any]" = "default") -> Self:
        """Get a preset, or read a scenario file. Reading a file runs no code.

        Args:
            source: A preset's name, the path of a TOML or JSON file of up to 16 MiB, a scenario, or
                a dictionary from `to_dict` or from the JSON of a Gymnasium spec.

        Returns:
            A scenario of this class.

        Raises:
            InputError: If there is no such preset or file, the file is for another problem, or a
                setting is bad.
        """
        if isinstance(source, cls) and source.FORMAT == cls.FORMAT:
            return source
        if isinstance(source, Mapping):
            return cls.from_dict(source) if "format" in source else cls._from_spec(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"scenario must be a preset's name, a path or a {cls.__name__}, "
                f"got {type(source).__name__}"
            )
        if cls.is_name(source):
            return cls._preset("scenario", source)
        return cls.from_file_data(read_file(source), source)

    @classmethod
    def _from_spec(cls, fields: Mapping[str, Any]) -> Self:
        """Gymnasium stores a dataclass as all of its fields, and without its class.

        A user's own model may be a dataclass too. Its fields must not pass for changes to the
        built-in model, so no setting may be missing.
        """
        scenario = cls.from_dict({"format": cls.FORMAT, **fields})
        if missing := next(_missing_keys(scenario.to_dict(), {"format": None, **fields}), None):
            raise InputError(
                f"scenario lacks {missing}: a dictionary needs either every setting or "
                f'"format": "{cls.FORMAT}". A model of your own cannot come back from the JSON of '
                "a spec, so pass its scenario to gym.make again"
            )
        return scenario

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
        """Build a scenario from a dictionary with the keys of a scenario file.

        Args:
            data: The `format`, and any settings. Those that are left out are as in the preset that
                the key `extends` names, or else as in `default`.

        Returns:
            A scenario of this class.

        Raises:
            InputError: If the format is missing or is another problem's, or a setting is bad.
        """
        check_format(data, cls.FORMAT)
        base = cls._preset("preset to extend", data.get("extends", "default"))
        refuse_misplaced(data, [*_HEAD, *(without_indices(path) for path, *_ in leaves(base))])
        check_keys("scenario", data, (), [*_HEAD, *cls.rules()])
        changes = {key: value for key, value in data.items() if key not in _HEAD}
        return base.replace(**{"name": "custom"} | changes)

    def to_dict(self) -> dict[str, Any]:
        """Write the scenario as plain values in SI units, ready for JSON.

        Returns:
            A dictionary with the `format` and every setting. A function of your own is recorded by
            its name alone, so `from_dict` cannot bring it back.
        """
        return {"format": self.FORMAT, **super().to_dict()}


ScenarioSource = str | os.PathLike[str] | BaseScenario  # a preset's name, a file or a scenario


def _missing_keys(whole: Any, given: Any, prefix: str = "") -> Iterator[str]:
    """The paths of the keys that nested dictionaries and lists have in `whole` alone."""
    if isinstance(whole, dict) and isinstance(given, Mapping):
        for key, value in whole.items():
            if key in given:
                yield from _missing_keys(value, given[key], f"{prefix}{key}.")
            else:
                yield prefix + key
    elif isinstance(whole, list) and isinstance(given, list | tuple):
        for pair in zip(whole, given, strict=False):
            yield from _missing_keys(pair[0], pair[1], prefix)
